"""The semidefinite program for the largest ellipsoid that meets the inequality of invariant.py.

The unknown is the shape S = P^-1, in which the inequality is linear, and the objective is log det S. States are in
units of the safe box. A formulation adds the constraints that it needs, and solves.

Importing cvxpy takes a second, so this module is imported only where a program is about to be solved.
"""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from flightstack._design.invariant import SafetyLoop
from flightstack._design.model import CHAINS, PITCH_CHAIN, ROLL_CHAIN, STATE_COUNT, Array
from flightstack._design.profile import Profile

Expression = Any  # of cvxpy, whose types mypy does not follow

# The solver's answers are approximate, so it is asked for a little more than the checker will be.
_NEARLY_ONE = 1 - 1e-5  # for a squared share of a limit
_DECAY_SLACK = 0.01  # as a share of the decay rate
_LEAST_DECAY = 1e-4  # 1/s; the slack that is left when the decay rate is zero
_LEAST_MULTIPLIER = 1e-4  # the checker divides by each


def independent_blocks() -> list[Expression]:
    """The unknown blocks of S, one for each of CHAINS."""
    return [cp.Variable((len(chain), len(chain)), symmetric=True) for chain in CHAINS]


def blocks_alike_north_and_east() -> list[Expression]:
    """Blocks with which V does not change when the reference's heading turns."""
    blocks = independent_blocks()
    # A positive roll accelerates along +y but a positive pitch along -x, so the angle and its rate change sign.
    mirror = np.diag([1, -1, 1, -1])
    blocks[CHAINS.index(PITCH_CHAIN)] = mirror @ blocks[CHAINS.index(ROLL_CHAIN)] @ mirror
    return blocks


class Program:
    """Starts with one constraint: the ellipsoid is inside the safe box."""

    def __init__(self, profile: Profile, blocks: list[Expression]) -> None:
        self._profile = profile
        self._blocks = blocks
        self._scale = np.array(profile.safe_box)
        self._decay_of_v = 2 * profile.decay_rate
        placements = [np.eye(STATE_COUNT)[:, chain] for chain in CHAINS]
        self._shape: Expression = sum(place @ block @ place.T for place, block in zip(placements, blocks, strict=True))
        self._constraints = [cp.diag(self._shape) <= _NEARLY_ONE]

    def require_authority(self, gain: Array) -> None:
        """Everywhere in the ellipsoid, -K x is within the authority."""
        share = gain * self._scale / np.array(self._profile.authority)[:, None]
        self._constraints.append(cp.diag(share @ self._shape @ share.T) <= _NEARLY_ONE)

    def add_multipliers(self, count: int) -> Expression:
        """The unknown lambda_j, which are positive and sum to less than 2 alpha."""
        multipliers = cp.Variable(count, nonneg=True)
        self._constraints.append(multipliers >= _LEAST_MULTIPLIER)
        self._constraints.append(cp.sum(multipliers) <= self._decay_of_v * (1 - _DECAY_SLACK))
        return multipliers

    def require_decay(self, closed_loop: Array) -> None:
        """The inequality without pushes, for x' = closed_loop x."""
        self._require_negative(self._flow(closed_loop))

    def require_decay_despite_pushes(self, loop: SafetyLoop, multipliers: Expression) -> None:
        """The whole inequality at each of the loop's ages. A Schur complement makes it linear in the multipliers."""
        columns = np.hstack(loop.pushes) / self._scale[:, None]
        widths = [push.shape[1] for push in loop.pushes]
        push_of_column = np.repeat(np.arange(len(loop.pushes)), widths)
        for feedback in loop.feedbacks:
            flow = self._flow(loop.a - feedback)
            self._require_negative(cp.bmat([[flow, columns], [columns.T, -cp.diag(multipliers[push_of_column])]]))

    def solve(self) -> Array | None:
        """P in SI units, or None if the solver finds no answer."""
        log_volume = sum(cp.log_det(block) for block in self._blocks)
        problem = cp.Problem(cp.Maximize(log_volume), self._constraints)
        for rescale in (False, True):  # the solver breaks down more often on its own scaling than on the safe box's
            try:
                with warnings.catch_warnings(action="ignore"):  # of inaccuracy, which the checker judges
                    problem.solve(solver=cp.CLARABEL, equilibrate_enable=rescale, warm_start=False)
                if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                    return None
                p = np.linalg.inv(self._shape.value * np.outer(self._scale, self._scale))
                np.linalg.cholesky(p)  # an inaccurate answer may be no ellipsoid
            except (cp.SolverError, np.linalg.LinAlgError):
                continue
            return np.asarray((p + p.T) / 2)
        return None

    def _flow(self, closed_loop: Array) -> Expression:
        """(A - B K_tau) S + S (A - B K_tau)' + 2 alpha S, with the slack."""
        scaled = closed_loop * self._scale / self._scale[:, None]
        decay = self._decay_of_v * (1 + 4 * _DECAY_SLACK) + _LEAST_DECAY
        return scaled @ self._shape + self._shape @ scaled.T + decay * self._shape

    def _require_negative(self, matrix: Expression) -> None:
        self._constraints.append((matrix + matrix.T) / 2 << 0)
