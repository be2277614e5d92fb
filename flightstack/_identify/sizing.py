"""From a fitted vehicle to set sizes, disturbance bounds and a window that certify."""

import itertools
import math
import tomllib
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from flightstack._design.certify import certify
from flightstack._design.profile import parse_profile
from flightstack._errors import InputError
from flightstack._files import locate
from flightstack._identify.fit import Fit
from flightstack._identify.manoeuvres import Log
from flightstack._table import Table
from hypervisor.certificate import GRAVITY, Disturbance
from hypervisor.trim import Trim

_HEADROOM = 1.5  # over the disturbance met in the identification flight
_QUIET_SHARE = 0.5  # of eps_sc, that the hover's own noise may take
_SCALES, _TILTS, _WINDOWS = (1.0, 1.4, 2.0, 2.8), (0.4, 0.3), (0.2, 0.15, 0.1, 0.06)


def write_profile(fit: Fit, log: Log, out: Path, say: Callable[[str], None]) -> bool:
    """Tries the smallest sets first. Returns whether what it wrote certifies."""
    disturbance, certified = _disturbance_met(fit, log), False
    for scale, tilt in itertools.product(_SCALES, _TILTS):
        values = _candidate(fit, log, disturbance, scale, tilt)
        say(f"Trying a tube of {values['safety']['position'][0]:g} m and a feed-forward tilt of {tilt:g} rad")
        if certified := _certifies(values, fit, out):
            break
    deviation = fit.hover.std(axis=0)
    notes = (
        "Made by `flightstack identify`. docs/profiles.md explains every key.",
        f"Hover deviations: {deviation[:3].max():.3f} m, {deviation[6:9].max():.3f} m/s, {deviation[9:].max():.3f} rad/s.",
        f"Disturbance met: {disturbance[0]:.2f} m/s^2 horizontally, {disturbance[1]:.2f} vertically.",
        f"Link: {log.link.rate_hz:.0f} Hz, gaps of {log.link.gap * 1e3:.0f} ms, round trip {log.link.delay * 1e3:.0f} ms.",
    )
    with out.open("x") as file:
        file.write("".join(f"# {note}\n" for note in notes) + _compact(tomli_w.dumps(values)))
    return certified


def _certifies(values: dict[str, Any], fit: Fit, out: Path) -> bool:
    """With the longest window that it allows, which is left in `values`."""
    for values["timing"]["window"] in _WINDOWS:
        try:
            certificate = certify(parse_profile(Table(out, values), out.stem))
        except InputError as refusal:
            if refusal.args[2] == "timing.window":
                continue
            return False
        noise = np.einsum("ti,ij,tj->t", fit.hover, np.array(certificate["P"]), fit.hover)
        return bool(np.percentile(noise, 95) <= _QUIET_SHARE * certificate["eps_sc"])
    return False


def _disturbance_met(fit: Fit, log: Log) -> tuple[float, float]:
    """As the hypervisor would have measured it."""
    trim, peaks = Trim(fit.vehicle, Disturbance(1, 1, 0, (2, 2))), np.zeros(2)
    for ((before, _), (time, state)), thrust in zip(itertools.pairwise(log.states), fit.thrust, strict=False):
        trim.update(time - before, state, state.velocity, thrust)
        if time > log.began:
            peaks = np.maximum(peaks, (math.hypot(*trim.disturbance[:2]), abs(trim.disturbance[2])))
    return float(peaks[0]), float(peaks[1])


def _candidate(fit: Fit, log: Log, disturbance: tuple[float, float], scale: float, tilt: float) -> dict[str, Any]:
    """The jmavsim design, with its thrust in this vehicle's units and its sets `scale` times as large."""
    values = tomllib.loads(locate("jmavsim", "profiles").read_text())
    safety, tracking, timing, vehicle = values["safety"], values["tracking"], values["timing"], fit.vehicle
    unit = values["vehicle"]["thrust_gain"] / vehicle.thrust_gain
    del values["airframe"]
    values["vehicle"] = {key: value for key, value in asdict(vehicle).items() if key != "inertia"}
    values["vehicle"] |= {"attitude_gain": vehicle.attitude_gain[1:], "rate_bandwidth": vehicle.rate_bandwidth[1:]}
    for key in ("position", "velocity"):
        safety[key] = [round(size * scale, 2) for size in safety[key]]
    # A larger tube with the same authority needs softer gains.
    safety["r_thrust"], safety["r_tilt"] = round(safety["r_thrust"] * scale / unit**2, 1), round(safety["r_tilt"] * scale, 1)
    room = min(vehicle.hover_thrust - vehicle.thrust_range[0], 1 - vehicle.hover_thrust) - 0.4 * GRAVITY / vehicle.thrust_gain
    safety["authority"][0] = round(max(0.01, min(safety["authority"][0] * unit, room + 0.05 * unit)), 3)
    tracking["upper"][0] = round(min(tracking["upper"][0] * unit, safety["authority"][0]), 3)
    tracking["lower"][0] = -tracking["upper"][0]
    timing["state_gap"] = max(timing["state_gap"], round(1.25 * log.link.gap, 3))
    timing["link_delay"] = max(timing["link_delay"], round(1.5 * log.link.delay, 3))
    for key, met in zip(("horizontal", "vertical"), disturbance, strict=True):
        values["disturbance"][key] = max(values["disturbance"][key], round(_HEADROOM * met, 2))
    share = tilt / values["motion"]["tilt"]
    values["motion"] |= {"tilt": tilt, "acceleration": [round(1.7 * share**2 / (1 + vehicle.drag_linear / 2), 2), 0.6]}
    values["motion"]["climb"] = round(min(values["motion"]["climb"], 0.8 / max(vehicle.drag_linear, 0.1)), 2)
    return values


def _compact(text: str) -> str:
    """tomli-w puts each number of a list on its own line."""
    return text.replace("[\n    ", "[").replace(",\n    ", ", ").replace(",\n]", "]")
