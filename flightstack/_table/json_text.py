"""From the text of a JSON file to its top table."""

import json
import re
from collections import Counter
from functools import partial
from typing import Any

from flightstack._errors import InputError
from flightstack._table.messages import brief, syntax_advice
from flightstack._table.nesting import check_nesting, too_deep
from flightstack._table.table import Table

_COMMENT_MARKS = ("#", "//", "/*")
# Strings are matched too, so that a mark inside one starts no comment.
# Every closing mark is optional, so that an unclosed string or comment is scanned only once.
_STRING_OR_COMMENT = re.compile(r'(?P<string>"(?:[^"\\\n]++|\\.)*+"?)|(?:#|//)[^\n]*+|/\*.*?(?:\*/|\Z)', re.DOTALL)
_QUOTED_BEFORE = 30  # characters before a syntax error; the whole file may be one line
_QUOTED_AFTER = 20  # and after it


def parse_json(source: object, text: str) -> Table:
    """Also takes the `#`, `//` and `/* */` comments that people add by hand. Refuses a repeated key."""
    if any(mark in text for mark in _COMMENT_MARKS):
        text = _STRING_OR_COMMENT.sub(_blank_if_comment, text)
    try:
        values = json.loads(text, object_pairs_hook=partial(_without_repeats, source))
    except RecursionError:
        raise too_deep(source) from None
    except json.JSONDecodeError as error:
        raise _syntax_error(source, text, error) from None
    except InputError:  # a repeated key, which is a ValueError too
        raise
    except ValueError:
        raise InputError(source, "not valid JSON: a number has too many digits") from None
    table = Table(source, values)
    check_nesting(source, table.values)
    return table


def _blank_if_comment(match: re.Match[str]) -> str:
    """A comment keeps its newlines, so that errors name the right line."""
    if match["string"]:
        return match["string"]
    return " " + "\n" * match.group().count("\n")


def _without_repeats(source: object, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values = dict(pairs)
    if len(values) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        repeated = max(counts, key=lambda key: counts[key])
        raise InputError(source, f"the key {brief(repeated)} appears twice in one table")
    return values


def _syntax_error(source: object, text: str, error: json.JSONDecodeError) -> InputError:
    """Quotes the part of the line around the fault."""
    line_start = error.pos - error.colno + 1
    start = max(line_start, error.pos - _QUOTED_BEFORE)
    excerpt, _, _ = text[start : error.pos + _QUOTED_AFTER].partition("\n")
    excerpt = excerpt.strip(" \t")
    cause = f"not valid JSON: {error.msg}"
    if excerpt:
        cause += f" in {brief(excerpt)}{syntax_advice(excerpt)}"
    return InputError(source, cause, f"line {error.lineno}")
