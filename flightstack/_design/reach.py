"""A sound upper bound on V while an attacker chooses the inputs, and from it T_UC.

In coordinates where P = I the state at time t is a sum z = sum_k G_k s_k with |s_k| <= 1: one term for
the start in E_SC, and one for each push in each slice of time. By Cauchy-Schwarz, for any weights w > 0,

    |z|^2 <= (sum_k w_k) lambda_max(sum_k G_k G_k' / w_k).

A power iteration looks for good weights. A poor choice costs tightness, never soundness.
"""

import math

import numpy as np
from scipy.linalg import expm

from flightstack._design.model import Array

STEP = 0.001
LONGEST = 3.0


class Reach:
    """What x' = A x + sum_j G_j s_j, |s_j| <= 1, can reach from x'Px <= eps."""

    def __init__(self, a: Array, pushes: list[Array], p: Array, eps: float) -> None:
        self._root = np.linalg.cholesky(p).T
        self._a = self._root @ a @ np.linalg.inv(self._root)
        self._eps = eps
        # Padded to two columns each, so that one array holds them all.
        self._pushes = np.array([np.pad(self._root @ push, ((0, 0), (0, 2 - push.shape[1]))) for push in pushes])
        self._advance = expm(self._a * STEP)
        self._slices = [expm(self._a * STEP / 2) @ self._pushes * STEP]
        self._guess = np.eye(12)

    def certified_time(self) -> float:
        """The longest time for which V <= 1 at every instant."""
        drift = max(0.0, np.linalg.eigvalsh(self._a + self._a.T)[-1] / 2)
        speed = drift + np.linalg.norm(self._pushes, 2, axis=(1, 2)).sum()  # of sqrt(V), while V <= 1
        steps, radius = 0, math.sqrt(self._eps)
        while (safe := int((1 - radius) / speed / STEP)) > 0 and steps * STEP < LONGEST:
            steps += safe
            radius = self._radius(steps)
        return round(steps * STEP, 6)

    def extent(self, directions: Array, duration: float) -> Array:
        """The largest value of each row of `directions` @ x, over the slices of `duration`."""
        steps = math.ceil(duration / STEP)
        rows = directions @ np.linalg.inv(self._root)
        pushed = np.linalg.norm(rows @ self._generators(steps), axis=-1).sum(axis=1).cumsum(axis=0)
        best = np.linalg.norm(rows, axis=1) * math.sqrt(self._eps)
        for step in range(steps):
            rows = rows @ self._advance
            best = np.maximum(best, np.linalg.norm(rows, axis=1) * math.sqrt(self._eps) + pushed[step])
        return np.asarray(best)

    def _generators(self, steps: int) -> Array:
        while len(self._slices) < steps:
            self._slices.append(self._advance @ self._slices[-1])
        return np.array(self._slices[:steps])

    def _radius(self, steps: int) -> float:
        start = expm(self._a * steps * STEP) * math.sqrt(self._eps)
        generators = self._generators(steps).reshape(-1, 12, 2)
        squares = np.concatenate([[start @ start.T], generators @ generators.swapaxes(1, 2)]).reshape(-1, 144)
        squares = squares[squares.any(axis=1)]
        # Some of the identity keeps every direction alive from one time to the next.
        guess, best = self._guess + 1e-3 * np.eye(12), math.inf
        for _ in range(40):
            weights = np.sqrt(np.maximum(squares @ guess.ravel(), 1e-30))
            total = (squares.T @ (1 / weights)).reshape(12, 12)
            best = min(best, weights.sum() * np.linalg.eigvalsh(total)[-1])
            guess = total @ guess @ total
            guess /= np.trace(guess)
        self._guess = guess
        # A generator stands for the middle of its slice; an input that switches within it adds at most this.
        bend = np.linalg.norm(self._a @ generators, axis=(1, 2)).sum() * STEP / 4
        return math.sqrt(best) + float(bend) * math.exp(np.linalg.norm(self._a, 2) * STEP / 2)
