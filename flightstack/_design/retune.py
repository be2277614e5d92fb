"""A profile's design, carried over to a vehicle whose attitude gains are not the profile's.

The safe box, the tracking limits and the disturbance bounds stay, so the promise is the same. Slower attitude loops
are paid for with a gentler reference and a softer law, and quicker ones with a shorter window.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from flightstack._design import invariant, model
from flightstack._design.certify import certify
from flightstack._design.profile import Numbers, Profile
from flightstack._errors import InputError

_TILT_SHARES = (1.0, 0.75, 0.5)
# Powers of the loops' slowing: by the first the tilt's LQR weight grows, and by the second the decay rate falls.
_SOFTENINGS = ((0.5, 0.5), (1.0, 1.0), (1.0, 0.0))
SHORTEST_WINDOW = 0.1


def certify_for_gains(profile: Profile, gains: Numbers) -> dict[str, Any]:
    """Raises the first design's InputError if none certifies."""
    retuned = replace(profile, vehicle=replace(profile.vehicle, attitude_gain=gains))
    slowing = min(1.0, gains[0] / profile.vehicle.attitude_gain[0])
    for design in _designs(retuned, slowing):
        # The solver alone is quick, while a refusal takes seconds to find the limit that binds.
        if invariant.largest_ellipsoid(invariant.SafetyLoop(design, model.lqr(design))):
            try:
                return _certify_with_longest_window(design)
            except InputError:
                continue
    return certify(retuned)


def _designs(profile: Profile, slowing: float) -> Iterator[Profile]:
    """From the nearest to the profile's own to the gentlest."""
    # The feed-forward leads the reference by the loops' lag, so less jerk keeps the same room for safety control.
    profile = replace(profile, motion=replace(profile.motion, jerk=profile.motion.jerk * slowing))
    thrust_weight, roll_weight, pitch_weight = profile.r
    for share in _TILT_SHARES:
        leaner = _with_tilt(profile, share)
        yield leaner
        for softer, slower in _SOFTENINGS if slowing < 1 else ():
            weights = (thrust_weight, roll_weight / slowing**softer, pitch_weight / slowing**softer)
            yield replace(leaner, r=weights, decay_rate=profile.decay_rate * slowing**slower)


def _with_tilt(profile: Profile, share: float) -> Profile:
    """The trim keeps its part of the tilt, and acceleration shrinks with the rest."""
    motion, lift, trim = profile.motion, model.lift_range(profile)[0], profile.disturbance.trim[0]
    tilt = motion.tilt * share
    left = max(0.1, (lift * math.tan(tilt) - trim) / (lift * math.tan(motion.tilt) - trim))
    acceleration = (motion.acceleration[0] * left, motion.acceleration[1])
    return replace(profile, motion=replace(motion, tilt=tilt, acceleration=acceleration))


def _certify_with_longest_window(profile: Profile) -> dict[str, Any]:
    def with_window(seconds: float) -> Profile:
        return replace(profile, timing=replace(profile.timing, window=min(seconds, profile.timing.window)))

    try:
        return certify(profile)
    except InputError:
        shortest = certify(with_window(SHORTEST_WINDOW))
    return certify(with_window(longest_window(shortest)))


def longest_window(certificate: dict[str, Any]) -> float:
    """A longer window gives the feed-forward longer to move, which costs a little of T_UC."""
    seconds: float = round(0.9 * certificate["t_uc"] - certificate["t_margin"], 2)
    return max(SHORTEST_WINDOW, seconds)
