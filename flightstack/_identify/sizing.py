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
from flightstack._design.retune import SHORTEST_WINDOW, longest_window
from flightstack._design.room import input_room
from flightstack._errors import InputError
from flightstack._files import locate
from flightstack._identify.fit import Fit
from flightstack._identify.manoeuvres import Log
from flightstack._table import parse_toml
from hypervisor.certificate import Disturbance
from hypervisor.trim import Trim

_HEADROOM = 1.5  # over the disturbance met in the identification flight
_QUIET_SHARE = 0.25  # of eps_sc, for the hover's noise: a noisy estimate is also farther from the truth
_TILTS, _SCALES = (0.4, 0.3), (1.0, 1.5, 2.0, 3.0)


def write_profile(fit: Fit, log: Log, out: Path, say: Callable[[str], None]) -> bool:
    """Tries the smallest sets first. Returns whether what it wrote certifies."""
    disturbance = _disturbance_met(fit, log)
    for tilt, scale in itertools.product(_TILTS, _SCALES):
        values = _candidate(fit, log, disturbance, scale, tilt)
        say(f"Trying a tube of {values['safety']['position'][0]:g} m and a feed-forward tilt of {tilt:g} rad")
        if (why_not := _size(values, fit, out, 1.0 if scale == _SCALES[-1] else _QUIET_SHARE)) is None:
            break
        say(f"  {why_not}")
    deviation = fit.hover.std(axis=0)
    notes = (
        "Made by `flightstack identify`. docs/profiles.md explains every key.",
        f"Hover deviations: {deviation[:3].max():.3f} m, {deviation[6:9].max():.3f} m/s, "
        f"{deviation[9:].max():.3f} rad/s.",
        f"Disturbance met: {disturbance[0]:.2f} m/s^2 horizontally, {disturbance[1]:.2f} vertically.",
        f"Link: {log.link.rate_hz:.0f} Hz, gaps of {log.link.gap * 1e3:.0f} ms, "
        f"round trip {log.link.delay * 1e3:.0f} ms.",
    )
    with out.open("x") as file:
        file.write("".join(f"# {note}\n" for note in notes) + _compact(tomli_w.dumps(values)))
    return why_not is None


def _size(values: dict[str, Any], fit: Fit, out: Path, noise_share: float) -> str | None:
    """Set the longest window that the certificate allows. Returns why not, if it fails."""
    timing = values["timing"]
    longest, timing["window"] = timing["window"], SHORTEST_WINDOW

    def certificate() -> dict[str, Any]:
        return certify(parse_profile(parse_toml(out, tomli_w.dumps(values)), out.stem))

    try:
        found = certificate()
        noise = np.einsum("ti,ij,tj->t", fit.hover, np.array(found["P"]), fit.hover)
        if np.percentile(noise, 95) > noise_share * found["eps_sc"]:
            return "the hover is too noisy for sets this small"
        timing["window"] = min(longest, longest_window(found))
        certificate()
    except InputError as refusal:
        return f"{refusal.args[2]}: {refusal.args[1]}"
    return None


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
    safety["attitude"][1] = round(safety["attitude"][1] * min(scale, 2), 3)  # a noisy estimate's heading wanders too
    # A larger tube with the same authority needs softer gains.
    safety["r_thrust"], safety["r_tilt"] = (
        round(safety["r_thrust"] * scale / unit**2, 1),
        round(safety["r_tilt"] * scale, 1),
    )
    timing["state_gap"] = max(timing["state_gap"], round(1.25 * log.link.gap, 3))
    timing["link_delay"] = max(timing["link_delay"], round(1.5 * log.link.delay, 3))
    for key, met in zip(("horizontal", "vertical"), disturbance, strict=True):
        values["disturbance"][key] = max(values["disturbance"][key], round(_HEADROOM * met, 2))
    # Less tilt, or more drag to pay for, leaves less for accelerating.
    motion = values["motion"]
    share = (tilt / motion["tilt"]) ** 2 / (1 + vehicle.drag_linear / 2)
    motion["acceleration"][0] = round(motion["acceleration"][0] * share, 2)
    motion |= {"tilt": tilt, "jerk": round(max(1.0, motion["jerk"] * share**2), 1)}
    motion["climb"] = round(min(motion["climb"], 0.8 / max(vehicle.drag_linear, 0.1)), 2)
    room = input_room(parse_profile(parse_toml("identify", tomli_w.dumps(values)), "identify"))
    thrust = max(0.01, math.floor(1e3 * min(safety["authority"][0] * unit, room["thrust"])) / 1e3)
    lean = max(0.1, math.floor(1e2 * min(safety["authority"][1], room["tilt"])) / 1e2)
    safety["authority"][:3] = thrust, lean, lean
    tracking["upper"][0] = round(min(tracking["upper"][0] * unit, thrust), 3)
    tracking["lower"][0] = -tracking["upper"][0]
    return values


def _compact(text: str) -> str:
    """tomli-w puts each number of a list on its own line."""
    return text.replace("[\n    ", "[").replace(",\n    ", ", ").replace(",\n]", "]")
