"""The numbers that the page's scripts draw. Their size is bounded, however long the flight."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flightstack._report import thinning
from flightstack._report.events import attack_spans
from flightstack._report.record import Record
from flightstack._report.steps import MODES, STATES, Steps
from flightstack._report.values import Array, Fields, fields, items, number, table

_SERIES_POINTS = 12_000
_PATH_POINTS = 4_000
_SCATTER_POINTS = 2_000
_WIDEST_FRAME = 2.0  # times a projection's sets: a crash must not shrink them to a dot


def figure_data(record: Record) -> Fields:
    steps, t = record.steps, record.steps["t"]
    start, end = (float(t[0]), float(t[-1])) if len(steps) else (0.0, 0.0)
    attacks = attack_spans(record, end)
    attacked = np.searchsorted(attacks[:, 0], t, "right") > np.searchsorted(attacks[:, 1], t, "left")
    refreshes = table([[event["t"], event.get("ms")] for event in record.events_of("refresh")], 2)
    refreshes = refreshes[np.argsort(refreshes[:, 0], kind="stable")]
    peak = steps.highest("v")
    return {
        "span": [start, max(end, start + 1)],
        "peak": peak and {"t": peak[0], "v": peak[1]},
        "epsSc": number(record.certificate.get("eps_sc")),
        "epsTc": number(record.certificate.get("eps_tc")),
        "attacks": _plain(thinning.joined(attacks, _SERIES_POINTS), 3),
        "modes": _modes(steps),
        "height": _series(t, -steps["z"], 3),
        "referenceHeight": _series(t, -steps["ref_z"], 3),
        "trueHeight": _series(t, -steps["true_z"], 3),
        "v": _series(t, steps["v"], 5),
        "trueV": _series(t, steps["true_v"], 5),
        "disturbance": _series(t, steps["disturbance"] * (100 if record.bounds_disturbance else np.nan), 1),
        "refresh": _series(refreshes[:, 0], refreshes[:, 1], 3),
        "route": _route(record, attacked),
        "projections": _projections(record, attacked),
    }


def _plain(values: Array, decimals: int) -> Any:
    return np.round(values, decimals).tolist()


def _series(t: Array, values: Array, decimals: int) -> Fields:
    known = ~np.isnan(values)
    t, values = t[known], values[known]
    rows = thinning.peaks(values, _SERIES_POINTS)
    return {"t": _plain(t[rows], 3), "y": _plain(values[rows], decimals)}


def _modes(steps: Steps) -> Fields:
    """The time spent so far in each mode, at the switches. Thinned, it still gives the right shares."""
    t, mode = steps["t"], steps["mode"]
    if not len(steps):
        return {"t": [], "spent": {name: [] for name in MODES}}
    switches = np.unique(np.concatenate([[0, len(t) - 1], np.flatnonzero(np.diff(mode)) + 1]))
    rows = switches[thinning.evenly(len(switches), _SERIES_POINTS)]
    spent = {name: np.append(0, np.cumsum(np.diff(t) * (mode[:-1] == i))) for i, name in enumerate(MODES)}
    return {"t": _plain(t[rows], 3), "spent": {name: _plain(sums[rows], 3) for name, sums in spent.items()}}


def _route(record: Record, attacked: NDArray[np.bool_]) -> Fields:
    """Everything in north, east, up."""
    steps = record.steps
    flown, reference = (
        np.column_stack([steps[f"{prefix}x"], steps[f"{prefix}y"], -steps[f"{prefix}z"]]) for prefix in ("", "ref_")
    )
    known = ~np.isnan(flown + reference).any(axis=1)
    flown, reference, attacked = flown[known], reference[known], attacked[known]
    rows = thinning.peaks(np.linalg.norm(flown - reference, axis=1), _PATH_POINTS)
    waypoints = [[fields(w).get(axis) for axis in ("north", "east", "up")] for w in items(record.plan.get("waypoints"))]
    tube = fields(record.certificate.get("tube"))
    return {
        "flown": _plain(flown[rows], 3),
        # Whether an attack touched the stretch that ends at each point.
        "attacked": (np.diff(np.cumsum(attacked)[rows], prepend=0) > 0).astype(int).tolist(),
        "reference": _plain(reference[rows], 3),
        "waypoints": _plain(table(waypoints, 3), 3),
        "zones": [zone for entry in items(record.plan.get("zones")) if (zone := _zone(fields(entry)))],
        "tube": [number(tube.get("horizontal")) or 0, number(tube.get("vertical")) or 0],
    }


def _zone(zone: Fields) -> Fields | None:
    outline = table(zone.get("points"), 2)
    if len(outline) == 1:
        outline = outline + (number(zone.get("radius")) or 0) * _circle()
    return {"inside": bool(zone.get("inside")), "outline": _plain(outline, 2)} if len(outline) > 2 else None


def _circle() -> Array:
    angles = np.linspace(0, math.tau, 72, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def tracking_error(steps: Steps) -> dict[str, Array]:
    """The error that V weighs, with wrapped Euler differences in place of the rotation vector."""
    error = {name: steps[name] - steps[f"ref_{name}"] for name in STATES}
    for name in ("roll", "pitch", "yaw"):
        error[name] = (error[name] + math.pi) % math.tau - math.pi
    cosine, sine = np.cos(steps["ref_yaw"]), np.sin(steps["ref_yaw"])
    for forward, right in (("x", "y"), ("vx", "vy")):
        north, east = error[forward], error[right]
        error[forward], error[right] = cosine * north + sine * east, cosine * east - sine * north
    return error


def _projections(record: Record, attacked: NDArray[np.bool_]) -> list[Fields]:
    certificate = record.certificate
    states = items(certificate.get("states"))
    try:
        shape = np.linalg.inv(table(certificate.get("P"), max(1, len(states))))
        np.linalg.cholesky(shape)
    except np.linalg.LinAlgError:
        return []
    box, error = table([certificate.get("safe_box")], len(shape)), tracking_error(record.steps)
    projections = []
    for entry in map(fields, items(certificate.get("reach_projections"))):
        pair = items(entry.get("states"))
        if len(pair) != 2 or pair[0] == pair[1] or not all(name in STATES and name in states for name in pair):
            continue
        axes = [states.index(name) for name in pair]
        # The shadow of {x' P x <= 1} on a plane takes its block of P's inverse, not of P.
        ellipse = _circle() @ np.linalg.cholesky(shape[np.ix_(axes, axes)]).T
        reach = table(entry.get("points"), 2)
        points = np.column_stack([error[name] for name in pair])
        known = ~np.isnan(points).any(axis=1)
        points, hit = points[known], attacked[known]
        sets = np.abs(np.concatenate([ellipse, reach, box[:, axes]])).max(axis=0)
        frame = 1.08 * np.clip(np.abs(points).max(axis=0, initial=0), sets, _WIDEST_FRAME * sets)
        inside = (np.abs(points) <= frame).all(axis=1)
        calm, hostile = points[inside & ~hit], points[inside & hit]
        projections.append(
            {
                "states": pair,
                "frame": frame.tolist(),
                "box": box[0, axes].tolist() if len(box) else None,
                "ellipse": _plain(ellipse, 4),
                "reach": _plain(reach, 4),
                "calm": _plain(calm[thinning.scatter(calm / frame, _SCATTER_POINTS)], 4),
                "attacked": _plain(hostile[thinning.scatter(hostile / frame, _SCATTER_POINTS)], 4),
                "beyond": int((~inside).sum()),
            }
        )
    return projections
