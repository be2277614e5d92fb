"""Pieces of the messages about a user's file."""

import re
import reprlib

LONGEST_QUOTE = 60  # characters of the file that a message repeats, so that it stays one line
USE_A_POINT = "; write decimals with a point, not a comma"

_ELLIPSIS = "..."
_DECIMAL_COMMA = re.compile(r"\d,\d")


def brief(value: object) -> str:
    """A value from a user's file, made short and printable for a message."""
    try:
        text = repr(value[:LONGEST_QUOTE]) if isinstance(value, str) else reprlib.repr(value)
    except ValueError:  # Python refuses to print an integer of thousands of digits
        return "a huge number"
    if len(text) <= LONGEST_QUOTE:
        return text
    return text[: LONGEST_QUOTE - len(_ELLIPSIS)] + _ELLIPSIS


def syntax_advice(line: str) -> str:
    """An ending for the message about this line, if it has a mistake that is hard to see."""
    if "\xa0" in line:
        return "; replace the no-break space (\\xa0) with a plain one"
    if _DECIMAL_COMMA.search(line):
        return USE_A_POINT
    return ""
