"""`QGC WPL 110`, the plain waypoint list: a header, then one item a row, of which row 0 is home."""

import re
from collections.abc import Iterator
from pathlib import Path

from flightstack._errors import InputError
from flightstack._missions import commands
from flightstack._missions.items import Item, checked_home, interpret
from flightstack._missions.model import Mission
from flightstack._table import brief

_COLUMNS = (
    *("index", "current", "frame", "command", "param1", "param2", "param3", "param4"),
    *("latitude", "longitude", "altitude", "autocontinue"),
)
_WHOLE_COLUMNS = ("index", "current", "frame", "command", "autocontinue")
_COMMENT = re.compile(r"(?:#|//).*")
_ROW = re.compile(r"\S.*")
# Stricter than float(), which also takes "1_0" and "infinity".
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|nan)", re.IGNORECASE)


def parse_wpl(path: Path, text: str) -> Mission:
    text = _COMMENT.sub("", text)
    rows = _rows(text)
    place, header = next(rows, ("line 1", ""))
    if header.upper().split(maxsplit=3) != ["QGC", "WPL", "110"]:
        raise InputError(path, f"expected the header 'QGC WPL 110', found {brief(header)}", place)
    # Commas are decimal marks only where no number has a point; otherwise they might group thousands.
    items = _items(path, rows, decimal_comma="." not in text)
    first = next(items, None)
    if first is None:
        raise InputError(path, "nothing to fly: no rows follow the header")
    if first.command not in (0, commands.WAYPOINT):  # some ground stations leave home's command at 0
        cause = f"row 0 must be the home position, not {commands.command_name(first.command)}"
        raise InputError(path, cause, first.place)
    return interpret(path, checked_home(path, first.place, *first.params[4:]), items)


def _rows(text: str) -> Iterator[tuple[str, str]]:
    line, counted = 1, 0
    for row in _ROW.finditer(text):
        line += text.count("\n", counted, row.start())
        counted = row.start()
        yield f"line {line}", row[0]


def _items(path: Path, rows: Iterator[tuple[str, str]], decimal_comma: bool) -> Iterator[Item]:
    previous = None
    for place, row in rows:
        fields = row.split(maxsplit=len(_COLUMNS))
        if len(fields) != len(_COLUMNS):
            cause = f"expected {len(_COLUMNS)} values separated by tabs or spaces, found {brief(row)}"
            raise InputError(path, cause, place)
        index, _, frame, command, *params, autocontinue = (
            _number(path, place, column, field, decimal_comma) for column, field in zip(_COLUMNS, fields, strict=True)
        )
        if previous is None and index != 0:
            raise InputError(path, f"the first row must be row 0, the home position, not {index:g}", place)
        if previous is not None and index < previous:
            raise InputError(path, f"row {index:g} follows row {previous:g}; put the rows in order", place)
        previous = index
        yield Item(place, int(command), int(frame), tuple(params), autocontinue != 0)


def _number(path: Path, place: str, column: str, field: str, decimal_comma: bool) -> float:
    if "," in field and not decimal_comma:
        cause = f"{column} {brief(field)} has a comma, but other numbers have decimal points; use points only"
        raise InputError(path, cause, place)
    spelled = field.replace(",", ".")
    if not _NUMBER.fullmatch(spelled) or abs(value := float(spelled)) > 1e38:
        raise InputError(path, f"{column} {brief(field)} is not a finite number", place)
    if column in _WHOLE_COLUMNS and not (value.is_integer() and value >= 0):
        raise InputError(path, f"{column} {brief(field)} is not a whole number from 0 up", place)
    return value
