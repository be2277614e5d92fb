"""A profile: what the user says about the vehicle, the sets and the timing."""

from dataclasses import dataclass
from pathlib import Path

from flightstack._files import locate
from flightstack._table import Table, read_toml
from hypervisor.certificate import GRAVITY, Disturbance, Motion, Timing, Vehicle

STATES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r")
INPUTS = ("thrust", "roll", "pitch", "yaw")
_MAX_BYTES = 64 * 1024
_TINY = 1e-6

Numbers = tuple[float, ...]


@dataclass(frozen=True)
class Profile:
    name: str
    source: str
    inputs: str
    airframe: str  # the built-in simulator's stand-in; "model" builds one from `vehicle`
    vehicle: Vehicle
    safe_box: Numbers
    q: Numbers
    r: Numbers
    decay_rate: float
    eps_sc: float
    eps_tc: float
    authority: Numbers
    tracking_lower: Numbers
    tracking_upper: Numbers
    timing: Timing
    disturbance: Disturbance
    motion: Motion


def load_profile(name: str | Path) -> Profile:
    path = locate(name, "profiles")
    return parse_profile(read_toml(path, _MAX_BYTES), path.stem)


def parse_profile(top: Table, default_name: str) -> Profile:
    inputs = top.text("inputs", "attitude", ("attitude", "torque"))
    torque = inputs == "torque"
    vehicle, safety, tracking, timing = map(top.table, ("vehicle", "safety", "tracking", "timing"))
    # The paper's formulation has neither, and a key that did nothing would mislead.
    disturbance, motion = (Table(top.source, {}) if torque else top.table(key) for key in ("disturbance", "motion"))
    profile = Profile(
        name=top.text("name", default_name),
        source=str(top.source),
        inputs=inputs,
        airframe=top.text("airframe", "paper" if torque else "model", ("paper",) if torque else _AIRFRAMES),
        vehicle=_torque_vehicle(vehicle) if torque else _attitude_vehicle(vehicle),
        safe_box=sum((_axes(safety, key, 1e-3, 100) for key in _BOX_KEYS), ()),
        q=safety.numbers("q", 12, low=_TINY, high=1e6) if torque else _outer_weights(safety),
        r=safety.numbers("r", 4, low=_TINY, high=1e6) if torque else _input_weights(safety),
        decay_rate=0.0 if torque else safety.number("decay_rate", low=0.01, high=20),
        eps_sc=safety.number("eps_sc", low=_TINY, high=0.99),
        eps_tc=safety.number("eps_tc", low=_TINY, high=0.99),
        authority=safety.numbers("authority", 4, low=_TINY, high=1000),
        tracking_lower=tracking.numbers("lower", 4, low=-1000, high=-_TINY),
        tracking_upper=tracking.numbers("upper", 4, low=_TINY, high=1000),
        timing=_timing(timing),
        disturbance=Disturbance() if torque else _disturbance(disturbance),
        motion=Motion("stepping") if torque else _motion(motion),
    )
    for table in (top, vehicle, safety, tracking, timing, disturbance, motion):
        table.finish()
    if profile.eps_tc >= profile.eps_sc:
        safety.fail("eps_tc", "must be smaller than eps_sc, or the reference could never step")
    low, high = profile.vehicle.thrust_range
    if not low < profile.vehicle.hover_thrust < high:
        vehicle.fail("thrust_range", f"must hold the hover thrust, {profile.vehicle.hover_thrust:g}")
    for name, lower, upper, authority in zip(
        INPUTS, profile.tracking_lower, profile.tracking_upper, profile.authority, strict=True
    ):
        if max(-lower, upper) > authority:
            tracking.fail("lower" if -lower > upper else "upper", f"{name} is wider than safety.authority")
    if profile.timing.state_gap < 1 / profile.timing.rate_hz:
        timing.fail("state_gap", "cannot be shorter than one period of rate_hz")
    if profile.timing.window < profile.timing.state_gap:
        timing.fail("window", "cannot be shorter than state_gap")
    return profile


_AIRFRAMES = ("model", "jmavsim", "sih")
_BOX_KEYS = ("position", "attitude", "velocity", "rate")


def _axes(table: Table, key: str, low: float, high: float) -> Numbers:
    """[horizontal, vertical] as x, y, z, or [tilt, yaw] as roll, pitch, yaw."""
    level, upright = table.numbers(key, 2, low=low, high=high)
    return level, level, upright


def _outer_weights(table: Table) -> Numbers:
    unused = (0.0, 0.0, 0.0)
    return _axes(table, "q_position", _TINY, 1e6) + unused + _axes(table, "q_velocity", 0, 1e6) + unused


def _input_weights(table: Table) -> Numbers:
    tilt = table.number("r_tilt", low=_TINY, high=1e6)
    return table.number("r_thrust", low=_TINY, high=1e6), tilt, tilt


def _torque_vehicle(table: Table) -> Vehicle:
    mass = table.number("mass", low=0.01, high=100)
    return Vehicle(
        hover_thrust=mass * GRAVITY,
        thrust_gain=1 / mass,
        thrust_range=table.numbers("thrust_range", 2, low=0, high=10_000),
        inertia=table.numbers("inertia", 3, low=_TINY, high=100),
    )


def _attitude_vehicle(table: Table) -> Vehicle:
    return Vehicle(
        hover_thrust=table.number("hover_thrust", low=0.05, high=0.95),
        thrust_gain=table.number("thrust_gain", low=1, high=200),
        thrust_range=table.numbers("thrust_range", 2, low=0, high=1),
        thrust_lag=table.number("thrust_lag", low=0, high=0.5),
        max_tilt=table.number("max_tilt", low=0.05, high=1.2),
        attitude_gain=_axes(table, "attitude_gain", 0.1, 30),
        rate_bandwidth=_axes(table, "rate_bandwidth", 0.5, 60),
        drag_linear=table.number("drag_linear", 0, low=0, high=5),
        drag_quadratic=table.number("drag_quadratic", 0, low=0, high=1),
    )


def _timing(table: Table) -> Timing:
    return Timing(
        rate_hz=table.number("rate_hz", low=20, high=500),
        window=table.number("window", low=0.004, high=2),
        state_gap=table.number("state_gap", low=0.002, high=0.2),
        link_delay=table.number("link_delay", low=0, high=0.2),
        jitter=table.number("jitter", low=0, high=0.2),
        handover=table.number("handover", low=0.001, high=0.2),
        watchdog=table.number("watchdog", 0.08, low=0.04, high=0.5),
    )


def _disturbance(table: Table) -> Disturbance:
    return Disturbance(
        horizontal=table.number("horizontal", low=0.01, high=10),
        vertical=table.number("vertical", low=0.01, high=10),
        attitude=table.number("attitude", low=0, high=0.5),
        trim=table.numbers("trim", 2, low=0, high=5),
    )


def _motion(table: Table) -> Motion:
    return Motion(
        reference=table.text("reference", "smooth", ("smooth", "stepping")),
        tilt=table.number("tilt", low=0.01, high=0.8),
        speed=table.number("speed", low=0.1, high=30),
        climb=table.number("climb", low=0.1, high=10),
        acceleration=table.numbers("acceleration", 2, low=0.05, high=5),
        jerk=table.number("jerk", low=0.1, high=50),
        yaw_rate=table.number("yaw_rate", low=0.05, high=2),
    )
