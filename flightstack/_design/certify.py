"""From a profile to a certificate, or to a refusal that names the limit that binds."""

import json
from dataclasses import asdict, replace

import numpy as np

from flightstack._design import invariant, refusals
from flightstack._design.formulation import Formulation, formulation_of
from flightstack._design.model import POSITION, Array
from flightstack._design.profile import INPUTS, STATES, Profile
from flightstack._design.projections import reach_projections
from flightstack._design.pushes import attacker_radii, force_pushes, input_pushes, tracking_radii
from flightstack._design.reach import Reach
from flightstack._errors import InputError
from hypervisor.contracts.certificate import Certificate

CERTIFICATE_VERSION = 1

_SHARED_ASSUMPTIONS = ("The vehicle follows the linear model.", "V is computed from the autopilot's estimated state.")


def certify(profile: Profile) -> Certificate:
    """It takes seconds. Raises InputError if the profile does not certify."""
    formulation = formulation_of(profile)
    speed = formulation.allowed_speed()
    room = formulation.checked_room()
    gain = formulation.gain()
    p = _checked_ellipsoid(profile, formulation, gain)

    margin = formulation.timing_margin()
    exposure = profile.timing.window + margin  # the longest that an attacker's commands can act
    reaches = _disturbed_reaches(profile, formulation, p, exposure)
    t_uc = min(reach.certified_time() for reach in reaches)
    if t_uc < exposure:
        raise refusals.window_too_long(profile, p, t_uc, margin)

    a, b = formulation.hover()
    undisturbed = Reach(a, input_pushes(b, tracking_radii(profile)), p, profile.eps_sc)
    document = {
        "version": CERTIFICATE_VERSION,
        "profile": profile.name,
        "input_kind": profile.inputs,
        "states": list(STATES),
        "inputs": list(INPUTS),
        "A": a.tolist(),
        "B": b.tolist(),
        "K": gain.tolist(),
        "P": p.tolist(),
        "log_det": float(-np.linalg.slogdet(p).logabsdet),
        "safe_box": list(profile.safe_box),
        "eps_sc": profile.eps_sc,
        "eps_tc": profile.eps_tc,
        "decay_rate": profile.decay_rate,
        "t_uc": t_uc,
        "t_uc_undisturbed": undisturbed.certified_time(),
        "t_r": profile.timing.window,
        "t_margin": round(margin, 6),
        "tracking_lower": list(profile.tracking_lower),
        "tracking_upper": list(profile.tracking_upper),
        "authority": list(profile.authority),
        "input_demand": invariant.input_demand(gain, p).tolist(),
        "input_room": room,
        "tube": _tube(p),
        "estimate_error": profile.estimate_error._asdict(),
        "vehicle": asdict(profile.vehicle),
        "timing": asdict(profile.timing),
        "disturbance": asdict(profile.disturbance),
        "motion": asdict(replace(profile.motion, speed=speed)),
        "reach_projections": reach_projections(reaches, exposure),
        "assumptions": [*_SHARED_ASSUMPTIONS, *formulation.assumptions()],
        "caveats": formulation.caveats(gain, p),
    }
    return Certificate.from_text(json.dumps(document))


def _checked_ellipsoid(profile: Profile, formulation: Formulation, gain: Array) -> Array:
    """P of the safe set E_C = {x'Px <= 1}."""
    ellipsoid = formulation.largest_ellipsoid(gain)
    if ellipsoid is None:
        raise refusals.no_ellipsoid(profile, gain)
    fault = formulation.violation(gain, ellipsoid)
    if fault:
        raise InputError(profile.source, f"the solver's answer fails its check: {fault}", "safety")
    return ellipsoid.p


def _disturbed_reaches(profile: Profile, formulation: Formulation, p: Array, exposure: float) -> list[Reach]:
    """The attacker and the disturbance together, at each operating point."""
    radii = attacker_radii(profile)
    drift = formulation.feed_forward_drift(p, exposure)
    forces = force_pushes(profile.disturbance.horizontal + drift, profile.disturbance.vertical + drift)
    return [Reach(a, input_pushes(b, radii) + forces, p, profile.eps_sc) for a, b in formulation.operating_points()]


def _tube(p: Array) -> dict[str, float]:
    """The safe set's extent in position, in metres from the reference."""
    forward, sideways, vertical = invariant.half_widths(p)[POSITION]
    return {"horizontal": float(max(forward, sideways)), "vertical": float(vertical)}
