"""A profile to try for an identified vehicle: the shipped jmavsim design, adapted to it.

A candidate is held as the tables of its TOML file, because that is what `identify` writes.
"""

import math
import tomllib
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from flightstack._design.attitude.room import input_room
from flightstack._design.profile import Profile, parse_profile
from flightstack._files import locate
from flightstack._identify.manoeuvres import Log
from flightstack._table import parse_toml
from hypervisor.contracts.certificate import Vehicle
from hypervisor.contracts.geometry import Extent

Tables = dict[str, Any]

_DISTURBANCE_HEADROOM = 1.5  # over the largest met in the identification flight
_GAP_HEADROOM = 1.25  # over the measured gap, which is a 90th percentile
_DELAY_HEADROOM = 1.5  # over the measured round trip, likewise
_ESTIMATE_DEVIATIONS = 6  # twice what a flight demands, since PX4's variances are too hopeful
_LEAST_ESTIMATE_ERROR = 0.05  # m
_LARGEST_YAW_SCALE = 2  # makes the safe box a quarter of a turn to each side
_LEAST_JERK = 1.0  # m/s^3; with less, every corner takes many seconds
_CLIMB_DRAG = 0.8  # m/s^2 of the thrust's range that the drag of a climb may use
_LEAST_DRAG = 0.1  # 1/s; it is divided by
_LEAST_THRUST_AUTHORITY = 0.01  # keeps a candidate without room readable, so that its refusal names the cause
_LEAST_TILT_AUTHORITY = 0.1  # rad; likewise


class DisturbanceMet(NamedTuple):
    """The largest disturbance of the identification flight, in m/s^2."""

    horizontal: float
    vertical: float
    slip: Extent  # m/s


def candidate(vehicle: Vehicle, log: Log, met: DisturbanceMet, scale: float, tilt: float) -> Tables:
    """With sets `scale` times as large as jmavsim's, and a feed-forward that leans by up to `tilt` rad."""
    tables = tomllib.loads(locate("jmavsim", "profiles").read_text())
    # How much of this vehicle's thrust accelerates as much as one unit of jmavsim's.
    thrust_unit = tables["vehicle"]["thrust_gain"] / vehicle.thrust_gain
    del tables["airframe"]
    tables["vehicle"] = _vehicle_table(vehicle)
    tables["vehicle"]["estimate_error"] = [_estimate_error(deviation) for deviation in log.deviations]
    _scale_sets(tables["safety"], scale, thrust_unit)
    _allow_for_link(tables["timing"], log)
    _allow_for_disturbance(tables["disturbance"], met)
    _limit_motion(tables["motion"], vehicle, tilt)
    _fit_inputs_in_room(tables, thrust_unit)
    return tables


def as_profile(tables: Tables, path: Path) -> Profile:
    """Read as if from a file at `path`, with every check that a file gets."""
    return parse_profile(parse_toml(path, tomli_w.dumps(tables)), path.stem)


def _vehicle_table(vehicle: Vehicle) -> Tables:
    table = asdict(vehicle)
    del table["inertia"]
    for key in ("attitude_gain", "rate_bandwidth"):
        _, tilt, yaw = table[key]  # the file has one value for roll and pitch
        table[key] = (tilt, yaw)
    return table


def _estimate_error(deviation: float) -> float:
    return round(max(_LEAST_ESTIMATE_ERROR, _ESTIMATE_DEVIATIONS * deviation), 2)


def _scale_sets(safety: Tables, scale: float, thrust_unit: float) -> None:
    for key in ("position", "velocity"):
        safety[key] = [round(size * scale, 2) for size in safety[key]]
    # A noisy estimate's heading wanders too.
    tilt, yaw = safety["attitude"]
    safety["attitude"] = [tilt, round(yaw * min(scale, _LARGEST_YAW_SCALE), 3)]
    # A larger tube with the same authority needs softer gains.
    safety["r_thrust"] = round(safety["r_thrust"] * scale / thrust_unit**2, 1)
    safety["r_tilt"] = round(safety["r_tilt"] * scale, 1)


def _allow_for_link(timing: Tables, log: Log) -> None:
    timing["state_gap"] = max(timing["state_gap"], round(_GAP_HEADROOM * log.link.gap, 3))
    timing["link_delay"] = max(timing["link_delay"], round(_DELAY_HEADROOM * log.link.delay, 3))


def _allow_for_disturbance(bounds: Tables, met: DisturbanceMet) -> None:
    bounds["horizontal"] = max(bounds["horizontal"], round(_DISTURBANCE_HEADROOM * met.horizontal, 2))
    bounds["vertical"] = max(bounds["vertical"], round(_DISTURBANCE_HEADROOM * met.vertical, 2))
    bounds["slip"] = [round(_DISTURBANCE_HEADROOM * slip, 2) for slip in met.slip]


def _limit_motion(motion: Tables, vehicle: Vehicle, tilt: float) -> None:
    # Less tilt, or more drag to pay for, leaves less for accelerating.
    share = (tilt / motion["tilt"]) ** 2 / (1 + vehicle.drag_linear / 2)
    horizontal, vertical = motion["acceleration"]
    motion["acceleration"] = [round(horizontal * share, 2), vertical]
    motion["tilt"] = tilt
    motion["jerk"] = round(max(_LEAST_JERK, motion["jerk"] * share**2), 1)
    fastest_climb = _CLIMB_DRAG / max(vehicle.drag_linear, _LEAST_DRAG)
    motion["climb"] = round(min(motion["climb"], fastest_climb), 2)


def _fit_inputs_in_room(tables: Tables, thrust_unit: float) -> None:
    """Put the authority and the tracking limits in this vehicle's units, within what the feed-forward leaves."""
    room = input_room(as_profile(tables, Path("identify")))
    thrust, tilt, _, yaw = tables["safety"]["authority"]
    thrust = max(_LEAST_THRUST_AUTHORITY, _round_down(min(thrust * thrust_unit, room.thrust), 3))
    tilt = max(_LEAST_TILT_AUTHORITY, _round_down(min(tilt, room.tilt), 2))
    tables["safety"]["authority"] = [thrust, tilt, tilt, yaw]

    tracking = tables["tracking"]
    tracking_thrust, *upper_angles = tracking["upper"]
    _, *lower_angles = tracking["lower"]
    tracking_thrust = round(min(tracking_thrust * thrust_unit, thrust), 3)
    tracking["upper"] = [tracking_thrust, *upper_angles]
    tracking["lower"] = [-tracking_thrust, *lower_angles]


def _round_down(value: float, decimals: int) -> float:
    factor = 10.0**decimals
    return math.floor(factor * value) / factor
