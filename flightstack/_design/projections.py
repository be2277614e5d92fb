"""Outlines of all that an attacker can reach in a window, for the report to draw."""

import math
from typing import Any

import numpy as np

from flightstack._design.model import STATE_COUNT
from flightstack._design.profile import STATES
from flightstack._design.reach import Reach

_PLANES = (("x", "y"), ("y", "z"), ("roll", "pitch"), ("vx", "vy"), ("vy", "vz"), ("p", "q"), ("z", "vz"))
_SIDES = 32  # enough for a polygon to look round


def reach_projections(reaches: list[Reach], duration: float) -> list[dict[str, Any]]:
    """For each plane of two states, a polygon around what any of `reaches` can reach within `duration` seconds."""
    return [{"states": list(plane), "points": _outline(reaches, plane, duration)} for plane in _PLANES]


def _outline(reaches: list[Reach], plane: tuple[str, str], duration: float) -> list[list[float]]:
    """Each side lies at the set's extent along its normal, and each corner is where two neighbours meet."""
    angles = np.linspace(0, math.tau, _SIDES, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    axes = np.eye(STATE_COUNT)[[STATES.index(name) for name in plane]]
    extents = np.max([reach.extent(normals @ axes, duration) for reach in reaches], axis=0)
    corners = []
    for side in range(_SIDES):
        neighbours = [side - 1, side]
        corner = np.linalg.solve(normals[neighbours], extents[neighbours])
        corners.append(np.round(corner, 4).tolist())
    return corners
