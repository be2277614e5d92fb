"""Sharing the vehicle's thrust and tilt between the feed-forward and safety control.

Lift is the vertical part of the thrust, as an acceleration. Pausing the route in a corner asks for up to
BRAKING_FACTOR times the route's own acceleration and jerk.
"""

import math
from typing import NamedTuple

from scipy.optimize import brentq

from flightstack._design.profile import Profile
from flightstack._errors import InputError
from hypervisor.contracts.certificate import GRAVITY
from hypervisor.face.planning import BRAKING_FACTOR, SHORTEST_BLEND, SNAP_PER_JERK

_SLOWEST_SPEED = 0.1  # m/s; the least that a profile may state


class LiftRange(NamedTuple):
    """In m/s^2."""

    least: float
    most: float


class Room(NamedTuple):
    """What the vehicle has left for safety control after the largest feed-forward."""

    thrust: float  # in PX4's units, both up and down
    tilt: float  # rad


def lift_range(profile: Profile) -> LiftRange:
    """The lift that the feed-forward can ask for: gravity, give or take acceleration and the drag of a climb."""
    spread = BRAKING_FACTOR * profile.motion.acceleration.vertical + _drag(profile, profile.motion.climb)
    return LiftRange(GRAVITY - spread, GRAVITY + spread)


def allowed_speed(profile: Profile) -> float:
    """The profile's speed, or the lower one at which drag uses up the tilt that acceleration and wind trim leave."""
    motion = profile.motion
    lift = lift_range(profile).least
    needed = BRAKING_FACTOR * motion.acceleration.horizontal + profile.disturbance.trim.horizontal
    spare = lift * math.tan(motion.tilt) - needed
    if spare <= _drag(profile, _SLOWEST_SPEED):
        cause = f"motion.acceleration and disturbance.trim already need {math.atan2(needed, lift):.2f} rad"
        raise InputError(profile.source, cause, "motion.tilt")
    if _drag(profile, motion.speed) <= spare:
        return motion.speed
    fastest = float(brentq(lambda speed: _drag(profile, speed) - spare, 0, motion.speed))
    return math.floor(100 * fastest) / 100  # down to a whole cm/s


def input_room(profile: Profile) -> Room:
    return Room(_thrust_room(profile), _tilt_room(profile))


def checked_room(profile: Profile) -> Room:
    """Raises InputError if the authority of safety control does not fit."""

    def check(name: str, asked: float, left: float, limit: str) -> None:
        if asked > left:
            cause = f"{name} of {asked:g} does not fit: the feed-forward leaves {left:.3f} of {limit}"
            raise InputError(profile.source, cause, "safety.authority")

    room = input_room(profile)
    thrust, roll, pitch, _ = profile.authority
    check("thrust", thrust, room.thrust, "vehicle.thrust_range")
    check("tilt", max(roll, pitch), room.tilt, "vehicle.max_tilt")
    return room


def _drag(profile: Profile, speed: float) -> float:
    """In m/s^2, in still air."""
    return (profile.vehicle.drag_linear + profile.vehicle.drag_quadratic * speed) * speed


def _thrust_room(profile: Profile) -> float:
    vehicle = profile.vehicle
    lift = lift_range(profile)
    # The feed-forward asks early, by the rotors' lag and the link's delay.
    lead_seconds = vehicle.thrust_lag + profile.timing.link_delay
    extra = profile.disturbance.trim.vertical + BRAKING_FACTOR * profile.motion.jerk * lead_seconds

    def thrust_for(acceleration: float) -> float:
        return vehicle.hover_thrust + (acceleration - GRAVITY) / vehicle.thrust_gain

    least_asked = thrust_for(lift.least - extra)
    most_asked = thrust_for(lift.most / math.cos(profile.motion.tilt) + extra)
    lowest, highest = vehicle.thrust_range
    return min(least_asked - lowest, highest - most_asked)


def _tilt_room(profile: Profile) -> float:
    vehicle = profile.vehicle
    gain, _, _ = vehicle.attitude_gain
    bandwidth, _, _ = vehicle.rate_bandwidth
    # The feed-forward leans early, by the link's delay and the attitude loop's lag: 1 / gain on the jerk, and
    # 1 / (gain bandwidth) on the snap, which is largest in the shortest blend.
    lead_seconds = profile.timing.link_delay + (1 + SNAP_PER_JERK / SHORTEST_BLEND / bandwidth) / gain
    tilt_rate = BRAKING_FACTOR * profile.motion.jerk / lift_range(profile).least
    return vehicle.max_tilt - profile.motion.tilt - tilt_rate * lead_seconds
