"""Sharing the vehicle's thrust and tilt between the feed-forward and safety control."""

import math

from scipy.optimize import brentq

from flightstack._design import model
from flightstack._design.profile import Profile
from flightstack._errors import InputError
from hypervisor.certificate import GRAVITY
from hypervisor.progress import BRAKING_FACTOR
from hypervisor.route import SHORTEST_BLEND, SNAP_PER_JERK


def allowed_speed(profile: Profile) -> float:
    """The speed at which drag uses up the tilt that acceleration and wind trim leave."""
    motion = profile.motion
    if profile.inputs == "torque":
        return motion.speed
    lift = model.lift_range(profile)[0]
    needed = BRAKING_FACTOR * motion.acceleration[0] + profile.disturbance.trim[0]
    spare = lift * math.tan(motion.tilt) - needed
    if spare <= model.drag(profile, 0.1):
        cause = f"motion.acceleration and disturbance.trim already need {math.atan2(needed, lift):.2f} rad"
        raise InputError(profile.source, cause, "motion.tilt")
    if model.drag(profile, motion.speed) <= spare:
        return motion.speed
    return math.floor(100 * float(brentq(lambda v: model.drag(profile, v) - spare, 0, motion.speed))) / 100


def input_room(profile: Profile) -> dict[str, float]:
    """What the vehicle has left for safety control after the largest feed-forward."""
    vehicle, motion = profile.vehicle, profile.motion
    low, high = vehicle.thrust_range
    if profile.inputs == "torque":
        return {"thrust": min(vehicle.hover_thrust - low, high - vehicle.hover_thrust)}
    least, most = model.lift_range(profile)
    slack = profile.disturbance.trim[1] + BRAKING_FACTOR * motion.jerk * (
        vehicle.thrust_lag + profile.timing.link_delay
    )
    thrusts = [least - slack, most / math.cos(motion.tilt) + slack]
    lowest, highest = (vehicle.hover_thrust + (thrust - GRAVITY) / vehicle.thrust_gain for thrust in thrusts)
    gain, bandwidth = vehicle.attitude_gain[0], vehicle.rate_bandwidth[0]
    lead_s = profile.timing.link_delay + (1 + SNAP_PER_JERK / SHORTEST_BLEND / bandwidth) / gain
    lead = BRAKING_FACTOR * motion.jerk / least * lead_s
    return {"thrust": min(lowest - low, high - highest), "tilt": vehicle.max_tilt - motion.tilt - lead}


def checked_room(profile: Profile) -> dict[str, float]:
    room = input_room(profile)
    for name, asked, limit in (
        ("thrust", profile.authority[0], "vehicle.thrust_range"),
        ("tilt", max(profile.authority[1:3]), "vehicle.max_tilt"),
    ):
        if profile.inputs == "attitude" and asked > room[name]:
            cause = f"{name} of {asked:g} does not fit: the feed-forward leaves {room[name]:.3f} of {limit}"
            raise InputError(profile.source, cause, "safety.authority")
    return room
