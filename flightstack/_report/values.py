"""Taking values out of JSON that may be damaged or hostile. A wrong type reads as absent."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Fields = dict[str, Any]  # a JSON object, of which nothing has been checked
LARGEST = 1e12  # nothing in a flight is larger, and its square is still finite


def number(value: object) -> float | None:
    """None for anything but a finite number of a believable size."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return None
    return float(value) if abs(value) <= LARGEST else None


def fields(value: object) -> Fields:
    """A JSON object, or an empty one."""
    return value if isinstance(value, dict) else {}


def items(value: object) -> list[Any]:
    """A JSON array, or an empty one."""
    return value if isinstance(value, list) else []


def counts(value: object) -> dict[str, int]:
    """The positive entries of a table of counts."""
    numbers = {name: number(entry) or 0 for name, entry in fields(value).items()}
    return {name: int(count) for name, count in numbers.items() if count > 0}


def counted(value: object) -> str:
    """Those entries, in words."""
    return ", ".join(f"{count:,} {name}" for name, count in counts(value).items())


def table(value: object, width: int) -> Array:
    """The rows of `value` that are exactly `width` numbers."""
    rows = ([number(cell) for cell in items(row)] for row in items(value))
    whole_rows = [row for row in rows if len(row) == width and None not in row]
    return np.array(whole_rows, float).reshape(-1, width)
