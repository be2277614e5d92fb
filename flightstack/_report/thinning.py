"""Cutting a long flight down to a bounded page without losing its extremes."""

import numpy as np
from numpy.typing import NDArray

from flightstack._report.values import Array

Rows = NDArray[np.intp]


def peaks(values: Array, limit: int) -> Rows:
    """At most `limit` rows: the first, the last, and the lowest and highest of each stretch between."""
    if len(values) <= limit:
        return np.arange(len(values))
    size = -(-len(values) // (limit // 2 - 1))
    stretches = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    missing, starts = np.isnan(stretches), np.arange(0, len(values), size)
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], lowest, highest]))


def evenly(count: int, limit: int) -> Rows:
    """At most `limit` rows, with the first and the last."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(np.intp)


def scatter(points: Array, limit: int) -> Rows:
    """At most `limit` of these points of [-1, 1]^2: one from each cell of a grid, so that outliers stay."""
    cells = 128.0
    while True:
        column, row = np.floor((points.T + 1) * cells).astype(np.intp)
        kept = np.unique(column * 1024 + row, return_index=True)[1]
        if len(kept) <= limit:
            return kept
        cells /= 1.4


def joined(spans: Array, limit: int) -> Array:
    """At most `limit` spans that cover these ordered, disjoint ones, closing the shortest gaps first."""
    if len(spans) <= limit:
        return spans
    kept_gaps = np.sort(np.argsort(spans[:-1, 1] - spans[1:, 0])[: limit - 1])
    return np.column_stack([spans[np.append(0, kept_gaps + 1), 0], spans[np.append(kept_gaps, -1), 1]])
