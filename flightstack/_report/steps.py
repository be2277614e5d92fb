"""Reading `flight.csv`, however it was cut short."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flightstack._report.values import LARGEST, Array

MODES = ("SC", "TC", "SR")
STATES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r")
_COLUMNS = ("t", "mode", "v", "true_v", "true_z", "disturbance", *STATES, *(f"ref_{s}" for s in STATES))
_MODE_NUMBERS = {mode: float(index) for index, mode in enumerate(MODES)}
_CHUNK_BYTES = 1 << 20


@dataclass(frozen=True)
class Steps:
    """Columns by name, in time order. An empty cell is NaN, and `mode` is an index into `MODES`."""

    columns: dict[str, Array]
    damaged_lines: int

    def __getitem__(self, name: str) -> Array:
        return self.columns[name]

    def __len__(self) -> int:
        return len(self["t"])

    def highest(self, name: str) -> tuple[float, float] | None:
        """The time and the value of a column's peak."""
        if np.isnan(self[name]).all():
            return None
        row = np.nanargmax(self[name])
        return float(self["t"][row]), float(self[name][row])


def read_steps(path: Path) -> Steps:
    chunks, lines_read = [], 0
    header: list[str] = []
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            header = file.readline().strip().split(",")
            while "t" in header and (lines := file.readlines(_CHUNK_BYTES)):
                lines_read += len(lines)
                # A line torn inside its last number still parses, so only its newline vouches for it.
                whole = [line for line in lines if line[-1] == "\n" and line.count(",") == len(header) - 1]
                chunks += _parse([_fill_empty_cells(line) for line in whole], header)
    except OSError:
        pass  # what was read still counts; the record names a file with no rows as a gap
    present = [name for name in _COLUMNS if name in header]
    rows = np.concatenate(chunks) if chunks else np.empty((0, max(1, len(present))))
    rows = rows[np.abs(rows[:, 0]) <= LARGEST]
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    np.clip(rows, -LARGEST, LARGEST, out=rows)
    absent = dict.fromkeys(_COLUMNS, np.full(len(rows), np.nan))
    return Steps(absent | dict(zip(present, rows.T, strict=False)), lines_read - len(rows))


def _fill_empty_cells(line: str) -> str:
    return f",{line[:-1]},".replace(",,", ",nan,").replace(",,", ",nan,")[1:-1]


def _parse(lines: list[str], header: list[str]) -> list[Array]:
    """Parse at numpy's speed, and halve the lines to corner any that it refuses."""
    if not lines:
        return []
    wanted = [header.index(name) for name in _COLUMNS if name in header]
    converters: dict[int | str, Callable[[str], float]] = {}
    if "mode" in header:
        converters[header.index("mode")] = _mode_number
    try:
        return [np.loadtxt(lines, delimiter=",", comments=None, usecols=wanted, converters=converters, ndmin=2)]
    except ValueError:
        half = len(lines) // 2
        return _parse(lines[:half], header) + _parse(lines[half:], header) if half else []


def _mode_number(cell: str) -> float:
    return _MODE_NUMBERS.get(cell, np.nan)
