"""A design, written as a certificate. docs/profiles.md explains each field."""

import json
import math
from dataclasses import asdict, dataclass

import numpy as np

from flightstack._design import invariant
from flightstack._design.formulation import formulation_of
from flightstack._design.invariant import Ellipsoid
from flightstack._design.model import Array
from flightstack._design.profile import INPUTS, STATES, Profile
from flightstack._design.projections import reach_projections
from flightstack._design.pushes import input_pushes, tracking_radii
from flightstack._design.reach import Reach
from flightstack._design.tube import Peaks
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import Extent

CERTIFICATE_VERSION = 2

_DECIMALS = 4  # of a figure that is rounded to the safe side
_LINEAR_ONLY = "This holds for the linear model only: products of two errors are left out."


@dataclass(frozen=True, kw_only=True)
class Design:
    gain: Array
    ellipsoid: Ellipsoid
    margin: float  # s, that delays add to a window
    exposure: float  # s, the window and that margin
    reaches: list[Reach]  # one for each operating point
    t_uc: float
    peaks: Peaks


def certificate_of(profile: Profile, design: Design, remainder: Extent | None, t_uc_share: float) -> Certificate:
    """Not yet verified. `remainder` is what the design allowed for beyond the linear model."""
    formulation = formulation_of(profile)
    p = design.ellipsoid.p
    a, b = formulation.hover()
    undisturbed = Reach(a, input_pushes(b, tracking_radii(profile)), p, profile.eps_sc)
    progress = formulation.progress(design.peaks)
    document = {
        "version": CERTIFICATE_VERSION,
        "profile": profile.name,
        "input_kind": profile.inputs,
        "states": list(STATES),
        "inputs": list(INPUTS),
        "A": a.tolist(),
        "B": b.tolist(),
        "K": design.gain.tolist(),
        "P": p.tolist(),
        "multipliers": design.ellipsoid.multipliers.tolist(),
        "log_det": float(-np.linalg.slogdet(p).logabsdet),
        "safe_box": list(profile.safe_box),
        "eps_sc": profile.eps_sc,
        "eps_tc": profile.eps_tc,
        "decay_rate": profile.decay_rate,
        "t_uc": max(design.exposure, round(t_uc_share * design.t_uc, 3)),
        "t_uc_undisturbed": round(t_uc_share * undisturbed.certified_time(), 3),
        "t_r": profile.timing.window,
        "t_margin": round(design.margin, 9),
        "tracking_lower": list(profile.tracking_lower),
        "tracking_upper": list(profile.tracking_upper),
        "authority": list(profile.authority),
        "input_demand": [_rounded_up(demand) for demand in invariant.input_demand(design.gain, p)],
        "input_room": formulation.room(),
        "heaviness": formulation.heaviness(design.peaks),
        "rate_demand": [_rounded_up(rate) for rate in formulation.rate_demand(design.peaks)],
        "tube": _rounded_extent(Extent(design.peaks.horizontal, design.peaks.vertical)),
        "estimate_error": profile.estimate_error._asdict(),
        "model": "nonlinear thrust and drag" if remainder else "linear model only",
        "remainder": remainder._asdict() if remainder else None,
        "progress": progress
        and {"slowdown": _rounded_up(progress.slowdown), "monitor_error": _rounded_extent(progress.monitor_error)},
        "vehicle": asdict(profile.vehicle),
        "timing": asdict(profile.timing),
        "disturbance": asdict(profile.disturbance),
        "motion": asdict(profile.motion),
        "reach_projections": reach_projections(design.reaches, design.exposure),
        "assumptions": [_about_the_estimate(profile), *formulation.assumptions()],
        "caveats": [*formulation.caveats(design.gain, p, design.peaks), *([] if remainder else [_LINEAR_ONLY])],
    }
    return Certificate.from_text(json.dumps(document))


def _about_the_estimate(profile: Profile) -> str:
    horizontal, vertical = profile.estimate_error
    return (
        "V and the tube are those of the autopilot's estimate, and the vehicle is within "
        f"{horizontal:g} m of that horizontally and {vertical:g} m vertically."
    )


def _rounded_up(value: float) -> float:
    """Strictly, so that the checker's own rounding cannot pass it."""
    return round(math.floor(value * 10.0**_DECIMALS + 1.1) / 10.0**_DECIMALS, _DECIMALS)


def _rounded_extent(extent: Extent) -> dict[str, float]:
    return Extent(*map(_rounded_up, extent))._asdict()
