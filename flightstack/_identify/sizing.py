"""From a fitted vehicle to a profile that certifies: the search over set sizes and the window, and the file."""

import itertools
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
import tomli_w
from scipy.integrate import cumulative_trapezoid

from flightstack._design.certify import certify
from flightstack._design.model import POSITION, RATES, VELOCITY
from flightstack._design.retune import SHORTEST_WINDOW, longest_window
from flightstack._errors import InputError
from flightstack._identify.candidate import DisturbanceMet, Tables, as_profile, candidate
from flightstack._identify.fit import Fit
from flightstack._identify.manoeuvres import Log
from hypervisor.contracts.certificate import Disturbance
from hypervisor.contracts.geometry import Extent
from hypervisor.face.planning import Trim

_TILTS = (0.4, 0.3)  # rad of feed-forward tilt, the faster first
_SCALES = (1.0, 1.5, 2.0, 3.0)  # of the jmavsim design's sets, the tightest tube first
_QUIET_SHARE = 0.25  # of eps_sc, for the hover's noise: a noisy estimate is also farther from the truth
_NOISE_PERCENTILE = 95  # of V in the hover, so that a few outliers do not widen the tube
_SLIP_S = 2.0  # about as long as safety control takes to respond; briefer slip averages out
# The trim may grow to 2 m/s^2, more than a profile usually allows. The other bounds do not affect what is measured.
_MEASURING_BOUNDS = Disturbance(horizontal=1, vertical=1, attitude=0, trim=Extent(2, 2))
_MEASURING_HEAVINESS = (0.8, 1.2)


def write_profile(fit: Fit, log: Log, out: Path, say: Callable[[str], None]) -> bool:
    """Writes the first candidate that certifies, or else the last one tried. Returns whether it certifies."""
    met = _disturbance_met(fit, log)
    for tilt, scale in itertools.product(_TILTS, _SCALES):
        tables = candidate(fit.vehicle, log, met, scale, tilt)
        half_width, _ = tables["safety"]["position"]
        say(f"Trying a safe box of {half_width:g} m and a feed-forward tilt of {tilt:g} rad")
        # The largest sets are the last resort, so there the noise may fill all of E_SC.
        noise_share = 1.0 if scale == max(_SCALES) else _QUIET_SHARE
        why_not = _set_window(tables, fit, out, noise_share)
        if why_not is None:
            break
        say(f"  {why_not}")
    with out.open("x") as file:
        file.write(_header(fit, log, met) + _compact(tomli_w.dumps(tables)))
    return why_not is None


def _set_window(tables: Tables, fit: Fit, out: Path, noise_share: float) -> str | None:
    """Shorten the candidate's window as far as its certificate needs. Returns why not, if it does not certify."""
    timing = tables["timing"]
    wanted_window = timing["window"]
    timing["window"] = SHORTEST_WINDOW
    try:
        certificate = certify(as_profile(tables, out))
        v_in_hover = np.einsum("ti,ij,tj->t", fit.hover, certificate.p, fit.hover)
        if np.percentile(v_in_hover, _NOISE_PERCENTILE) > noise_share * certificate.eps_sc:
            return "the hover is too noisy for sets this small"
        timing["window"] = min(wanted_window, longest_window(certificate))
        certify(as_profile(tables, out))
    except InputError as refusal:
        return f"{refusal.place}: {refusal.cause}"
    return None


def _disturbance_met(fit: Fit, log: Log) -> DisturbanceMet:
    """As the hypervisor would have measured it."""
    trim = Trim(fit.vehicle, _MEASURING_BOUNDS, _MEASURING_HEAVINESS)
    horizontal = 0.0
    vertical = 0.0
    for (earlier, later), thrust in zip(itertools.pairwise(log.states), fit.thrust, strict=False):
        previous_time, _ = earlier
        time, state = later
        trim.update(time - previous_time, state, np.array([thrust]))
        if time > log.began:
            north, east, down = trim.disturbance
            horizontal = np.maximum(horizontal, math.hypot(north, east))
            vertical = np.maximum(vertical, abs(down))
    return DisturbanceMet(float(horizontal), float(vertical), _slip_met(log))


def _slip_met(log: Log) -> Extent:
    """The fastest that the estimate's position moved apart from its velocity, smoothed over _SLIP_S."""
    times = np.array([time for time, _ in log.states])
    positions = np.array([state.position for _, state in log.states])
    travelled = cumulative_trapezoid([state.velocity for _, state in log.states], times, axis=0, initial=0)
    slipped = positions - travelled
    earlier = np.searchsorted(times, times - _SLIP_S)
    north, east, down = ((slipped - slipped[earlier]) / _SLIP_S).T
    return Extent(float(np.hypot(north, east).max()), float(np.abs(down).max()))


def _header(fit: Fit, log: Log, met: DisturbanceMet) -> str:
    """Comments for the top of the file, with what was measured."""
    deviation = fit.hover.std(axis=0)
    link = log.link
    notes = (
        "Made by `flightstack identify`. docs/profiles.md explains every key.",
        f"Hover deviations: {deviation[POSITION].max():.3f} m, {deviation[VELOCITY].max():.3f} m/s, "
        f"{deviation[RATES].max():.3f} rad/s.",
        f"Disturbance met: {met.horizontal:.2f} m/s^2 horizontally, {met.vertical:.2f} vertically.",
        f"PX4's deviations: {log.deviations.horizontal:.3f} m horizontally, {log.deviations.vertical:.3f} vertically.",
        f"Link: {link.rate_hz:.0f} Hz, gaps of {link.gap * 1e3:.0f} ms, round trip {link.delay * 1e3:.0f} ms.",
    )
    return "".join(f"# {note}\n" for note in notes)


def _compact(text: str) -> str:
    """Put each list on one line. tomli-w gives every number a line of its own."""
    return text.replace("[\n    ", "[").replace(",\n    ", ", ").replace(",\n]", "]")
