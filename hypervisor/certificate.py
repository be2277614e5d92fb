"""The parts of a certificate that flight needs. docs/profiles.md explains each."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

GRAVITY = 9.81
Numbers = Sequence[float]


@dataclass(frozen=True)
class Vehicle:
    """Thrust is in PX4's 0..1 units for attitude inputs, and in newtons for torque inputs."""

    hover_thrust: float
    thrust_gain: float  # m/s^2 per unit of thrust
    thrust_range: Numbers
    thrust_lag: float = 0.0
    max_tilt: float = 0.0
    attitude_gain: Numbers = ()
    rate_bandwidth: Numbers = ()
    inertia: Numbers = ()
    drag_linear: float = 0.0
    drag_quadratic: float = 0.0


@dataclass(frozen=True)
class Timing:
    rate_hz: float
    window: float
    state_gap: float
    link_delay: float
    jitter: float
    handover: float
    watchdog: float

    @property
    def late(self) -> float:
        """How late a window can close: by a slow timer, or by the gap before the vehicle's clock shows it."""
        return max(self.jitter, self.state_gap)


@dataclass(frozen=True)
class Disturbance:
    """Bounds on what the model and the learnt trim leave unexplained, and on that trim."""

    horizontal: float = 0.0
    vertical: float = 0.0
    attitude: float = 0.0
    trim: Numbers = (0.0, 0.0)


@dataclass(frozen=True)
class Motion:
    reference: str
    tilt: float = 0.0
    speed: float = 1.0
    climb: float = 1.0
    acceleration: Numbers = (1.0, 1.0)
    jerk: float = 4.0
    yaw_rate: float = 0.5


@dataclass(frozen=True)
class Certificate:
    """Inputs are offsets from the feed-forward, in the order thrust, roll, pitch, yaw."""

    torque: bool
    p: NDArray[np.float64]
    gain: NDArray[np.float64]
    eps_sc: float
    eps_tc: float
    tracking: tuple[Numbers, Numbers]
    authority: tuple[Numbers, Numbers]
    tube: tuple[float, float]
    vehicle: Vehicle
    timing: Timing
    disturbance: Disturbance
    motion: Motion

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> Self:
        return cls(
            torque=values["input_kind"] == "torque",
            p=np.array(values["P"]),
            gain=np.array(values["K"]),
            eps_sc=values["eps_sc"],
            eps_tc=values["eps_tc"],
            tracking=(values["tracking_lower"], values["tracking_upper"]),
            authority=([-limit for limit in values["authority"]], values["authority"]),
            tube=(values["tube"]["horizontal"], values["tube"]["vertical"]),
            vehicle=Vehicle(**values["vehicle"]),
            timing=Timing(**values["timing"]),
            disturbance=Disturbance(**values["disturbance"]),
            motion=Motion(**values["motion"]),
        )
