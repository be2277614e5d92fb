"""A point with limited speed and acceleration that follows a goal for a moment, and then brakes in a straight line."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from flightstack._stand_in.walls import Places, Walls
from hypervisor.contracts.proposals import KNOT_S

_SETTLING_S = 0.12  # the time constant of the last of an approach
_APPROACH_SHARE = 0.9  # of the acceleration; the rest corrects the approach
_WALL_CAUTION = 1.3  # a wall is kept this many braking distances away


class Aim(NamedTuple):
    """One step's goal, on the map or downwards. The first part that is given leads."""

    place: complex
    velocity: complex
    acceleration: complex


class Pursuer(NamedTuple):
    speed: float
    acceleration: float

    def path(self, place: complex, velocity: complex, aims: list[Aim], walls: Walls | None) -> Places:
        """Its place after each step, up to its stop. A step from which it could not stop within `walls` brakes."""
        places = []
        for aim in aims:
            wanted = _shortened(self._wanted(place, velocity, aim), self.speed)
            if walls:
                wanted = walls.slide(place, wanted, max(_SETTLING_S, _WALL_CAUTION * self._braking_s(velocity) / 2))
            changed = self._towards(velocity, wanted)
            if walls and not walls.hold(place + changed * (KNOT_S + self._braking_s(changed) / 2)):
                changed = self._towards(velocity, 0j)
            velocity = changed
            place += velocity * KNOT_S
            places.append(place)
        steps = self._braking_s(velocity) / KNOT_S
        shares = 1 - np.arange(1, math.ceil(steps)) / steps if steps > 1 else np.empty(0)
        return np.concatenate([places, place + np.cumsum(shares) * velocity * KNOT_S])

    def _wanted(self, place: complex, velocity: complex, aim: Aim) -> complex:
        if not cmath.isnan(aim.place):
            return self._approach(aim.place - place) + (0j if cmath.isnan(aim.velocity) else aim.velocity)
        if not cmath.isnan(aim.velocity):
            return aim.velocity
        return 0j if cmath.isnan(aim.acceleration) else velocity + aim.acceleration * KNOT_S

    def _approach(self, way: complex) -> complex:
        """The velocity from which it just stops there."""
        braking = _APPROACH_SHARE * self.acceleration
        knee = braking * _SETTLING_S
        return cmath.rect(math.sqrt(2 * braking * abs(way) + knee**2) - knee, cmath.phase(way))

    def _towards(self, velocity: complex, wanted: complex) -> complex:
        return velocity + _shortened(wanted - velocity, self.acceleration * KNOT_S)

    def _braking_s(self, velocity: complex) -> float:
        return abs(velocity) / self.acceleration


def _shortened(vector: complex, length: float) -> complex:
    return vector if abs(vector) <= length else vector * (length / abs(vector))
