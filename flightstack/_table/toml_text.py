"""From the text of a TOML file to its top table."""

import re
import tomllib
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import read_text
from flightstack._table.messages import brief, syntax_advice
from flightstack._table.nesting import MAX_NESTING, check_nesting, too_deep
from flightstack._table.table import Table

# One part of a dotted key: bare, in double quotes or in single quotes.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
# tomllib takes quadratic time over a key with very many dots, so such keys are found first.
_DEEP_KEY = re.compile(rf"(?:^|[{{,\[])(?:{_KEY_PART}\.){{{MAX_NESTING}}}", re.MULTILINE)
# Before Python 3.14, tomllib gives the line of an error only at the end of its message.
_ERROR_POSITION = re.compile(r" \(at line (?P<line>\d+), column \d+\)$")


def read_toml(path: Path, limit: int) -> Table:
    """Refuses a file of more than `limit` bytes."""
    return parse_toml(path, read_text(path, limit))


def parse_toml(source: object, text: str, newest_version: int = 1) -> Table:
    """Also reads the `version` that each of our formats may have. Without one, a file is version 1."""
    if _DEEP_KEY.search(text):
        raise too_deep(source)
    try:
        values = tomllib.loads(text)
    except RecursionError:
        raise too_deep(source) from None
    except ValueError as error:
        raise _syntax_error(source, text, error) from None
    check_nesting(source, values)
    table = Table(source, values)
    version = table.number("version", default=1)
    if version not in range(1, newest_version + 1):
        table.fail("version", f"this release reads up to version {newest_version}, not {version:g}")
    return table


def _syntax_error(source: object, text: str, error: ValueError) -> InputError:
    """Quotes the line at fault, if tomllib says which it is."""
    message = str(error)
    position = _ERROR_POSITION.search(message)
    if position is None:
        return InputError(source, f"not valid TOML: {message}")
    line_number = int(position["line"])
    line = text.split("\n")[line_number - 1].strip(" \t")
    problem = message[: position.start()]
    cause = f"not valid TOML: {problem} in {brief(line)}{syntax_advice(line)}"
    return InputError(source, cause, f"line {line_number}")
