"""Taking values out of JSON that may be damaged or hostile. A wrong type reads as absent."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Fields = dict[str, Any]
LARGEST = 1e12  # nothing in a flight is larger, and its square is still finite


def number(value: object) -> float | None:
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) <= LARGEST:
        return None
    return float(value)


def fields(value: object) -> Fields:
    return value if isinstance(value, dict) else {}


def items(value: object) -> list[Any]:
    return value if isinstance(value, list) else []


def counts(value: object) -> dict[str, int]:
    """The positive entries of a table of counts."""
    return {name: int(n) for name, entry in fields(value).items() if (n := number(entry) or 0) > 0}


def table(value: object, width: int) -> Array:
    """The rows of `value` that are exactly `width` numbers."""
    rows = ([number(cell) for cell in items(row)] for row in items(value))
    return np.array([row for row in rows if len(row) == width and None not in row], float).reshape(-1, width)
