"""The largest ellipsoid {x : x'Px <= 1} that safety control never leaves.

A command computed from a state that is tau seconds old is u = -K exp(-A tau) x + d, where d is what
the inputs and the disturbance did in those seconds. With every such d and w written as G_j s_j, |s_j| <= 1,

    (A - B K_tau)' P + P (A - B K_tau) + 2 alpha P + sum_j P G_j G_j' P / lambda_j <= 0

gives V' <= -2 alpha V + sum_j lambda_j, which is negative at V = 1 when sum_j lambda_j < 2 alpha.
The paper's formulation is the case tau = 0, G = 0, alpha = 0, with no input limits.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import expm

from flightstack._design import model
from flightstack._design.model import CHAINS, Array
from flightstack._design.profile import Profile

_SLACK = 0.01  # of the decay rate, kept between the solver's problem and the check
_AGES_CHECKED = 33


@dataclass(frozen=True)
class Ellipsoid:
    p: Array
    multipliers: Array


class SafetyLoop:
    """The vehicle under safety control, with all that is uncertain about it."""

    def __init__(self, profile: Profile, gain: Array) -> None:
        self.profile, self.gain = profile, gain
        self.robust = profile.inputs == "attitude"
        timing = profile.timing
        self.oldest = timing.link_delay + timing.state_gap + timing.handover if self.robust else 0.0

    def at(self, a: Array, b: Array, ages: Array) -> tuple[Array, list[Array]]:
        """At one operating point: B K_tau for each of `ages`, and the pushes G_j."""
        if not self.robust:
            return np.array([b @ self.gain]), []
        profile, stated = self.profile, self.profile.disturbance
        thrust, roll, pitch, yaw = profile.authority
        # Safety commands lie in a disc; an attacker's, just before them, lie in the tracking box.
        tilt = max(roll, pitch, tracking_radii(profile)[1]) + stated.attitude
        forces = model.force_pushes(stated.horizontal, stated.vertical)
        pushes = [*model.input_pushes(b, thrust, tilt, yaw), *forces]
        aged, stale = np.zeros((len(ages), 4, 12)), []
        # The rotors' lag makes the thrust that much older.
        for rows, lag in ((slice(0, 1), profile.vehicle.thrust_lag), (slice(1, 3), 0.0)):
            aged[:, rows] = self.gain[rows] @ expm(-a * (ages + lag)[:, None, None])
            past, step = np.linspace(0, self.oldest + lag, _AGES_CHECKED, retstep=True)
            weights = self.gain[rows] @ expm(-a * past[:, None, None])
            effect = np.sum([np.linalg.norm(weights @ push, 2, axis=(1, 2)) for push in pushes], axis=0)
            stale.append(float(np.maximum(effect[:-1], effect[1:]).sum() * step))
        return b @ aged, [*model.input_pushes(b, stale[0], stale[1] + stated.attitude, stated.attitude), *forces]


def tracking_radii(profile: Profile) -> tuple[float, float, float]:
    """The tracking limits as a thrust, a disc around the roll and pitch box, and a yaw."""
    thrust, roll, pitch, yaw = np.maximum(profile.tracking_upper, np.negative(profile.tracking_lower))
    return float(thrust), float(np.hypot(roll, pitch)), float(yaw)


def largest_ellipsoid(loop: SafetyLoop) -> Ellipsoid | None:
    """Maximise log det(P^-1). None if the solver finds no answer; `violation` judges one that it finds."""
    import cvxpy as cp  # takes a second, and a stored certificate does without it

    profile = loop.profile
    scale = np.array(profile.safe_box)  # the solver works in units of the box
    blocks: list[Any] = [cp.Variable((len(chain), len(chain)), symmetric=True) for chain in CHAINS]
    if loop.robust:
        # North and east alike, so that V does not change when the reference's heading turns.
        mirror = np.diag([1, -1, 1, -1])
        blocks[2] = mirror @ blocks[1] @ mirror
    pick = [np.eye(12)[:, chain] for chain in CHAINS]
    shape: Any = sum(rows @ block @ rows.T for rows, block in zip(pick, blocks, strict=True))
    multipliers = cp.Variable(5, nonneg=True)
    rate = 2 * profile.decay_rate
    constraints = [cp.diag(shape) <= 1 - 1e-6]
    if loop.robust:
        limited = loop.gain * scale / np.array(profile.authority)[:, None]
        constraints += [cp.diag(limited @ shape @ limited.T) <= 1 - 1e-6, multipliers >= 1e-4]
        constraints.append(cp.sum(multipliers) <= rate * (1 - _SLACK))
    for a, b in model.operating_points(profile):
        feedbacks, pushes = loop.at(a, b, np.array([0.0, loop.oldest]))
        for feedback in feedbacks:
            closed = (a - feedback) * scale / scale[:, None]
            flow = closed @ shape + shape @ closed.T + (rate * (1 + 4 * _SLACK) + 1e-5) * shape
            if loop.robust:
                columns = np.hstack(pushes) / scale[:, None]
                owners = np.repeat(np.arange(5), [push.shape[1] for push in pushes])
                flow = cp.bmat([[flow, columns], [columns.T, -cp.diag(multipliers[owners])]])
            constraints.append((flow + flow.T) / 2 << 0)
    problem = cp.Problem(cp.Maximize(sum(cp.log_det(block) for block in blocks)), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):
            problem.solve(solver=cp.CLARABEL)
        if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
            return None
        p = np.linalg.inv(shape.value * np.outer(scale, scale))
    except (cp.SolverError, np.linalg.LinAlgError):
        return None
    return Ellipsoid((p + p.T) / 2, multipliers.value if loop.robust else np.zeros(0))


def violation(loop: SafetyLoop, ellipsoid: Ellipsoid) -> str | None:
    """Check an answer with plain linear algebra, at more points than the solver saw. None if it holds."""
    profile, p, multipliers = loop.profile, ellipsoid.p, ellipsoid.multipliers
    if not np.linalg.eigvalsh(p)[0] > 0:
        return "P is not positive definite"
    shape = np.linalg.inv(p)
    if (np.sqrt(np.diag(shape)) > profile.safe_box).any():
        return "the ellipsoid leaves the safe box"
    rate = 2 * profile.decay_rate
    if loop.robust and (input_demand(loop.gain, p) > profile.authority).any():
        return "safety control asks for more than its authority"
    if loop.robust and not (multipliers.min() > 0 and multipliers.sum() < rate):
        return "the disturbance outweighs the decay rate"
    root = np.linalg.cholesky(p).T
    inverse_root = np.linalg.inv(root)
    ages, step = np.linspace(0, loop.oldest, _AGES_CHECKED, retstep=True)
    for a, b in model.operating_points(profile, dense=True):
        feedbacks, pushes = loop.at(a, b, ages)
        closed = root @ (a - feedbacks) @ inverse_root
        spread = sum(root @ push @ push.T @ root.T / weight for push, weight in zip(pushes, multipliers, strict=True))
        growth = np.linalg.eigvalsh(closed + closed.swapaxes(1, 2) + spread).max() + rate
        # Between two ages the matrix strays from the chord by at most its curvature times step^2 / 8.
        curvature = np.linalg.norm(root @ feedbacks @ a @ a @ inverse_root, 2, axis=(1, 2)).max()
        if growth + 2 * curvature * step**2 / 8 > 0:
            return "V can grow on the boundary"
    return None


def input_demand(gain: Array, p: Array) -> Array:
    """The largest |K x| of each input over V <= 1."""
    return np.asarray(np.sqrt(np.diag(gain @ np.linalg.inv(p) @ gain.T)))
