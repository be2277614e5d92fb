"""From a profile to a certificate, or to a refusal that names the limit that binds."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy.linalg import expm

from flightstack._design import invariant, model
from flightstack._design.model import Array
from flightstack._design.profile import INPUTS, STATES, Profile
from flightstack._design.reach import Reach
from flightstack._design.room import allowed_speed, checked_room
from flightstack._errors import InputError
from hypervisor.certificate import GRAVITY, Disturbance
from hypervisor.progress import BRAKING_FACTOR

CERTIFICATE_VERSION = 1
_PROJECTIONS = (("x", "y"), ("y", "z"), ("roll", "pitch"), ("vx", "vy"), ("vy", "vz"), ("p", "q"), ("z", "vz"))


def certify(profile: Profile) -> dict[str, Any]:
    speed = allowed_speed(profile)
    room = checked_room(profile)
    gain = model.lqr(profile)
    p = _ellipsoid(profile, gain)
    timing = profile.timing
    margin = timing.late + timing.link_delay + timing.handover + profile.vehicle.thrust_lag
    if profile.inputs == "torque":
        margin = timing.handover
    reaches = _reaches(profile, p, timing.window + margin)
    t_uc = min(reach.certified_time() for reach in reaches)
    if t_uc < timing.window + margin:
        raise InputError(
            profile.source,
            f"an attacker may leave the safe set after {t_uc:.3f} s, but the window of {timing.window:g} s and "
            f"the timing margins of {margin:.3f} s need {timing.window + margin:.3f} s; shorten the window, or "
            f"narrow the tracking limits ({_costliest_input(profile, p)} costs most), or lower eps_sc",
            "timing.window",
        )
    a, b = model.linearise(profile)
    half_widths = np.sqrt(np.diag(np.linalg.inv(p)))
    bare = Reach(a, model.input_pushes(b, *invariant.tracking_radii(profile)), p, profile.eps_sc)
    return {
        "version": CERTIFICATE_VERSION,
        "profile": profile.name,
        "input_kind": profile.inputs,
        "states": list(STATES),
        "inputs": list(INPUTS),
        "A": a.tolist(),
        "B": b.tolist(),
        "K": gain.tolist(),
        "P": p.tolist(),
        "log_det": float(-np.linalg.slogdet(p)[1]),
        "safe_box": list(profile.safe_box),
        "eps_sc": profile.eps_sc,
        "eps_tc": profile.eps_tc,
        "decay_rate": profile.decay_rate,
        "t_uc": t_uc,
        "t_uc_undisturbed": bare.certified_time(),
        "t_r": timing.window,
        "t_margin": round(margin, 6),
        "tracking_lower": list(profile.tracking_lower),
        "tracking_upper": list(profile.tracking_upper),
        "authority": list(profile.authority),
        "input_demand": invariant.input_demand(gain, p).tolist(),
        "input_room": room,
        "tube": {"horizontal": float(half_widths[:2].max()), "vertical": float(half_widths[2])},
        "vehicle": asdict(profile.vehicle),
        "timing": asdict(timing),
        "disturbance": asdict(profile.disturbance),
        "motion": asdict(replace(profile.motion, speed=speed)),
        "reach_projections": [_projection(reaches, pair, timing.window + margin) for pair in _PROJECTIONS],
        "assumptions": _assumptions(profile),
        "caveats": _caveats(profile, gain, p),
    }


def _ellipsoid(profile: Profile, gain: Array) -> Array:
    loop = invariant.SafetyLoop(profile, gain)
    ellipsoid = invariant.largest_ellipsoid(loop)
    if ellipsoid is None:
        raise InputError(profile.source, *_binding_limit(profile, gain))
    if fault := invariant.violation(loop, ellipsoid):
        raise InputError(profile.source, f"the solver's answer fails its check: {fault}", "safety")
    return ellipsoid.p


def _binding_limit(profile: Profile, gain: Array) -> tuple[str, str]:
    """Ease one limit at a time, and name the first that lets an ellipsoid exist."""
    timing, stated = profile.timing, profile.disturbance
    calmer = Disturbance(stated.horizontal / 4, stated.vertical / 4, stated.attitude / 4, stated.trim)
    quicker = replace(timing, link_delay=0, state_gap=timing.state_gap / 4, handover=0)
    trials = (
        ("safety.decay_rate", "a third of this decay rate", replace(profile, decay_rate=profile.decay_rate / 3)),
        ("disturbance", "a quarter of this disturbance", replace(profile, disturbance=calmer)),
        ("timing.link_delay", "no delay and a quarter of the state gap", replace(profile, timing=quicker)),
        ("motion.tilt", "no feed-forward tilt", replace(profile, motion=replace(profile.motion, tilt=0))),
        (
            "safety.position",
            "a far larger safe box",
            replace(profile, safe_box=tuple(10 * x for x in profile.safe_box)),
        ),
    )
    for place, eased, trial in trials:
        if invariant.largest_ellipsoid(invariant.SafetyLoop(trial, gain)):
            return f"no invariant ellipsoid exists; with {eased} one does", place
    return "no invariant ellipsoid exists for these LQR weights and this authority", "safety"


def _reaches(profile: Profile, p: Array, exposure: float) -> list[Reach]:
    """The attacker and the disturbance together, at each operating point."""
    stated, (thrust, tilt, yaw) = profile.disturbance, invariant.tracking_radii(profile)
    tilt, yaw = tilt + stated.attitude, yaw + stated.attitude
    drift = 0.0
    if profile.inputs == "attitude":
        # The feed-forward moves during a window, away from the operating point at its middle.
        a, b = model.linearise(profile)
        lean = Reach(a, model.input_pushes(b, thrust, tilt, yaw), p, profile.eps_sc).extent(np.eye(12), exposure)
        change = BRAKING_FACTOR * profile.motion.jerk * exposure / 2
        drift = change * (lean[model.ROLL] + thrust * profile.vehicle.thrust_gain / GRAVITY)
    forces = model.force_pushes(stated.horizontal + drift, stated.vertical + drift)
    return [
        Reach(a, [*model.input_pushes(b, thrust, tilt, yaw), *forces], p, profile.eps_sc)
        for a, b in model.operating_points(profile)
    ]


def _costliest_input(profile: Profile, p: Array) -> str:
    a, b = model.linearise(profile)
    pushes = model.input_pushes(b, *invariant.tracking_radii(profile))
    times = [Reach(a, [push], p, profile.eps_sc).certified_time() for push in pushes]
    return ("thrust", "tilt", "yaw")[times.index(min(times))]


def _projection(reaches: list[Reach], pair: tuple[str, str], duration: float) -> dict[str, Any]:
    """A polygon around everything reachable in a window, in the plane of two states."""
    angles = np.linspace(0, math.tau, 32, endpoint=False)
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    support = np.max(
        [reach.extent(normals @ np.eye(12)[[STATES.index(n) for n in pair]], duration) for reach in reaches], axis=0
    )
    corners = [np.linalg.solve(normals[[i - 1, i]], support[[i - 1, i]]) for i in range(len(angles))]
    return {"states": list(pair), "points": np.round(corners, 4).tolist()}


def _assumptions(profile: Profile) -> list[str]:
    assumed = ["The vehicle follows the linear model.", "V is computed from the autopilot's estimated state."]
    if profile.inputs == "torque":
        return [*assumed, "Control is continuous and unsaturated, with no delay and no disturbance, as in the paper."]
    timing, stated = profile.timing, profile.disturbance
    return [
        *assumed,
        f"Beyond a learnt trim of up to {stated.trim[0]:g} m/s^2 horizontally and {stated.trim[1]:g} vertically, wind, "
        f"gusts and model error stay under {stated.horizontal:g} and {stated.vertical:g} m/s^2.",
        f"The attitude loops follow their model to within {stated.attitude:g} rad.",
        f"States come at most {timing.state_gap * 1e3:g} ms apart and the link's round trip is at most "
        f"{timing.link_delay * 1e3:g} ms.",
        f"A window ends, and a clean controller answers, "
        f"within {(timing.late + timing.handover) * 1e3:g} ms of its deadline.",
    ]


def _caveats(profile: Profile, gain: Array, p: Array) -> list[str]:
    """What the paper's formulation leaves out, where it matters for this profile."""
    if profile.inputs != "torque":
        return []
    caveats = [
        f"The safe set asks for up to {asked:.1f} of {name} input, and {available:g} is available."
        for name, asked, available in zip(INPUTS, invariant.input_demand(gain, p), profile.authority, strict=True)
        if asked > available
    ]
    a, b = model.linearise(profile)
    for rate in sorted({50.0, profile.timing.rate_hz}):
        held = expm(np.block([[a, b], [np.zeros((4, 16))]]) / rate)[:12]
        if np.abs(np.linalg.eigvals(held[:, :12] - held[:, 12:] @ gain)).max() >= 1:
            if rate == profile.timing.rate_hz:
                raise InputError(profile.source, f"the gains are unstable at {rate:g} Hz", "timing.rate_hz")
            caveats.append(f"The gains are unstable when sampled at {rate:g} Hz.")
    return caveats
