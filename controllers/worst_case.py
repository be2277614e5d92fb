"""The commands, within the tracking limits, that an attacker who knows the certificate would give."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


class WorstCase:
    def __init__(self, certificate: dict[str, Any]) -> None:
        a, b, self._p = (np.array(certificate[name]) for name in "ABP")
        self._lower, self._upper = np.array(certificate["tracking_lower"]), np.array(certificate["tracking_upper"])
        self._slope = b.T @ self._p
        self.window: float = certificate["t_r"]
        self._dt = 1 / certificate["timing"]["rate_hz"]
        # Held inputs over one period, by the exponential's series on a small step, squared up.
        small = np.block([[a, b], [np.zeros((4, 16))]]) * self._dt / 1024
        held = np.linalg.matrix_power(np.eye(16) + small + small @ small / 2, 1024)
        steps = math.ceil(self.window / self._dt) + 1
        self._flows = np.array([np.linalg.matrix_power(held[:12, :12], k) for k in range(steps + 1)])
        self._effects = np.hstack(list(self._flows[:-1] @ held[:12, 12:]))  # of the input k periods before the end

    def steepest(self, error: Array) -> list[float]:
        """Drives V up fastest now: V' grows with (B'Px)'u."""
        offset: list[float] = np.where(self._slope @ error > 0, self._upper, self._lower).tolist()
        return offset

    def best_plan(self, error: Array, seconds: float) -> list[float]:
        """The first command of the plan that leaves V highest when the window closes.

        V is convex in the plan, so answering its gradient with the best corner can only raise it.
        """
        steps = min(max(1, round(seconds / self._dt)), len(self._flows) - 1)
        effects, coasting = self._effects[:, : 4 * steps], self._flows[steps] @ error
        lower, upper = np.tile(self._lower, steps)[:, None], np.tile(self._upper, steps)[:, None]
        ends = coasting[:, None] + effects @ np.hstack([lower, upper, 0 * upper])
        for _ in range(3):
            plans = np.where(effects.T @ (self._p @ ends) > 0, upper, lower)
            ends = coasting[:, None] + effects @ plans
        # Each input moves its own chain of states, so each may take its best from a different start.
        chains = np.abs(effects[:, -4:]).T > 0
        values = chains @ (ends * (self._p @ ends))
        return [float(plans[-4 + i, values[i].argmax()]) for i in range(4)]
