"""The commands, within the tracking limits, that an attacker who knows the certificate would give.

The model is e' = A e + B u, and the attacker wants V = e'Pe high.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_STATES = 12
_INPUTS = 4
_SUBSTEPS = 1024  # of a period; each is short enough for three terms of the exponential's series
_ROUNDS = 3  # of improving a plan; more change nothing that matters


class WorstCase:
    def __init__(self, certificate: dict[str, Any]) -> None:
        self.window: float = certificate.get("window", certificate["t_r"])
        self._p = np.array(certificate["P"])
        self._lower = np.array(certificate["tracking_lower"])
        self._upper = np.array(certificate["tracking_upper"])
        self._period = 1 / certificate["timing"]["rate_hz"]
        b = np.array(certificate["B"])
        self._slope = b.T @ self._p
        flow, push = _over_one_period(np.array(certificate["A"]), b, self._period)
        periods = math.ceil(certificate["t_r"] / self._period) + 1  # the farthest that it plans
        self._flows = np.array([np.linalg.matrix_power(flow, k) for k in range(periods + 1)])
        # Columns 4k to 4k + 3: what the inputs of k periods before the end do to the error at the end.
        self._effects = np.hstack(list(self._flows[:-1] @ push))

    def steepest(self, error: Array) -> list[float]:
        """Drives V up fastest now: V' grows with (B'Pe)'u."""
        offset: list[float] = np.where(self._slope @ error > 0, self._upper, self._lower).tolist()
        return offset

    def best_plan(self, error: Array, seconds: float) -> list[float]:
        """The first command of the plan that leaves V highest when the window closes.

        V is convex in the plan, so answering its gradient with the best corner can only raise it.
        Three plans are improved side by side, from all inputs low, all high, and all zero.
        """
        periods = min(max(1, round(seconds / self._period)), len(self._flows) - 1)
        effects = self._effects[:, : _INPUTS * periods]
        coasting = (self._flows[periods] @ error)[:, None]
        lower = np.tile(self._lower, periods)[:, None]
        upper = np.tile(self._upper, periods)[:, None]
        ends = coasting + effects @ np.hstack([lower, upper, 0 * upper])
        for _ in range(_ROUNDS):
            plans = np.where(effects.T @ (self._p @ ends) > 0, upper, lower)
            ends = coasting + effects @ plans
        # Each input moves its own chain of states, so each may take its best from a different plan.
        chains = np.abs(effects[:, -_INPUTS:]).T > 0
        v_by_chain = chains @ (ends * (self._p @ ends))
        first_commands = plans[-_INPUTS:]
        return [float(commands[v.argmax()]) for commands, v in zip(first_commands, v_by_chain, strict=True)]


def _over_one_period(a: Array, b: Array, period: float) -> tuple[Array, Array]:
    """F and G of e+ = F e + G u, with u held. An image has no scipy to take the matrix exponential."""
    size = _STATES + _INPUTS
    small = np.block([[a, b], [np.zeros((_INPUTS, size))]]) * period / _SUBSTEPS
    held = np.linalg.matrix_power(np.eye(size) + small + small @ small / 2, _SUBSTEPS)
    return held[:_STATES, :_STATES], held[:_STATES, _STATES:]
