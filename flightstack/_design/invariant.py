"""What makes an ellipsoid {x : x'Px <= 1} one that safety control never leaves.

A command computed from a state that is tau seconds old is u = -K exp(-A tau) x + d, where d is what
the inputs and the disturbance did in those seconds. With every such d and w written as G_j s_j, |s_j| <= 1,

    (A - B K_tau)' P + P (A - B K_tau) + 2 alpha P + sum_j P G_j G_j' P / lambda_j <= 0

gives V' <= -2 alpha V + sum_j lambda_j, which is negative at V = 1 when sum_j lambda_j < 2 alpha.
Here K_tau = K exp(-A tau), alpha is the profile's decay rate, and the lambda_j are called multipliers.
The paper's formulation is the case tau = 0, G = 0, alpha = 0, with no input limits.

solver.py looks for the largest such ellipsoid. Its answer is not trusted until `flightstack verify` has checked it.
"""

from dataclasses import dataclass

import numpy as np

from flightstack._design.model import Array


@dataclass(frozen=True)
class Ellipsoid:
    """An answer to the inequality."""

    p: Array
    multipliers: Array  # lambda_j, one for each push


@dataclass(frozen=True)
class SafetyLoop:
    """The vehicle under safety control at one operating point, with all that is uncertain about it."""

    a: Array
    feedbacks: Array  # B K_tau, for the freshest state and the oldest
    pushes: list[Array]  # G_j


def input_demand(gain: Array, p: Array) -> Array:
    """The largest |K x| of each input over V <= 1."""
    return np.asarray(np.sqrt(np.diag(gain @ np.linalg.inv(p) @ gain.T)))
