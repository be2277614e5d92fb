"""Reading `flight.csv`, however it was cut short."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flightstack._report.values import LARGEST, Array

MODES = ("SC", "TC", "SR")
STATES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r")
_REFERENCE_STATES = tuple(f"ref_{state}" for state in STATES)
_COLUMNS = ("t", "mode", "v", "true_v", "true_z", "disturbance", *STATES, *_REFERENCE_STATES)  # time comes first
_MODE_NUMBERS = {mode: float(index) for index, mode in enumerate(MODES)}
_CHUNK_BYTES = 1 << 20  # so that a long flight's text is never all in memory


@dataclass(frozen=True)
class Peak:
    time: float
    value: float


@dataclass(frozen=True)
class Steps:
    """Columns by name, in time order. An empty cell is NaN, and `mode` is an index into `MODES`."""

    columns: dict[str, Array]
    damaged_lines: int

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["t"])

    def highest(self, name: str) -> Peak | None:
        """None if the column has no values."""
        if np.isnan(self[name]).all():
            return None
        row = np.nanargmax(self[name])
        return Peak(time=float(self["t"][row]), value=float(self[name][row]))


def read_steps(path: Path) -> Steps:
    """Every whole row. Columns are found by name, and one that the file lacks is all NaN."""
    header: list[str] = []
    chunks = []
    lines_read = 0
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline().strip().split(",")
            while "t" in header and (lines := file.readlines(_CHUNK_BYTES)):
                lines_read += len(lines)
                whole_lines = [_fill_empty_cells(line) for line in lines if _is_whole(line, header)]
                chunks += _parse(whole_lines, header)
    except OSError:
        pass  # what was read still counts; the record names a file with no rows as a gap
    present = [name for name in _COLUMNS if name in header]
    rows = np.concatenate(chunks) if chunks else np.empty((0, max(1, len(present))))
    rows = _in_time_order(rows)
    np.clip(rows, -LARGEST, LARGEST, out=rows)
    columns = dict.fromkeys(_COLUMNS, np.full(len(rows), np.nan))
    columns.update(zip(present, rows.T, strict=False))
    return Steps(columns, damaged_lines=lines_read - len(rows))


def _is_whole(line: str, header: list[str]) -> bool:
    """A line torn inside its last number still parses, so only its newline vouches for it."""
    return line.endswith("\n") and line.count(",") == len(header) - 1


def _in_time_order(rows: Array) -> Array:
    """Without the rows whose time, in the first column, is missing or absurd."""
    timed = rows[np.abs(rows[:, 0]) <= LARGEST]
    return timed[np.argsort(timed[:, 0], kind="stable")]


def _fill_empty_cells(line: str) -> str:
    """numpy refuses an empty cell, so write `nan` in each."""
    padded = "," + line.removesuffix("\n") + ","  # now the first and last cells lie between commas too
    # Neighbouring empty cells share a comma, so one pass fills only every other one.
    filled = padded.replace(",,", ",nan,").replace(",,", ",nan,")
    return filled[1:-1]


def _parse(lines: list[str], header: list[str]) -> list[Array]:
    """Parse at numpy's speed, and if it refuses, try each half, until only the damaged lines are left out."""
    if not lines:
        return []
    wanted = [header.index(name) for name in _COLUMNS if name in header]
    converters: dict[int | str, Callable[[str], float]] = {}
    if "mode" in header:
        converters[header.index("mode")] = _mode_number
    try:
        return [np.loadtxt(lines, delimiter=",", comments=None, usecols=wanted, converters=converters, ndmin=2)]
    except ValueError:
        if len(lines) == 1:
            return []
        half = len(lines) // 2
        return _parse(lines[:half], header) + _parse(lines[half:], header)


def _mode_number(cell: str) -> float:
    return _MODE_NUMBERS.get(cell, np.nan)
