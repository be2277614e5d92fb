"""A search for the attacks that drive V highest on a certificate's linear model. It shares no code with the bound."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

DT = 0.002


class Attack(NamedTuple):
    v: float  # at its end
    seconds: float
    point: tuple[float, float, float]  # the feed-forward's tilt, bearing and lift
    start: np.ndarray  # an error on the edge of E_SC
    inputs: np.ndarray  # for each step, four commands and the disturbance


def lean(tilt, bearing):
    return Rotation.from_rotvec(tilt * np.array([np.sin(bearing), np.cos(bearing), 0]))


def tilted(certificate, tilt, bearing, lift):
    """A and B about a leaning feed-forward, by differencing the thrust's direction."""
    a, b, attitude = np.array(certificate["A"]), np.array(certificate["B"]), lean(tilt, bearing)
    for axis in (0, 1):
        nudged = attitude * Rotation.from_rotvec(1e-6 * np.eye(3)[axis])
        a[6:9, 3 + axis] = -lift / np.cos(tilt) * (nudged.apply([0, 0, 1]) - attitude.apply([0, 0, 1])) / 1e-6
    b[6:9, 0] = -certificate["vehicle"]["thrust_gain"] * attitude.apply([0, 0, 1])
    return a, b


def attacks(certificate, seconds, disturbed=False):
    """Local optima. With `disturbed`, the attacker also has the stated disturbance and picks the feed-forward."""
    disturbed = disturbed and certificate["input_kind"] != "torque"
    tilt, spread = certificate["motion"]["tilt"], certificate["motion"]["acceleration"][1]
    leaning = [(tilt, bearing, 9.81 + sign * spread) for bearing in (0, np.pi / 4) for sign in (-1, 1)]
    points = leaning if disturbed else [(0.0, 0.0, 9.81)]
    return [attack for point in points for attack in _search(certificate, point, seconds, disturbed)]


def highest_v(certificate, seconds, disturbed=False):
    return max(attack.v for attack in attacks(certificate, seconds, disturbed))


def shortest_breaking_attack(certificate, disturbed=False, highest=highest_v):
    safe, broken = 0.0, 4 * certificate["t_uc"]
    while broken - safe > DT:
        middle = (safe + broken) / 2
        safe, broken = (safe, middle) if highest(certificate, middle, disturbed) > 1 else (middle, broken)
    return broken


def _search(certificate, point, seconds, disturbed):
    """Alternates between the direction that ends highest and the start and inputs that push farthest along it."""
    a, b = tilted(certificate, *point)
    p, stated, steps = np.array(certificate["P"]), certificate["disturbance"], round(seconds / DT)
    held = expm(np.block([[a, b, np.eye(12)[:, 6:9]], [np.zeros((7, 19))]]) * seconds / steps)[:12]
    flows = [np.eye(12)]
    for _ in range(steps):
        flows.append(held[:, :12] @ flows[-1])
    effects = np.array(flows[:-1]) @ held[:, 12:]  # of the input so many steps before the end
    slack = disturbed * stated["attitude"] * np.array([0, 0.7071, 0.7071, 1])
    lower, upper = (certificate["tracking_lower"] - slack)[:, None], (certificate["tracking_upper"] + slack)[:, None]
    ends = np.random.default_rng(0).normal(size=(12, 40))
    for _ in range(30):
        pull, slopes = flows[-1].T @ p @ ends, effects.swapaxes(1, 2) @ p @ ends
        start = np.linalg.solve(p, pull)
        start *= np.sqrt(certificate["eps_sc"] / (start * pull).sum(axis=0))
        wind = slopes[:, 4:6] / (np.linalg.norm(slopes[:, 4:6], axis=1, keepdims=True) + 1e-300) * stated["horizontal"]
        forces = disturbed * np.concatenate([wind, np.sign(slopes[:, 6:]) * stated["vertical"]], axis=1)
        inputs = np.concatenate([np.where(slopes[:, :4] > 0, upper, lower), forces], axis=1)
        ends = flows[-1] @ start + (effects @ inputs).sum(axis=0)
    values = (ends * (p @ ends)).sum(axis=0)
    distinct = np.unique(start.round(2), axis=1, return_index=True)[1]
    return [Attack(float(values[n]), seconds, point, start[:, n], inputs[::-1, :, n]) for n in distinct]
