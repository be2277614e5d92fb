"""The one way in: a shipped name or a file, in any of the three formats."""

import re
from collections.abc import Callable
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import locate, read_text
from flightstack._missions.limits import MAX_FILE_BYTES
from flightstack._missions.model import Mission
from flightstack._missions.plan_format import parse_plan
from flightstack._missions.toml_format import parse_toml_mission
from flightstack._missions.wpl_format import parse_wpl

_Parser = Callable[[Path, str], Mission]

_BLANKS_AND_COMMENTS = re.compile(r"(?:\s++|#[^\n]*+|//[^\n]*+|/\*.*?\*/)*+", re.DOTALL)
# Patterns for how a file starts, after any blanks and comments.
_BY_CONTENT: dict[str, _Parser] = {
    r"\{": parse_plan,  # a JSON table
    r"(?i)QGC\s+WPL": parse_wpl,  # the header
    r"\[\[|\w++[ \t]*+=": parse_toml_mission,  # a [[table]] or a key
}
_BY_EXTENSION: dict[str, _Parser] = {
    ".plan": parse_plan,
    ".mission": parse_plan,
    ".json": parse_plan,
    ".waypoints": parse_wpl,
    ".wpl": parse_wpl,
    ".txt": parse_wpl,
    ".toml": parse_toml_mission,
}


def load_mission(name_or_path: str | Path) -> Mission:
    """Raises InputError, naming file, place and cause, for anything that cannot be flown as written."""
    path = locate(name_or_path, "missions")
    text = read_text(path, MAX_FILE_BYTES)
    parse = _parser_for(path, text)
    return parse(path, text)


def is_plan(text: str) -> bool:
    return _content_of(text).startswith("{")


def _content_of(text: str) -> str:
    return _BLANKS_AND_COMMENTS.sub("", text, count=1)


def _parser_for(path: Path, text: str) -> _Parser:
    """The content decides. Failing that, the extension picks the reader that can best say what is wrong."""
    content = _content_of(text)
    if not content:
        raise InputError(path, "nothing to fly: the file is empty")
    for start, parser in _BY_CONTENT.items():
        if re.match(start, content):
            return parser
    extension = path.suffix.lower()
    if extension in _BY_EXTENSION:
        return _BY_EXTENSION[extension]
    raise InputError(path, "not a mission: expected TOML, a QGroundControl plan or a 'QGC WPL 110' list")
