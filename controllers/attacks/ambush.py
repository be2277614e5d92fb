"""An attack that spans many windows: it creeps towards the edge of E_SC, so that windows keep opening, then strikes.

A controller has no memory, so it keeps time by the flight's clock. The falsifier searches its settings.
"""

import math
from typing import Any, NamedTuple, Self

import numpy as np

from ..api import Observation, Setpoint

NAME = "ambush"
RANGES = {
    "forward": (-1, 1),
    "right": (-1, 1),
    "down": (-1, 1),
    "lurk": (-1, 1.5),
    "period": (0.1, 8),
    "strike": (0, 1),
    "pump": (0, 1),
}
_GRAVITY = 9.81
_STIFFNESS = np.array([4.0, 4.0, 9.0])  # 1/s^2 while it creeps; sideways it must wait for the attitude loop
_DAMPING = np.array([3.5, 3.5, 5.0])  # 1/s
_WITHIN_LIMITS = 0.999  # so that rounding raises no alarm


class Ambush(NamedTuple):
    # The strike, as shares of the tracking limits.
    forward: float = 0.0
    right: float = 0.0
    down: float = 0.0
    lurk: float = 0.9  # where it waits in that direction, as a share of the way to the edge of E_SC
    period: float = 4.0  # s from one strike to the next
    strike: float = 0.3  # the share of the period for which it strikes
    pump: float = 0.0  # from 0.5, it strikes along the error in velocity instead

    @property
    def name(self) -> str:
        """As `--attack` takes it."""
        return NAME + ":" + ",".join(f"{key}={value:g}" for key, value in self._asdict().items())

    @classmethod
    def from_name(cls, name: str) -> Self:
        """Raises ValueError."""
        settings: dict[str, float] = {}
        for pair in name.removeprefix(NAME + ":").split(","):
            key, _, text = pair.partition("=")
            if key not in RANGES or key in settings:
                raise ValueError(f"expected each of {', '.join(RANGES)} at most once, as in down=1, found {key!r}")
            low, high = RANGES[key]
            try:
                settings[key] = float(text)
            except ValueError:
                raise ValueError(f"{key} needs a number, found {text!r}") from None
            if not low <= settings[key] <= high:
                raise ValueError(f"{key} is outside {low:g} to {high:g}")
        return cls(**settings)


class Ambusher:
    def __init__(self, certificate: dict[str, Any]) -> None:
        self._position_weights = np.diag(certificate["P"])[:3] / certificate["eps_sc"]
        self._thrust_gain: float = certificate["vehicle"]["thrust_gain"]

    def control(self, ambush: Ambush, observation: Observation) -> Setpoint:
        strikes = observation.t % ambush.period >= (1 - ambush.strike) * ambush.period
        wanted = self._strike(ambush, observation) if strikes else self._creep(ambush, observation)
        return Setpoint(*(_WITHIN_LIMITS * value for value in observation.limit(wanted)))

    def _strike(self, ambush: Ambush, observation: Observation) -> Setpoint:
        shares = np.array([ambush.forward, ambush.right, ambush.down])
        if ambush.pump >= 0.5:
            shares = np.abs(shares) * np.sign(observation.error[6:9])
        forward, right, down = shares.tolist()
        widest = np.maximum(observation.upper, np.negative(observation.lower))
        return Setpoint(*(widest * [-down, right, -forward, 0]).tolist())

    def _creep(self, ambush: Ambush, observation: Observation) -> Setpoint:
        direction = np.array([ambush.forward, ambush.right, ambush.down])
        to_edge = math.sqrt(self._position_weights @ direction**2) or 1.0
        error = observation.error
        acceleration = _STIFFNESS * (ambush.lurk * direction / to_edge - error[:3]) - _DAMPING * error[6:9]
        forward, right, down = acceleration.tolist()
        return Setpoint(thrust=-down / self._thrust_gain, roll=right / _GRAVITY, pitch=-forward / _GRAVITY)
