"""The numbers that the page's scripts draw. Their size is bounded, however long the flight.

The keys of each object here are read by the scripts in assets/.
"""

import math
from typing import Any

import numpy as np

from flightstack._report import thinning
from flightstack._report.events import attack_spans
from flightstack._report.program import requests
from flightstack._report.record import Record
from flightstack._report.steps import MODES, STATES, Steps
from flightstack._report.values import Array, Fields, Mask, fields, items, number, table

# The most points in each kind of plot. Together they keep a half-hour flight's page to about 2 MB.
_SERIES_POINTS = 12_000
_PATH_POINTS = 4_000
_SCATTER_POINTS = 2_000

_CIRCLE_POINTS = 72  # one every 5 degrees looks round
_WIDEST_FRAME = 2.0  # times a projection's sets: a crash must not shrink them to a dot
_FRAME_MARGIN = 1.08  # so that nothing is drawn on a projection's edge
_SHORTEST_SPAN_S = 1.0  # a time axis needs a length, even with one row or none


def figure_data(record: Record) -> Fields:
    steps = record.steps
    times = steps["t"]
    start = float(times[0]) if len(steps) else 0.0
    end = float(times[-1]) if len(steps) else 0.0
    attacks = attack_spans(record, end)
    attacked = _within(attacks, times)
    peak = steps.highest("v")
    to_percent = 100 if record.bounds_disturbance else np.nan  # NaN leaves the plot empty
    return {
        "span": [start, max(end, start + _SHORTEST_SPAN_S)],
        "peak": {"t": peak.time, "v": peak.value} if peak else None,
        "epsSc": number(record.certificate.get("eps_sc")),
        "epsTc": number(record.certificate.get("eps_tc")),
        "attacks": _rounded(thinning.joined(attacks, _SERIES_POINTS), decimals=3),
        "modes": _modes(steps),
        "height": _series(times, -steps["z"], decimals=3),
        "referenceHeight": _series(times, -steps["ref_z"], decimals=3),
        "askedHeights": _asked_heights(record, end),
        "trueHeight": _series(times, -steps["true_z"], decimals=3),
        "v": _series(times, steps["v"], decimals=5),
        "trueV": _series(times, steps["true_v"], decimals=5),
        "disturbance": _series(times, steps["disturbance"] * to_percent, decimals=1),
        "refresh": _refresh_times(record),
        "route": _route(record, attacked),
        "projections": _projections(record, attacked),
    }


def _within(spans: Array, times: Array) -> Mask:
    """Whether each time lies in one of these ordered, disjoint (start, stop) rows."""
    starts, stops = spans.T
    begun = np.searchsorted(starts, times, "right")
    ended = np.searchsorted(stops, times, "left")
    return begun > ended


def _rounded(values: Array, decimals: int) -> Any:
    """As nested lists, for JSON."""
    return np.round(values, decimals).tolist()


def _series(times: Array, values: Array, decimals: int) -> Fields:
    """A line over time, without its unknown values."""
    known = ~np.isnan(values)
    times = times[known]
    values = values[known]
    rows = thinning.peaks(values, _SERIES_POINTS)
    return {"t": _rounded(times[rows], decimals=3), "y": _rounded(values[rows], decimals)}


def _refresh_times(record: Record) -> Fields:
    refreshes = [[event["t"], event.get("ms")] for event in record.events_of("refresh")]
    times, milliseconds = table(refreshes, width=2).T
    order = np.argsort(times, kind="stable")
    return _series(times[order], milliseconds[order], decimals=3)


def _modes(steps: Steps) -> Fields:
    """The time spent so far in each mode, at the switches. Thinned, it still gives the right shares."""
    if not len(steps):
        return {"t": [], "spent": {name: [] for name in MODES}}
    times = steps["t"]
    modes = steps["mode"]
    switches = np.flatnonzero(np.diff(modes)) + 1
    boundaries = np.unique(np.concatenate([[0, len(times) - 1], switches]))
    rows = boundaries[thinning.evenly(len(boundaries), _SERIES_POINTS)]
    spent = {}
    for index, name in enumerate(MODES):
        durations = np.diff(times) * (modes[:-1] == index)
        totals = np.append(0, np.cumsum(durations))
        spent[name] = _rounded(totals[rows], decimals=3)
    return {"t": _rounded(times[rows], decimals=3), "spent": spent}


def _route(record: Record, attacked: Mask) -> Fields:
    """Everything in north, east, up."""
    flown = _positions(record.steps, prefix="")
    reference = _positions(record.steps, prefix="ref_")
    known = ~np.isnan(flown + reference).any(axis=1)
    flown = flown[known]
    reference = reference[known]
    rows = thinning.peaks(np.linalg.norm(flown - reference, axis=1), _PATH_POINTS)
    # For each point that is kept, the attacked steps in the stretch that ends there.
    attacked_steps = np.diff(np.cumsum(attacked[known])[rows], prepend=0)
    waypoints = [
        [waypoint.get("north"), waypoint.get("east"), waypoint.get("up")]
        for waypoint in map(fields, items(record.plan.get("waypoints")))
    ]
    zones = [_zone(fields(entry)) for entry in items(record.plan.get("zones"))]
    tube = _extent(record, "tube")
    return {
        "flown": _rounded(flown[rows], decimals=3),
        "attacked": (attacked_steps > 0).astype(int).tolist(),
        "reference": _rounded(reference[rows], decimals=3),
        "waypoints": _rounded(table(waypoints, width=3), decimals=3),
        "pictures": _places(record, "picture"),
        "asked": _places(record, "asked"),
        "floor": number(record.plan.get("floor")),
        "ceiling": number(record.plan.get("ceiling")) if record.ran_program else None,
        "zones": [zone for zone in zones if zone],
        "tube": tube,
        "clearance": [size + error for size, error in zip(tube, _extent(record, "estimate_error"), strict=True)],
    }


def _places(record: Record, kind: str) -> Any:
    """The positions in the events of this kind."""
    places = table([event.get("position") for event in record.events_of(kind)], width=3) * [1, 1, -1]
    return _rounded(places[thinning.evenly(len(places), _PATH_POINTS)] if len(places) else places, decimals=2)


def _asked_heights(record: Record, end: float) -> list[Fields]:
    """A level line for each request that names a height."""
    rows = table([[asked.start, asked.end, asked.position[2]] for asked in requests(record, end)], width=3)
    rows = rows[thinning.evenly(len(rows), _SCATTER_POINTS)] if len(rows) else rows
    return [{"t": [start, stop], "y": [-down, -down]} for start, stop, down in _rounded(rows, decimals=2)]


def _extent(record: Record, name: str) -> list[float]:
    """Of the certificate, horizontally and vertically. Zero where it has none."""
    sizes = fields(record.certificate.get(name))
    return [number(sizes.get("horizontal")) or 0, number(sizes.get("vertical")) or 0]


def _positions(steps: Steps, prefix: str) -> Array:
    return np.column_stack([steps[f"{prefix}x"], steps[f"{prefix}y"], -steps[f"{prefix}z"]])


def _zone(zone: Fields) -> Fields | None:
    """A fence's outline, or None if it has no area. A record gives a circle as one point and a radius."""
    outline = table(zone.get("points"), width=2)
    if len(outline) == 1:
        radius = number(zone.get("radius")) or 0
        outline = outline + radius * _unit_circle()
    if len(outline) < 3:
        return None
    return {"inside": bool(zone.get("inside")), "outline": _rounded(outline, decimals=2)}


def _unit_circle() -> Array:
    angles = np.linspace(0, math.tau, _CIRCLE_POINTS, endpoint=False)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def tracking_error(steps: Steps) -> dict[str, Array]:
    """The error that V weighs, with wrapped Euler differences in place of the rotation vector."""
    error = {name: steps[name] - steps[f"ref_{name}"] for name in STATES}
    for name in ("roll", "pitch", "yaw"):
        error[name] = (error[name] + math.pi) % math.tau - math.pi
    # Position and velocity turn from north and east into the frame of the reference's heading.
    cosine = np.cos(steps["ref_yaw"])
    sine = np.sin(steps["ref_yaw"])
    for forward, right in (("x", "y"), ("vx", "vy")):
        north = error[forward]
        east = error[right]
        error[forward] = cosine * north + sine * east
        error[right] = cosine * east - sine * north
    return error


def _projections(record: Record, attacked: Mask) -> list[Fields]:
    """The sets and the flown error, in each plane of two states that the certificate names."""
    certificate = record.certificate
    states = items(certificate.get("states"))
    try:
        p_inverse = np.linalg.inv(table(certificate.get("P"), width=max(1, len(states))))
        np.linalg.cholesky(p_inverse)  # raises unless P describes an ellipsoid
    except np.linalg.LinAlgError:
        return []
    safe_box = table([certificate.get("safe_box")], width=len(p_inverse))
    error = tracking_error(record.steps)
    projections = []
    for entry in map(fields, items(certificate.get("reach_projections"))):
        pair = items(entry.get("states"))
        if not _names_a_plane(pair, states):
            continue
        axes = [states.index(name) for name in pair]
        # The shadow of {x' P x <= 1} on a plane takes its block of P's inverse, not of P.
        ellipse = _unit_circle() @ np.linalg.cholesky(p_inverse[np.ix_(axes, axes)]).T
        reach = table(entry.get("points"), width=2)
        points = np.column_stack([error[name] for name in pair])
        projections.append(_projection(pair, ellipse, reach, safe_box[:, axes], points, attacked))
    return projections


def _names_a_plane(pair: list[Any], states: list[Any]) -> bool:
    known = all(name in STATES and name in states for name in pair)
    return known and len(pair) == 2 and pair[0] != pair[1]


def _projection(pair: list[str], ellipse: Array, reach: Array, box: Array, points: Array, attacked: Mask) -> Fields:
    """Each array has a column for each of the two states. `box` is one row of half-widths, or none if unreadable."""
    known = ~np.isnan(points).any(axis=1)
    points = points[known]
    attacked = attacked[known]
    extent_of_sets = np.abs(np.concatenate([ellipse, reach, box])).max(axis=0)
    extent_flown = np.abs(points).max(axis=0, initial=0)
    frame = _FRAME_MARGIN * np.clip(extent_flown, extent_of_sets, _WIDEST_FRAME * extent_of_sets)
    inside = (np.abs(points) <= frame).all(axis=1)
    return {
        "states": pair,
        "frame": frame.tolist(),
        "box": box[0].tolist() if len(box) else None,
        "ellipse": _rounded(ellipse, decimals=4),
        "reach": _rounded(reach, decimals=4),
        "calm": _cloud(points[inside & ~attacked], frame),
        "attacked": _cloud(points[inside & attacked], frame),
        "beyond": int((~inside).sum()),
    }


def _cloud(points: Array, frame: Array) -> Any:
    rows = thinning.scatter(points / frame, _SCATTER_POINTS)
    return _rounded(points[rows], decimals=4)
