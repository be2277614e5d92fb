"""What happens at one corner, in order: its waits and turns, each a knot at rest, and its actions between them."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from flightstack._missions.steps import Land, Send, Step, TakeOff, Turn, Wait
from hypervisor.contracts.geometry import wrap

_WIDEST_PART = math.radians(120)  # of a turn, since a knot always turns the short way
_NO_TURN = 1e-6  # rad


class Rest(NamedTuple):
    """A spell at rest, in which the heading may change."""

    seconds: float  # at least; a turn takes as long as the profile needs
    turn: float = 0.0


Stage = Rest | Send | Land | TakeOff


def stages_of(steps: Sequence[Step], heading: float) -> Iterator[Stage]:
    """For a vehicle that arrives with this heading. Regions of interest have done their work by now."""
    for step in steps:
        if isinstance(step, Wait):
            yield Rest(step.seconds)
        elif isinstance(step, Turn):
            angle = _angle_of(step, heading)
            heading += angle
            parts = math.ceil(abs(angle) / _WIDEST_PART - _NO_TURN)
            for _ in range(parts):
                yield Rest(abs(angle) / parts / (step.rate or math.inf), angle / parts)
        elif isinstance(step, Send | Land | TakeOff):
            yield step


def _angle_of(turn: Turn, heading: float) -> float:
    if turn.relative:
        return turn.angle
    shorter = wrap(turn.angle - heading)
    goes_the_wrong_way = shorter * turn.direction < -_NO_TURN
    return shorter + turn.direction * math.tau if goes_the_wrong_way else shorter
