"""From a profile to a certificate, or to a refusal that names the limit that binds."""

import contextlib
from dataclasses import replace

from flightstack import _verify
from flightstack._design import refusals, tube
from flightstack._design.document import Design, certificate_of
from flightstack._design.formulation import formulation_of
from flightstack._design.profile import Profile
from flightstack._design.pushes import attacker_radii, force_pushes, input_pushes
from flightstack._design.reach import Reach
from flightstack._errors import InputError
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import Extent

# Allowing for the remainder enlarges what is reachable, and so the remainder. These are tried in turn.
_REMAINDER_HEADROOMS = (1.4, 1.9)
_MORE_SLACK = 0.15  # of the disturbance
# The checker has its own bound on T_UC, which can be a little shorter.
_T_UC_SHARES = (1.0, 0.99, 0.97, 0.94, 0.9, 0.8)


def certify(profile: Profile) -> Certificate:
    """It takes seconds. Raises InputError if the profile does not certify."""
    profile = formulation_of(profile).fitted()
    linear = _design(profile)
    if linear is None:
        raise refusals.no_ellipsoid(profile, formulation_of(profile).gain())
    if linear.t_uc < linear.exposure:
        raise refusals.window_too_long(profile, linear.ellipsoid.p, linear.t_uc, linear.margin)
    if certificate := _with_remainder(profile, linear):
        return certificate
    try:
        return _verified(profile, linear, remainder=None)
    except InputError:
        # The solver saw few operating points and ages, and its slack may not cover what the checker finds between.
        bounds = profile.disturbance
        slack = Extent(_MORE_SLACK * bounds.horizontal, _MORE_SLACK * bounds.vertical)
        if design := _design_allowing(profile, slack):
            return _verified(profile, design, remainder=None)
        raise


def _design(profile: Profile) -> Design | None:
    """None if there is no safe set."""
    formulation = formulation_of(profile)
    gain = formulation.gain()
    ellipsoid = formulation.largest_ellipsoid(gain)
    if ellipsoid is None:
        return None
    margin = formulation.timing_margin()
    exposure = round(profile.timing.window + margin, 9)  # the longest that an attacker's commands can act
    # The attacker and the disturbance together, at each operating point.
    radii = attacker_radii(profile)
    forces = force_pushes(profile.disturbance.horizontal, profile.disturbance.vertical)
    drift = formulation.feed_forward_drift(ellipsoid.p, exposure)
    reaches = [
        Reach(a, input_pushes(b, radii) + forces, ellipsoid.p, profile.eps_sc, drift)
        for a, b in formulation.operating_points()
    ]
    timeline = tube.Timeline(exposure, formulation.period(), formulation.latency())
    return Design(
        gain=gain,
        ellipsoid=ellipsoid,
        margin=margin,
        exposure=exposure,
        reaches=reaches,
        t_uc=min(reach.certified_time() for reach in reaches),
        peaks=tube.peaks(profile, formulation.tube_points(), gain, ellipsoid.p, timeline),
    )


def _design_allowing(profile: Profile, extra: Extent) -> Design | None:
    """For this much more disturbance. None if there is no safe set, or the window no longer fits."""
    bounds = profile.disturbance
    wider = replace(bounds, horizontal=bounds.horizontal + extra.horizontal, vertical=bounds.vertical + extra.vertical)
    design = _design(replace(profile, disturbance=wider))
    return design if design and design.t_uc >= design.exposure else None


def _with_remainder(profile: Profile, linear: Design) -> Certificate | None:
    """Designs again, with what the linear model leaves out as more disturbance. None if that does not certify."""
    formulation = formulation_of(profile)
    bounds = profile.disturbance
    first = formulation.remainder(linear.peaks)
    # One that outweighs the wind would widen the tube by more than it is worth, and seldom certifies.
    if first is None or first.horizontal > bounds.horizontal or first.vertical > bounds.vertical:
        return None
    for headroom in _REMAINDER_HEADROOMS:
        allowed = Extent(*(round(headroom * part, 4) for part in first))
        design = _design_allowing(profile, allowed)
        if design is None:
            return None
        with contextlib.suppress(InputError):
            return _verified(profile, design, allowed)
    return None


def _verified(profile: Profile, design: Design, remainder: Extent | None) -> Certificate:
    for share in _T_UC_SHARES:
        certificate = certificate_of(profile, design, remainder, share)
        try:
            _verify.verify(certificate.text)
            return certificate
        except _verify.NotProved as refusal:
            fault = refusal
            if not isinstance(refusal, _verify.TooLong):
                break
    raise InputError(profile.source, f"the design fails its check: {fault}", "safety")
