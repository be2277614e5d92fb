"""Errors for a profile that does not certify. Each looks for the limit that binds, which can take seconds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flightstack._design.formulation import formulation_of
from flightstack._design.model import POSITION, Array
from flightstack._design.profile import Profile
from flightstack._design.pushes import InputRadii, input_pushes, tracking_radii
from flightstack._design.reach import Reach
from flightstack._errors import InputError
from hypervisor.contracts.certificate import Disturbance

# A safe set that fills its box asks for about this many times the law's pull at the box's wall.
_AUTHORITY_PER_PULL = 1.7


class _Easing(NamedTuple):
    """A profile with one limit eased."""

    place: str  # the limit's key in the file
    description: str
    profile: Profile


def no_ellipsoid(profile: Profile, gain: Array) -> InputError:
    """Eases one limit at a time, and names the first that lets an ellipsoid exist."""
    for easing in _easings(profile, gain):
        if formulation_of(easing.profile).largest_ellipsoid(gain) is not None:
            cause = f"no invariant ellipsoid exists; with {easing.description} one does"
            return InputError(profile.source, cause, easing.place)
    cause = "no invariant ellipsoid exists for these LQR weights and this authority"
    return InputError(profile.source, cause, "safety")


def window_too_long(profile: Profile, p: Array, t_uc: float, margin: float) -> InputError:
    """Names the input whose tracking limit costs the most time."""
    window = profile.timing.window
    cause = (
        f"an attacker may leave the safe set after {t_uc:.3f} s, but the window of {window:g} s and "
        f"the timing margins of {margin:.3f} s need {window + margin:.3f} s; shorten the window, or "
        f"narrow the tracking limits ({_costliest_input(profile, p)} costs most), or lower eps_sc"
    )
    return InputError(profile.source, cause, "timing.window")


def _easings(profile: Profile, gain: Array) -> list[_Easing]:
    stated = profile.disturbance
    calmer = Disturbance(stated.horizontal / 4, stated.vertical / 4, stated.attitude / 4, stated.trim)
    quicker = replace(profile.timing, link_delay=0, state_gap=profile.timing.state_gap / 4, handover=0)
    level = replace(profile.motion, tilt=0)
    larger_box = tuple(10 * limit for limit in profile.safe_box)
    # The authority bounds the commands that were on their way, so one that is far too large costs the delay dearly.
    enough = _AUTHORITY_PER_PULL * np.abs(gain[:, POSITION]) @ profile.safe_box[POSITION]
    gentler = tuple(min(limit, float(needed or limit)) for limit, needed in zip(profile.authority, enough, strict=True))
    in_words = f"an authority of [{', '.join(f'{limit:.2g}' for limit in gentler)}]"
    return [
        _Easing("safety.authority", in_words, replace(profile, authority=gentler)),
        _Easing("safety.decay_rate", "a third of this decay rate", replace(profile, decay_rate=profile.decay_rate / 3)),
        _Easing("disturbance", "a quarter of this disturbance", replace(profile, disturbance=calmer)),
        _Easing("timing.link_delay", "no delay and a quarter of the state gap", replace(profile, timing=quicker)),
        _Easing("motion.tilt", "no feed-forward tilt", replace(profile, motion=level)),
        _Easing("safety.position", "a far larger safe box", replace(profile, safe_box=larger_box)),
    ]


def _costliest_input(profile: Profile, p: Array) -> str:
    """The input with which alone an attacker leaves the safe set soonest."""
    a, b = formulation_of(profile).hover()
    pushes = input_pushes(b, tracking_radii(profile))
    seconds = {}
    for name, push in zip(InputRadii._fields, pushes, strict=True):
        seconds[name] = Reach(a, [push], p, profile.eps_sc).certified_time()
    return min(seconds, key=lambda name: seconds[name])
