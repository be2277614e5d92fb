"""A sound upper bound on V while an attacker chooses the inputs, and from it T_UC.

In coordinates where P = I the state at time t is a sum z = sum_k G_k s_k with |s_k| <= 1: one term for
the start in E_SC, and one for each push in each slice of time. By Cauchy-Schwarz, for any weights w > 0,

    |z|^2 <= (sum_k w_k) lambda_max(sum_k G_k G_k' / w_k).

A power iteration looks for good weights. A poor choice costs tightness, never soundness.
The G_k of the slices are called generators, and |z| = sqrt(V) is called the radius.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from flightstack._design.model import STATE_COUNT, Array
from flightstack._design.pushes import force_pushes

STEP = 0.001  # s; the length of a slice, and so the resolution of T_UC
LONGEST = 3.0  # s; the search stops here, beyond the longest window that a profile may have

_LONGEST_SKIP = 0.1  # s; the drift grows with time, so a top speed holds only this far ahead
_PUSH_WIDTH = 2  # columns of the widest push, a disc
_ITERATIONS = 40  # of the power iteration; more could only tighten the bound
_IDENTITY_SHARE = 1e-3  # added to the last guess, so that every direction stays alive from one time to the next
_LEAST_SQUARED_WEIGHT = 1e-30  # weights are divided by


class Drift(NamedTuple):
    """A further force in any direction, of rate |age - centre| at `age` seconds before the end."""

    rate: float  # m/s^3
    centre: float  # s

    def at(self, ages: Array) -> Array:
        """Over the slice around each age."""
        return np.asarray(self.rate * (np.abs(ages - self.centre) + STEP / 2))


NO_DRIFT = Drift(0.0, 0.0)


class Reach:
    """What x' = A x + sum_j G_j s_j, |s_j| <= 1, can reach from x'Px <= eps."""

    def __init__(self, a: Array, pushes: list[Array], p: Array, eps: float, drift: Drift = NO_DRIFT) -> None:
        self._root = np.linalg.cholesky(p).T  # z = root x; all the matrices below act on z
        self._a = self._root @ a @ np.linalg.inv(self._root)
        self._start_radius = math.sqrt(eps)
        self._drift = drift
        self._steady_count = len(pushes)  # those after these are the drift's, at a size of 1
        self._pushes = np.array([_padded(self._root @ push) for push in pushes + force_pushes(1, 1)])
        self._advance = expm(self._a * STEP)
        # Entry n has the generators of the slice that ended n steps ago. The list grows on demand.
        self._slices = [expm(self._a * STEP / 2) @ self._pushes * STEP]
        self._worst_direction = np.eye(STATE_COUNT)  # the power iteration's last guess at z z'

    def certified_time(self) -> float:
        """The longest time, in seconds, for which V <= 1 at every instant.

        While V <= 1 the radius has a top speed. So from each time at which it is bounded, the search can skip as far
        as the radius could not have reached 1.
        """
        own_growth = max(0.0, np.linalg.eigvalsh(self._a + self._a.T).max() / 2)
        steady, drifting = np.split(np.linalg.norm(self._pushes, 2, axis=(1, 2)), [self._steady_count])
        steps = 0
        radius = self._start_radius
        while steps * STEP < LONGEST:
            largest_drift = self._drift.at(np.array([0, steps * STEP + _LONGEST_SKIP])).max()
            top_speed = own_growth + steady.sum() + largest_drift * drifting.sum()
            safe_steps = int(min(_LONGEST_SKIP, (1 - radius) / top_speed) / STEP)
            if safe_steps <= 0:
                break
            steps += safe_steps
            radius = self._radius(steps)
        return round(steps * STEP, 6)

    def extent(self, directions: Array, duration: float) -> Array:
        """The largest value of each row of `directions` @ x, over the slices of `duration`."""
        steps = math.ceil(duration / STEP)
        rows = directions @ np.linalg.inv(self._root)
        from_each_slice = np.linalg.norm(rows @ self._generators(steps), axis=-1).sum(axis=1)
        from_pushes = from_each_slice.cumsum(axis=0)
        largest = np.linalg.norm(rows, axis=1) * self._start_radius
        for step in range(steps):
            rows = rows @ self._advance
            from_start = np.linalg.norm(rows, axis=1) * self._start_radius
            largest = np.maximum(largest, from_start + from_pushes[step])
        return np.asarray(largest)

    def _generators(self, steps: int) -> Array:
        """Indexed by slice, push, state and column."""
        while len(self._slices) < steps:
            self._slices.append(self._advance @ self._slices[-1])
        generators = np.array(self._slices[:steps])
        generators[:, self._steady_count :] *= self._drift.at((np.arange(steps) + 0.5) * STEP)[:, None, None, None]
        return generators

    def _radius(self, steps: int) -> float:
        """A bound on sqrt(V) after this many slices."""
        start = expm(self._a * steps * STEP) * self._start_radius
        generators = self._generators(steps).reshape(-1, STATE_COUNT, _PUSH_WIDTH)
        squares = np.concatenate([[start @ start.T], generators @ generators.swapaxes(1, 2)])
        # A generator stands for the middle of its slice; an input that switches within it adds at most this.
        bend = np.linalg.norm(self._a @ generators, axis=(1, 2)).sum() * STEP / 4
        switching = float(bend) * math.exp(np.linalg.norm(self._a, 2) * STEP / 2)
        return math.sqrt(self._bound_on_v(squares)) + switching

    def _bound_on_v(self, squares: Array) -> float:
        """The Cauchy-Schwarz bound for these G_k G_k', with the best weights that the iteration meets."""
        flat_squares = squares.reshape(-1, STATE_COUNT**2)
        flat_squares = flat_squares[flat_squares.any(axis=1)]  # a push of zero has no weight to give
        direction = self._worst_direction + _IDENTITY_SHARE * np.eye(STATE_COUNT)
        bound = math.inf
        for _ in range(_ITERATIONS):
            # Each term weighs as much as it can push along the direction.
            weights = np.sqrt(np.maximum(flat_squares @ direction.ravel(), _LEAST_SQUARED_WEIGHT))
            total = (flat_squares.T @ (1 / weights)).reshape(STATE_COUNT, STATE_COUNT)
            bound = min(bound, weights.sum() * np.linalg.eigvalsh(total)[-1])
            direction = total @ direction @ total
            direction /= np.trace(direction)
        self._worst_direction = direction
        return bound


def _padded(push: Array) -> Array:
    """With columns of zeros added, so that one array holds every push."""
    missing_columns = _PUSH_WIDTH - push.shape[1]
    return np.pad(push, ((0, 0), (0, missing_columns)))
