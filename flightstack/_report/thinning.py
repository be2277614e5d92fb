"""Cutting a long flight down to a bounded page without losing its extremes."""

import math

import numpy as np
from numpy.typing import NDArray

from flightstack._report.values import Array

Rows = NDArray[np.intp]  # the indices of what is kept

_FINEST_GRID = 128.0  # cells from a plot's centre to its edge: about one to a pixel
_COARSENING = 1.4  # about the square root of 2, so that each try halves the number of cells
_COLUMN_STRIDE = 1024  # more than a column has cells, so that each cell gets a number of its own


def peaks(values: Array, limit: int) -> Rows:
    """At most `limit` rows: the first, the last, and the lowest and highest of each stretch between."""
    if len(values) <= limit:
        return np.arange(len(values))
    stretch_count = limit // 2 - 1  # two rows each, which leaves two for the ends
    stretch_length = math.ceil(len(values) / stretch_count)
    padding = -len(values) % stretch_length
    stretches = np.pad(values, (0, padding), constant_values=np.nan).reshape(-1, stretch_length)
    missing = np.isnan(stretches)
    starts = np.arange(0, len(values), stretch_length)
    lowest = starts + np.where(missing, np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(missing, -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0, len(values) - 1], lowest, highest]))


def evenly(count: int, limit: int) -> Rows:
    """At most `limit` rows, with the first and the last."""
    return np.linspace(0, count - 1, min(count, limit)).round().astype(np.intp)


def scatter(points: Array, limit: int) -> Rows:
    """At most `limit` of these points of [-1, 1]^2: one from each cell of a grid, so that outliers stay."""
    cells = _FINEST_GRID
    while True:
        column, row = np.floor((points.T + 1) * cells).astype(np.intp)
        _, kept = np.unique(column * _COLUMN_STRIDE + row, return_index=True)
        if len(kept) <= limit:
            return kept
        cells /= _COARSENING


def joined(spans: Array, limit: int) -> Array:
    """At most `limit` (start, stop) rows that cover these ordered, disjoint ones, closing the shortest gaps first."""
    if len(spans) <= limit:
        return spans
    starts, stops = spans.T
    gaps = starts[1:] - stops[:-1]  # gap i follows span i
    longest_first = np.argsort(-gaps)
    kept_gaps = np.sort(longest_first[: limit - 1])
    first_spans = np.append(0, kept_gaps + 1)
    last_spans = np.append(kept_gaps, -1)
    return np.column_stack([starts[first_spans], stops[last_spans]])
