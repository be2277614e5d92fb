"""Users' text must not steer the terminal, or fail on it."""

import io
import sys


def as_text(text: object) -> str:
    """With a question mark for each character that is neither printable nor a line's end."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in str(text))


def escape_what_cannot_be_shown() -> None:
    """Under an ASCII locale, printing a mission's name would otherwise raise."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
