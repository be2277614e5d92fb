"""The path of the identification flight: a hover, nudges along each axis, and a sweep to each side."""

import math
from typing import NamedTuple

from hypervisor.contracts.geometry import ZERO, Vector

HOVER_S = 10.0  # shows the hover thrust and the noise
NUDGES_S = 12.0  # show the gains and the lags
SWEEP_S = 20.0  # shows the drag, at up to 3 m/s
DURATION_S = HOVER_S + NUDGES_S + SWEEP_S
RADIUS = 4.0  # m, of the sweep
_NUDGE = 1.2  # m/s^2
_YAW_NUDGE = 0.15  # rad
_NUDGE_PERIODS_S = (1.1, 0.9, 0.7, 3.0)  # all different, and too quick for the position loop to undo
_SWEEPS = 2


class Target(NamedTuple):
    offset: Vector = ZERO  # from the centre
    velocity: Vector = ZERO
    acceleration: Vector = ZERO
    turn: float = 0.0


def target_at(t: float) -> Target:
    if t < HOVER_S:
        return Target()
    if t - HOVER_S < NUDGES_S:
        return _nudge(t - HOVER_S)
    return _sweep(t - HOVER_S - NUDGES_S)


def _nudge(t: float) -> Target:
    """Square waves."""
    north, east, down, turn = (math.copysign(1, math.cos(math.tau * t / period)) for period in _NUDGE_PERIODS_S)
    return Target(acceleration=(_NUDGE * north, _NUDGE * east, _NUDGE * down), turn=_YAW_NUDGE * turn)


def _sweep(t: float) -> Target:
    """North and south by a sine cubed, which starts and ends at rest."""
    rate = _SWEEPS * math.tau / SWEEP_S
    sine = math.sin(rate * t)
    cosine = math.cos(rate * t)
    return Target(
        offset=(RADIUS * sine**3, 0.0, 0.0),
        velocity=(RADIUS * 3 * rate * sine**2 * cosine, 0.0, 0.0),
        acceleration=(RADIUS * 3 * rate**2 * sine * (2 * cosine**2 - sine**2), 0.0, 0.0),
    )
