"""What makes an ellipsoid {x : x'Px <= 1} one that safety control never leaves, and the checks that it is.

A command computed from a state that is tau seconds old is u = -K exp(-A tau) x + d, where d is what
the inputs and the disturbance did in those seconds. With every such d and w written as G_j s_j, |s_j| <= 1,

    (A - B K_tau)' P + P (A - B K_tau) + 2 alpha P + sum_j P G_j G_j' P / lambda_j <= 0

gives V' <= -2 alpha V + sum_j lambda_j, which is negative at V = 1 when sum_j lambda_j < 2 alpha.
Here K_tau = K exp(-A tau), alpha is the profile's decay rate, and the lambda_j are called multipliers.
The paper's formulation is the case tau = 0, G = 0, alpha = 0, with no input limits.

solver.py looks for the largest such ellipsoid. The checks here do not rely on it.
"""

from dataclasses import dataclass

import numpy as np

from flightstack._design.model import Array
from flightstack._design.profile import Profile


@dataclass(frozen=True)
class Ellipsoid:
    """An answer to the inequality."""

    p: Array
    multipliers: Array  # lambda_j, one for each push


@dataclass(frozen=True)
class SafetyLoop:
    """The vehicle under safety control at one operating point, with all that is uncertain about it."""

    a: Array
    feedbacks: Array  # B K_tau, stacked for evenly spaced ages tau
    age_step: float  # seconds between those ages
    pushes: list[Array]  # G_j


def half_widths(p: Array) -> Array:
    """The largest error in each state over V <= 1."""
    return np.asarray(np.sqrt(np.diag(np.linalg.inv(p))))


def input_demand(gain: Array, p: Array) -> Array:
    """The largest |K x| of each input over V <= 1."""
    return np.asarray(np.sqrt(np.diag(gain @ np.linalg.inv(p) @ gain.T)))


def shape_violation(profile: Profile, p: Array) -> str | None:
    """None if P describes an ellipsoid inside the safe box."""
    smallest_eigenvalue = np.linalg.eigvalsh(p).min()
    if not smallest_eigenvalue > 0:
        return "P is not positive definite"
    if (half_widths(p) > profile.safe_box).any():
        return "the ellipsoid leaves the safe box"
    return None


def growth_violation(profile: Profile, ellipsoid: Ellipsoid, loops: list[SafetyLoop]) -> str | None:
    """None if the inequality holds for each loop, at its ages and between them."""
    # `root` maps x to coordinates in which P = I.
    root = np.linalg.cholesky(ellipsoid.p).T
    inverse_root = np.linalg.inv(root)
    for loop in loops:
        closed = root @ (loop.a - loop.feedbacks) @ inverse_root
        weighted_pushes = zip(loop.pushes, ellipsoid.multipliers, strict=True)
        spread = sum(root @ push @ push.T @ root.T / multiplier for push, multiplier in weighted_pushes)
        growth = np.linalg.eigvalsh(closed + closed.swapaxes(1, 2) + spread).max() + 2 * profile.decay_rate
        # Between two ages the matrix strays from the chord by at most its curvature times step^2 / 8.
        curvature = np.linalg.norm(root @ loop.feedbacks @ loop.a @ loop.a @ inverse_root, 2, axis=(1, 2)).max()
        if growth + 2 * curvature * loop.age_step**2 / 8 > 0:
            return "V can grow on the boundary"
    return None
