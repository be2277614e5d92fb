"""How fast to fly: through each corner, and along each leg. A ramp is a blend that changes the speed along a leg."""

import itertools
import math
from collections.abc import Callable

from flightstack._missions.legs import Corner, Leg
from hypervisor.contracts.certificate import Motion
from hypervisor.face.planning import CORNER_CUT, blend_needed

_CORNER_SHARE = 0.4  # of a leg, at most, for the blend at each of its ends, so that some is left for ramps
_WORTH_A_RAMP = 0.05  # m/s; a smaller gain in speed does not pay for the blend that it takes
_BISECTIONS = 14  # finds a speed of up to 30 m/s to within 2 mm/s


def set_corner_speeds(legs: list[Leg], motion: Motion) -> None:
    """Give each corner the highest speed that its radius and its neighbours allow. The route's ends stay stops."""
    for before, after in itertools.pairwise(legs):
        _fit_corner(before.end, before, after, motion)
    for leg in legs:
        in_blends = (leg.start.speed * leg.start.blend + leg.end.speed * leg.end.blend) / 2
        leg.free_length = leg.length - in_blends
    # Forwards, so that each leg has room to speed up; then backwards, so that it has room to slow down.
    for leg in legs:
        leg.end.speed = _reachable_speed(leg, leg.start.speed, leg.end.speed, motion)
    for leg in reversed(legs):
        leg.start.speed = _reachable_speed(leg, leg.end.speed, leg.start.speed, motion)


def cruise_speed(leg: Leg, motion: Motion) -> float:
    """The highest speed that the leg has room to ramp up to, and down from again."""

    def fits(speed: float) -> bool:
        speeding_up = _ramp_length(leg, leg.start.speed, speed, motion)
        slowing_down = _ramp_length(leg, speed, leg.end.speed, motion)
        return speeding_up + slowing_down <= leg.free_length

    faster_corner = max(leg.start.speed, leg.end.speed)
    cruise = _largest(fits, faster_corner, leg.top_speed)
    if faster_corner > 0 and cruise - faster_corner < _WORTH_A_RAMP:
        return faster_corner
    return cruise


def ramp_seconds(leg: Leg, from_speed: float, to_speed: float, motion: Motion) -> float:
    """How long this change of speed takes along the leg."""
    if from_speed == to_speed:
        return 0.0
    change = [(to_speed - from_speed) * part for part in leg.direction]
    return blend_needed(change, 0, motion)


def _ramp_length(leg: Leg, from_speed: float, to_speed: float, motion: Motion) -> float:
    return ramp_seconds(leg, from_speed, to_speed, motion) * (from_speed + to_speed) / 2


def _fit_corner(corner: Corner, before: Leg, after: Leg, motion: Motion) -> None:
    """Set the highest speed at which the blend stays within the waypoint's radius and on its own legs."""
    if corner.must_stop:
        return
    bend = [leaving - arriving for arriving, leaving in zip(before.direction, after.direction, strict=True)]
    sharpness = math.hypot(*bend)  # 0 straight on, and 2 straight back
    room = _CORNER_SHARE * min(before.length, after.length)

    def blend_at(speed: float) -> float:
        return blend_needed([speed * part for part in bend], corner.turn, motion)

    def fits(speed: float) -> bool:
        travel = speed * blend_at(speed)
        cut = CORNER_CUT * travel * sharpness
        return cut <= corner.waypoint.radius and travel / 2 <= room

    speed = _largest(fits, 0.0, min(before.top_speed, after.top_speed))
    if speed >= _WORTH_A_RAMP:
        corner.speed = speed
        corner.blend = blend_at(speed)


def _reachable_speed(leg: Leg, from_speed: float, wanted: float, motion: Motion) -> float:
    """The highest speed, up to `wanted`, that a ramp within the leg can reach."""

    def fits(speed: float) -> bool:
        return _ramp_length(leg, from_speed, speed, motion) <= leg.free_length

    if wanted <= from_speed:
        return wanted
    return _largest(fits, from_speed, wanted)


def _largest(fits: Callable[[float], bool], low: float, high: float) -> float:
    """The largest value up to `high` that fits, by bisection. `low` is known to fit."""
    if fits(high):
        return high
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if fits(middle):
            low = middle
        else:
            high = middle
    return low
