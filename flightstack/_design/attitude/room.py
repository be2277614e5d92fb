"""Sharing the vehicle's thrust and tilt between the feed-forward and safety control.

Lift is the vertical part of the thrust, as an acceleration. Pausing the route in a corner asks for up to
BRAKING_FACTOR times the route's own acceleration and jerk.
"""

import math
from dataclasses import replace
from typing import NamedTuple

from scipy.optimize import brentq

from flightstack._design.profile import Profile
from flightstack._errors import InputError
from hypervisor.contracts.certificate import GRAVITY
from hypervisor.face.planning import (
    BRAKING_FACTOR,
    PEAK_CURVATURE,
    PEAK_SLOPE,
    SHORTEST_BLEND,
    SNAP_PER_JERK,
    TRIM_RATE,
)

_SLOWEST_SPEED = 0.1  # m/s; the least that a profile may state
_LEAST_THRUST_SHARE = 0.8  # of a profile's thrust authority; with less room than this it is refused, not cut
_WIDEST_HEAVINESS = (0.7, 1.5)  # beyond these, the vehicle is not the one that the profile describes


class LiftRange(NamedTuple):
    """In m/s^2."""

    least: float
    most: float


class Room(NamedTuple):
    """What the vehicle has left for safety control after the largest feed-forward."""

    thrust: float  # in PX4's units, both up and down
    tilt: float  # rad


class Leads(NamedTuple):
    """The seconds by which the feed-forward's attitude runs ahead of the reference's, at most."""

    tilt: float
    yaw: float


def lift_range(profile: Profile) -> LiftRange:
    """The lift that the feed-forward can ask for: gravity, give or take acceleration and the drag of a climb."""
    spread = BRAKING_FACTOR * profile.motion.acceleration.vertical + _drag(profile, profile.motion.climb)
    return LiftRange(GRAVITY - spread, GRAVITY + spread)


def top_speed(profile: Profile) -> float:
    return math.hypot(profile.motion.speed, profile.motion.climb)


def lean_rate(profile: Profile) -> float:
    """The fastest that the feed-forward's force changes, in m/s^3: by jerk, by drag and by the trim."""
    vehicle = profile.vehicle
    drag_slope = vehicle.drag_linear + 2 * vehicle.drag_quadratic * top_speed(profile)
    return BRAKING_FACTOR * (profile.motion.jerk + drag_slope * math.hypot(*profile.motion.acceleration)) + TRIM_RATE


def drift_rate(profile: Profile, tilt_error: float, thrust_offset: float) -> float:
    """In m/s^3, how fast a model of one operating point goes wrong as the feed-forward moves away from it.

    What it misses is the product of that change and the errors in tilt and in relative thrust.
    """
    relative_thrust = thrust_offset * profile.vehicle.thrust_gain / lift_range(profile).least
    return lean_rate(profile) * (tilt_error + relative_thrust)


def leads(profile: Profile) -> Leads:
    """By the link's delay and the loop's lag: 1 / gain on the rate, and 1 / (gain bandwidth) on its change.

    That change is largest in the shortest blend. In a blend, jerk and snap as shares of their peaks stay within the
    unit circle, so for the tilt the two terms add as the sides of a right angle.
    """
    _, tilt_gain, yaw_gain = profile.vehicle.attitude_gain
    _, tilt_bandwidth, yaw_bandwidth = profile.vehicle.rate_bandwidth
    delay = profile.timing.link_delay
    return Leads(
        tilt=math.hypot(delay + 1 / tilt_gain, SNAP_PER_JERK / SHORTEST_BLEND / tilt_bandwidth / tilt_gain),
        yaw=delay + (1 + PEAK_CURVATURE / PEAK_SLOPE / SHORTEST_BLEND / yaw_bandwidth) / yaw_gain,
    )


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
    return Room(_rounded_down(_thrust_room(profile)), _rounded_down(_tilt_room(profile)))


def fitted(profile: Profile) -> Profile:
    """With the speed and the thrust authority that there is room for. Raises InputError if there is too little."""

    def check(name: str, asked: float, needed: float, left: float, limit: str) -> None:
        if needed > left:
            cause = f"{name} of {asked:g} does not fit: the feed-forward leaves {left:.3f} of {limit}"
            raise InputError(profile.source, cause, "safety.authority")

    motion = replace(profile.motion, speed=allowed_speed(profile))
    room = input_room(profile)
    thrust, roll, pitch, yaw = profile.authority
    check("thrust", thrust, _LEAST_THRUST_SHARE * thrust, room.thrust, "vehicle.thrust_range")
    check("tilt", max(roll, pitch), max(roll, pitch), room.tilt, "vehicle.max_tilt")
    return replace(profile, motion=motion, authority=(min(thrust, room.thrust), roll, pitch, yaw))


def _rounded_down(value: float) -> float:
    """Strictly, so that the checker's own rounding cannot pass it."""
    return math.floor(value * 1e6 - 0.1) / 1e6


def _drag(profile: Profile, speed: float) -> float:
    """In m/s^2, in still air."""
    return (profile.vehicle.drag_linear + profile.vehicle.drag_quadratic * speed) * speed


def heaviness_range(profile: Profile, peak_thrust: float) -> tuple[float, float]:
    """How many times the model's thrust the vehicle may need, and still have room for this offset, up and down.

    Within the profile's trim there is room for all that the safe set can ask. Beyond it, what can be reached is enough.
    """
    vehicle = profile.vehicle
    no_force = vehicle.hover_thrust - GRAVITY / vehicle.thrust_gain  # the command that the model gives no force for
    lowest, highest = vehicle.thrust_range
    least, most = (force / vehicle.thrust_gain for force in _force_range(profile))
    trim_share = profile.disturbance.trim.vertical / GRAVITY
    lightest, heaviest = _WIDEST_HEAVINESS
    lightest = max(lightest, (lowest - no_force) / (least - peak_thrust)) if least > peak_thrust else 1.0
    heaviest = min(heaviest, (highest - no_force) / (most + peak_thrust))
    return min(1 - trim_share, math.ceil(lightest * 1e3) / 1e3), max(1 + trim_share, math.floor(heaviest * 1e3) / 1e3)


def _force_range(profile: Profile) -> tuple[float, float]:
    """Of the feed-forward's whole thrust, in m/s^2. It asks early, by the rotors' lag and the link's delay."""
    lift = lift_range(profile)
    early = BRAKING_FACTOR * profile.motion.jerk * (profile.vehicle.thrust_lag + profile.timing.link_delay)
    return lift.least - early, lift.most / math.cos(profile.motion.tilt) + early


def _thrust_room(profile: Profile) -> float:
    vehicle = profile.vehicle
    weakest, strongest = _force_range(profile)
    lowest, highest = vehicle.thrust_range

    def room_at(heaviness: float) -> float:
        """The trim scales all thrust, the offsets too."""
        least = vehicle.hover_thrust + (weakest * heaviness - GRAVITY) / vehicle.thrust_gain
        most = vehicle.hover_thrust + (strongest * heaviness - GRAVITY) / vehicle.thrust_gain
        return min(least - lowest, highest - most) / heaviness

    trim_share = profile.disturbance.trim.vertical / GRAVITY
    return min(room_at(1 - trim_share), room_at(1 + trim_share))


def _tilt_room(profile: Profile) -> float:
    tilt_rate = BRAKING_FACTOR * profile.motion.jerk / lift_range(profile).least
    return profile.vehicle.max_tilt - profile.motion.tilt - tilt_rate * leads(profile).tilt
