"""A certificate: the sets, limits and timing under which the cycle is safe. docs/profiles.md explains each field."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.commands import Limits, Offset
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.json_objects import JsonObject, known_fields

GRAVITY = 9.81  # m/s^2
Numbers = Sequence[float]
# m. For a profile or a certificate that states none: a consumer GPS receiver, and a barometer.
DEFAULT_ESTIMATE_ERROR = Extent(0.8, 1.5)


class InputKind(StrEnum):
    ATTITUDE = "attitude"  # and thrust, as PX4 takes them
    TORQUE = "torque"  # and thrust, as in the paper


@dataclass(frozen=True)
class Vehicle:
    """Thrust is in PX4's 0..1 units for attitude inputs, and in newtons for torque inputs.

    Triples are roll, pitch and yaw.
    """

    hover_thrust: float
    thrust_gain: float  # m/s^2 per unit of thrust
    thrust_range: Numbers  # the least and the most
    thrust_lag: float = 0.0  # s
    max_tilt: float = 0.0  # rad
    attitude_gain: Numbers = ()  # 1/s, of PX4's attitude loop
    rate_bandwidth: Numbers = ()  # 1/s, of PX4's rate loop
    inertia: Numbers = ()  # kg m^2
    drag_linear: float = 0.0  # 1/s
    drag_quadratic: float = 0.0  # 1/m


@dataclass(frozen=True)
class Timing:
    """In seconds, but for the rate."""

    rate_hz: float  # of states
    window: float  # how long a controller is exposed
    state_gap: float  # the longest between two states
    link_delay: float  # the longest round trip
    jitter: float  # how late a timer may fire
    handover: float  # from closing a window to the clean controller's first command
    watchdog: float  # how long the hypervisor may stall

    @property
    def late(self) -> float:
        """How late a window can close: by a slow timer, or by the gap before the vehicle's clock shows it."""
        return max(self.jitter, self.state_gap)


@dataclass(frozen=True)
class Disturbance:
    """Bounds on what the model and the learnt trim leave unexplained, and on that trim."""

    horizontal: float = 0.0  # m/s^2
    vertical: float = 0.0  # m/s^2
    attitude: float = 0.0  # rad
    trim: Extent = Extent(0.0, 0.0)  # m/s^2
    slip: Extent = Extent(0.0, 0.0)  # m/s by which the estimate's position may move apart from its velocity


@dataclass(frozen=True)
class Motion:
    """Limits on the reference, in SI units."""

    reference: str  # "smooth", or "stepping" as in the paper
    tilt: float = 0.0  # of the feed-forward
    speed: float = 1.0
    climb: float = 1.0  # up or down
    acceleration: Extent = Extent(1.0, 1.0)
    jerk: float = 4.0
    yaw_rate: float = 0.5

    @property
    def stepping(self) -> bool:
        return self.reference == "stepping"

    @classmethod
    def from_json(cls, values: JsonObject) -> Self:
        return replace(cls(**known_fields(cls, values)), acceleration=Extent(*values["acceleration"]))


@dataclass(frozen=True)
class Progress:
    """What an attacker can do to the mission's time, while the disturbance is within its bound."""

    slowdown: float  # the most that it adds, as a share
    monitor_error: Extent  # m/s^2; how much of its own thrust it can make the monitor take for disturbance

    @classmethod
    def from_json(cls, values: JsonObject) -> Self:
        return cls(values["slowdown"], Extent(**values["monitor_error"]))


@dataclass(frozen=True)
class Guard:
    """For windows of any length: a command within these limits passes while V is at most the level."""

    level: float
    limits: Limits

    @classmethod
    def from_json(cls, values: JsonObject) -> Self:
        return cls(values["level"], Limits(Offset(*values["lower"]), Offset(*values["upper"])))


@dataclass(frozen=True)
class Certificate:
    """With e the error from the reference, V = e'Pe, and the safe set is V <= 1."""

    profile: str  # its name
    input_kind: InputKind
    p: NDArray[np.float64]
    gain: NDArray[np.float64]  # K of the safety law, u = -Ke
    log_det: float  # of P's inverse, which grows with the safe set's volume
    eps_sc: float  # a window opens only from V <= eps_sc
    eps_tc: float  # a stepping reference moves only from V <= eps_tc
    t_uc: float  # s; no attack leaves the safe set sooner
    t_margin: float  # s; what delays add to a window
    tracking: Limits  # for an exposed controller
    authority: Limits  # for safety control
    tube: Extent  # m; how far the estimate can stray from the reference
    estimate_error: Extent  # m; how far the vehicle may be from its estimate
    heaviness: Numbers  # the least and the most times the model's thrust that the vehicle may come to need
    rate_demand: Numbers  # rad/s of tilt and of yaw that PX4 must allow; none with torque inputs
    progress: Progress | None  # None if an attacker can stall the mission
    vehicle: Vehicle
    timing: Timing
    disturbance: Disturbance
    motion: Motion
    assumptions: Sequence[str]
    caveats: Sequence[str]
    text: str = field(repr=False)  # the whole JSON document, which has more for controllers and the report
    guard: Guard | None = None  # if one is proved
    is_guarded: bool = False  # `for_window` has put the guard in force

    @property
    def clearance(self) -> Extent:
        """How far the vehicle itself can stray from the reference, in metres. This must fit inside the fence."""
        return Extent(
            self.tube.horizontal + self.estimate_error.horizontal, self.tube.vertical + self.estimate_error.vertical
        )

    @classmethod
    def from_text(cls, text: str) -> Self:
        values = json.loads(text)
        authority = Offset(*values["authority"])
        disturbance = Disturbance(**values["disturbance"])
        trim_share = Extent(*disturbance.trim).vertical / GRAVITY
        return cls(
            profile=values["profile"],
            input_kind=InputKind(values["input_kind"]),
            p=np.array(values["P"]),
            gain=np.array(values["K"]),
            log_det=values["log_det"],
            eps_sc=values["eps_sc"],
            eps_tc=values["eps_tc"],
            t_uc=values["t_uc"],
            t_margin=values["t_margin"],
            tracking=Limits(Offset(*values["tracking_lower"]), Offset(*values["tracking_upper"])),
            authority=Limits(Offset(*(-limit for limit in authority)), authority),
            tube=Extent(**values["tube"]),
            estimate_error=Extent(**values.get("estimate_error", DEFAULT_ESTIMATE_ERROR._asdict())),
            heaviness=values.get("heaviness", (1 - trim_share, 1 + trim_share)),
            rate_demand=values.get("rate_demand", ()),
            progress=Progress.from_json(values["progress"]) if values.get("progress") else None,
            vehicle=Vehicle(**values["vehicle"]),
            timing=Timing(**values["timing"]),
            disturbance=replace(disturbance, trim=Extent(*disturbance.trim), slip=Extent(*disturbance.slip)),
            motion=Motion.from_json(values["motion"]),
            assumptions=values["assumptions"],
            caveats=values["caveats"],
            text=text,
            guard=Guard.from_json(values["guard"]) if values.get("guard") else None,
        )

    def needs_guard(self, window: float | None) -> bool:
        return window is not None and window > self.timing.window

    def for_window(self, window: float | None) -> Self:
        """What holds in a flight with windows of this length, as the cycle and the controllers must see it."""
        if window is None:
            return self
        values = self.to_json()
        values["window"] = window
        if self.needs_guard(window):
            guard = values["guard"]
            values |= {"tracking_lower": guard["lower"], "tracking_upper": guard["upper"]}
            values |= {"eps_sc": guard["level"], "progress": guard["progress"]}
        timing = replace(self.timing, window=window)
        return replace(self.from_text(json.dumps(values)), timing=timing, is_guarded=self.needs_guard(window))

    def to_json(self) -> JsonObject:
        values: JsonObject = json.loads(self.text)
        return values
