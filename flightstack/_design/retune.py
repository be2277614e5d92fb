"""An attitude profile's design, carried over to a vehicle whose attitude gains are not the profile's.

The safe box, the tracking limits and the disturbance bounds stay, so the promise is the same. Slower attitude loops
are paid for with a gentler reference and a softer law, and quicker ones with a shorter window.
`slowing` is the vehicle's tilt gain over the profile's, and 1 for a vehicle that is no slower.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from flightstack._design.attitude.room import lift_range
from flightstack._design.certify import certify
from flightstack._design.formulation import formulation_of
from flightstack._design.profile import Profile
from flightstack._design.reader import Numbers
from flightstack._errors import InputError
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import Extent


class _Softening(NamedTuple):
    """Powers of `slowing`."""

    weight_power: float  # the LQR weight on tilt is divided by this power
    decay_power: float  # the decay rate is multiplied by this one


SHORTEST_WINDOW = 0.1  # s; a design that cannot certify this much is given up

_TILT_SHARES = (1.0, 0.75, 0.5)  # of the profile's feed-forward tilt, in the order tried
_SOFTENINGS = (_Softening(0.5, 0.5), _Softening(1.0, 1.0), _Softening(1.0, 0.0))  # in the order tried
_LEAST_ACCELERATION_SHARE = 0.1  # keeps it positive when the trim takes all the tilt
_USABLE_SHARE = 0.9  # of T_UC: a longer window gives the feed-forward longer to move, which costs a little of it


def certify_for_gains(profile: Profile, gains: Numbers) -> Certificate:
    """`gains` are those of roll, pitch and yaw. Raises the unchanged design's InputError if none certifies."""
    retuned = replace(profile, vehicle=replace(profile.vehicle, attitude_gain=gains))
    tilt_gain, _, _ = gains
    modelled_gain, _, _ = profile.vehicle.attitude_gain
    slowing = min(1.0, tilt_gain / modelled_gain)
    for design in _designs(retuned, slowing):
        if not _has_ellipsoid(design):
            continue
        try:
            return _certify_with_longest_window(design)
        except InputError:
            continue
    return certify(retuned)


def longest_window(certificate: Certificate) -> float:
    """The longest window, in seconds, with which this certificate's design should still certify."""
    seconds = round(_USABLE_SHARE * certificate.t_uc - certificate.t_margin, 2)
    return max(SHORTEST_WINDOW, seconds)


def _designs(profile: Profile, slowing: float) -> Iterator[Profile]:
    """From the nearest to the profile's own to the gentlest."""
    # The feed-forward leads the reference by the loops' lag, so less jerk keeps the same room for safety control.
    smoother = replace(profile, motion=replace(profile.motion, jerk=profile.motion.jerk * slowing))
    for share in _TILT_SHARES:
        design = _with_tilt(smoother, share)
        yield design
        if slowing < 1:
            for softening in _SOFTENINGS:
                yield _softened(design, slowing, softening)


def _with_tilt(profile: Profile, share: float) -> Profile:
    """The trim keeps its part of the tilt, and horizontal acceleration shrinks with the rest."""
    motion = profile.motion
    lift = lift_range(profile).least

    def left_by_trim(tilt: float) -> float:
        return lift * math.tan(tilt) - profile.disturbance.trim.horizontal

    tilt = motion.tilt * share
    acceleration_share = max(_LEAST_ACCELERATION_SHARE, left_by_trim(tilt) / left_by_trim(motion.tilt))
    horizontal, vertical = motion.acceleration
    gentler = replace(motion, tilt=tilt, acceleration=Extent(horizontal * acceleration_share, vertical))
    return replace(profile, motion=gentler)


def _softened(profile: Profile, slowing: float, softening: _Softening) -> Profile:
    thrust_weight, roll_weight, pitch_weight = profile.input_weights
    divisor = slowing**softening.weight_power
    return replace(
        profile,
        input_weights=(thrust_weight, roll_weight / divisor, pitch_weight / divisor),
        decay_rate=profile.decay_rate * slowing**softening.decay_power,
    )


def _has_ellipsoid(profile: Profile) -> bool:
    """The solver alone is quick, while a refusal takes seconds to find the limit that binds."""
    formulation = formulation_of(profile)
    return formulation.largest_ellipsoid(formulation.gain()) is not None


def _certify_with_longest_window(profile: Profile) -> Certificate:
    try:
        return certify(profile)
    except InputError:
        shortest = certify(_with_window_at_most(profile, SHORTEST_WINDOW))
    return certify(_with_window_at_most(profile, longest_window(shortest)))


def _with_window_at_most(profile: Profile, seconds: float) -> Profile:
    window = min(seconds, profile.timing.window)
    return replace(profile, timing=replace(profile.timing, window=window))
