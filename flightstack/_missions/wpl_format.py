"""`QGC WPL 110`, the plain waypoint list: a header, then one item a row, of which row 0 is usually home."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from flightstack._errors import InputError
from flightstack._missions import limits
from flightstack._missions.home import SavedHome
from flightstack._missions.interpreter import interpret
from flightstack._missions.items import Item
from flightstack._missions.model import Mission
from flightstack._missions.omissions import Omissions
from flightstack._table import brief

_HEADER = ["QGC", "WPL", "110"]
_COLUMNS = (
    "index",
    "current",
    "frame",
    "command",
    "param1",
    "param2",
    "param3",
    "param4",
    "latitude",
    "longitude",
    "altitude",
    "autocontinue",
)
_WHOLE_COLUMNS = ("index", "current", "frame", "command", "autocontinue")
_HOME_COMMANDS = (0, mavlink.MAV_CMD_NAV_WAYPOINT)  # some ground stations leave home's command at 0
_COMMENT = re.compile(r"(?:#|//).*")
_FILLED_LINE = re.compile(r"\S.*")
# Stricter than float(), which also takes "1_0" and "infinity".
_NUMBER = re.compile(r"[-+]?(?:(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:e[-+]?[0-9]++)?|nan)", re.IGNORECASE)


class _Line(NamedTuple):
    place: str  # such as "line 3"
    text: str


def parse_wpl(path: Path, text: str) -> Mission:
    """Also takes comments, spaces for tabs, and decimal commas."""
    text = _COMMENT.sub("", text)
    lines = _filled_lines(text)
    header = next(lines, _Line("line 1", ""))
    if header.text.upper().split(maxsplit=len(_HEADER)) != _HEADER:
        raise InputError(path, f"expected the header 'QGC WPL 110', found {brief(header.text)}", header.place)
    # Commas are decimal marks only where no number has a point; otherwise they might group thousands.
    items = _items(path, lines, decimal_comma="." not in text)
    first = next(items, None)
    if first is None:
        raise InputError(path, "nothing to fly: no rows follow the header")
    if first.number == 0 and first.command in _HOME_COMMANDS:
        home = SavedHome(f"row 0, {first.place}", first.latitude, first.longitude, first.altitude)
        return interpret(path, home, items, Omissions())
    return interpret(path, SavedHome("row 0"), itertools.chain([first], items), Omissions())


def _filled_lines(text: str) -> Iterator[_Line]:
    """Found one at a time, since splitting a file of millions of empty lines would fill memory."""
    line_number = 1
    counted_up_to = 0
    for match in _FILLED_LINE.finditer(text):
        line_number += text.count("\n", counted_up_to, match.start())
        counted_up_to = match.start()
        yield _Line(f"line {line_number}", match.group())


def _items(path: Path, lines: Iterator[_Line], decimal_comma: bool) -> Iterator[Item]:
    previous_index = None
    for line in lines:
        row = _row(path, line, decimal_comma)
        index = row["index"]
        if previous_index is not None and index < previous_index:
            raise InputError(path, f"row {index:g} follows row {previous_index:g}; put the rows in order", line.place)
        previous_index = index
        yield Item(
            place=line.place,
            command=int(row["command"]),
            frame=int(row["frame"]),
            param1=row["param1"],
            param2=row["param2"],
            param3=row["param3"],
            param4=row["param4"],
            latitude=row["latitude"],
            longitude=row["longitude"],
            altitude=row["altitude"],
            autocontinue=row["autocontinue"] != 0,
            number=index,
        )


def _row(path: Path, line: _Line, decimal_comma: bool) -> dict[str, float]:
    """The line's numbers, by the name of their column."""
    fields = line.text.split(maxsplit=len(_COLUMNS))
    if len(fields) != len(_COLUMNS):
        cause = f"expected {len(_COLUMNS)} values separated by tabs or spaces, found {brief(line.text)}"
        raise InputError(path, cause, line.place)
    return {
        column: _number(path, line.place, column, field, decimal_comma)
        for column, field in zip(_COLUMNS, fields, strict=True)
    }


def _number(path: Path, place: str, column: str, field: str, decimal_comma: bool) -> float:
    if "," in field and not decimal_comma:
        cause = f"{column} {brief(field)} has a comma, but other numbers have decimal points; use points only"
        raise InputError(path, cause, place)
    with_point = field.replace(",", ".")
    if not _NUMBER.fullmatch(with_point) or abs(float(with_point)) > limits.MAX_PARAMETER:
        raise InputError(path, f"{column} {brief(field)} is not a finite number", place)
    value = float(with_point)
    if column in _WHOLE_COLUMNS and not (value.is_integer() and value >= 0):
        raise InputError(path, f"{column} {brief(field)} is not a whole number from 0 up", place)
    return value
