"""A profile: what the user says about the vehicle, the sets and the timing. docs/profiles.md explains every key."""

from dataclasses import dataclass
from pathlib import Path

from flightstack._design.attitude.reader import AttitudeReader
from flightstack._design.reader import TINY, Numbers, Reader, read_axes
from flightstack._design.torque.reader import TorqueReader
from flightstack._files import locate
from flightstack._table import Table, read_toml
from hypervisor.contracts.certificate import DEFAULT_ESTIMATE_ERROR, Disturbance, Motion, Timing, Vehicle
from hypervisor.contracts.geometry import Extent

STATES = ("x", "y", "z", "roll", "pitch", "yaw", "vx", "vy", "vz", "p", "q", "r")
INPUTS = ("thrust", "roll", "pitch", "yaw")

_MAX_BYTES = 64 * 1024  # a profile is one or two kilobytes
# By the value of `inputs`. formulation.py has the same table for the mathematics.
_READERS: dict[str, type[Reader]] = {"attitude": AttitudeReader, "torque": TorqueReader}


@dataclass(frozen=True)
class Profile:
    """Numbers for each state are in the order of STATES, and those for each input in the order of INPUTS."""

    name: str
    source: str  # the file, for messages
    inputs: str  # "attitude" or "torque": selects the formulation
    airframe: str  # the built-in simulator's stand-in; "model" builds one from `vehicle`
    vehicle: Vehicle
    safe_box: Numbers  # the largest error allowed in each state
    state_weights: Numbers  # the diagonal of the LQR's Q
    input_weights: Numbers  # the diagonal of the LQR's R
    decay_rate: float  # 1/s, of sqrt(V) under undisturbed safety control
    eps_sc: float  # a controller may be exposed at V <= eps_sc
    eps_tc: float  # a stepping reference moves on at V <= eps_tc
    authority: Numbers  # the largest offset from the feed-forward that safety control may ask for
    tracking_lower: Numbers  # the lowest offset that an exposed controller may ask for
    tracking_upper: Numbers  # and the highest
    timing: Timing
    disturbance: Disturbance
    motion: Motion
    estimate_error: Extent  # m; how far the vehicle may be from the autopilot's estimate

    @property
    def flies_on_px4(self) -> bool:
        """Whether PX4 takes this profile's inputs. If not, it flies on the built-in simulator alone, in lockstep."""
        return _READERS[self.inputs].flies_on_px4


def load_profile(name: str | Path) -> Profile:
    """A shipped profile by its name, or a file by its path."""
    path = locate(name, "profiles")
    return parse_profile(read_toml(path, _MAX_BYTES), path.stem)


def parse_profile(top: Table, default_name: str) -> Profile:
    """Raises InputError for a key that is missing, unknown, out of range or at odds with another."""
    inputs = top.text("inputs", default="attitude", choices=tuple(_READERS))
    vehicle = top.table("vehicle")
    safety = top.table("safety")
    tracking = top.table("tracking")
    timing = top.table("timing")
    reader = _READERS[inputs](top)
    profile = Profile(
        name=top.text("name", default_name),
        source=str(top.source),
        inputs=inputs,
        airframe=reader.airframe(),
        vehicle=reader.vehicle(vehicle),
        safe_box=_read_safe_box(safety),
        state_weights=reader.state_weights(safety),
        input_weights=reader.input_weights(safety),
        decay_rate=reader.decay_rate(safety),
        eps_sc=safety.number("eps_sc", low=TINY, high=0.99),
        eps_tc=safety.number("eps_tc", low=TINY, high=0.99),
        authority=safety.numbers("authority", len(INPUTS), low=TINY, high=1000),
        tracking_lower=tracking.numbers("lower", len(INPUTS), low=-1000, high=-TINY),
        tracking_upper=tracking.numbers("upper", len(INPUTS), low=TINY, high=1000),
        timing=_read_timing(timing),
        disturbance=reader.disturbance(),
        motion=reader.motion(),
        estimate_error=_read_estimate_error(vehicle),
    )
    for table in (top, vehicle, safety, tracking, timing):
        table.finish()
    reader.finish()

    _check_sets(profile, safety)
    _check_vehicle(profile.vehicle, vehicle)
    _check_tracking(profile, tracking)
    _check_timing(profile.timing, timing)
    return profile


def _read_safe_box(safety: Table) -> Numbers:
    box: Numbers = ()
    for key in ("position", "attitude", "velocity", "rate"):
        box += read_axes(safety, key, low=1e-3, high=100)
    return box


def _read_estimate_error(vehicle: Table) -> Extent:
    return Extent(*vehicle.numbers("estimate_error", 2, default=DEFAULT_ESTIMATE_ERROR, low=0.001, high=100))


def _read_timing(table: Table) -> Timing:
    return Timing(
        rate_hz=table.number("rate_hz", low=20, high=500),
        window=table.number("window", low=0.004, high=2),
        state_gap=table.number("state_gap", low=0.002, high=0.2),
        link_delay=table.number("link_delay", low=0, high=0.2),
        jitter=table.number("jitter", low=0, high=0.2),
        handover=table.number("handover", low=0.001, high=0.2),
        watchdog=table.number("watchdog", default=0.08, low=0.04, high=0.5),
    )


def _check_sets(profile: Profile, table: Table) -> None:
    if profile.eps_tc >= profile.eps_sc:
        table.fail("eps_tc", "must be smaller than eps_sc, or the reference could never step")


def _check_vehicle(vehicle: Vehicle, table: Table) -> None:
    lowest, highest = vehicle.thrust_range
    if not lowest < vehicle.hover_thrust < highest:
        table.fail("thrust_range", f"must hold the hover thrust, {vehicle.hover_thrust:g}")


def _check_tracking(profile: Profile, table: Table) -> None:
    limits = zip(INPUTS, profile.tracking_lower, profile.tracking_upper, profile.authority, strict=True)
    for name, lower, upper, authority in limits:
        if max(-lower, upper) > authority:
            wider_side = "lower" if -lower > upper else "upper"
            table.fail(wider_side, f"{name} is wider than safety.authority")


def _check_timing(timing: Timing, table: Table) -> None:
    if timing.state_gap < 1 / timing.rate_hz:
        table.fail("state_gap", "cannot be shorter than one period of rate_hz")
    if timing.window < timing.state_gap:
        table.fail("window", "cannot be shorter than state_gap")
