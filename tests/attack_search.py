"""A search for the attack that drives V highest on a certificate's linear model. It shares no code with the bound."""

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

DT = 0.002


def tilted(certificate, tilt, bearing, lift):
    """A and B about a leaning feed-forward, by differencing the thrust's direction."""
    a, b = np.array(certificate["A"]), np.array(certificate["B"])
    lean = Rotation.from_rotvec(tilt * np.array([np.sin(bearing), np.cos(bearing), 0]))
    for axis in (0, 1):
        nudged = lean * Rotation.from_rotvec(1e-6 * np.eye(3)[axis])
        a[6:9, 3 + axis] = -lift / np.cos(tilt) * (nudged.apply([0, 0, 1]) - lean.apply([0, 0, 1])) / 1e-6
    b[6:9, 0] = -certificate["vehicle"]["thrust_gain"] * lean.apply([0, 0, 1])
    return a, b


def highest_v(certificate, seconds, disturbed=False):
    """With `disturbed`, the attacker also has the stated disturbance and picks the feed-forward's tilt."""
    if not disturbed or certificate["input_kind"] == "torque":
        return _search(certificate, np.array(certificate["A"]), np.array(certificate["B"]), seconds, 0)
    motion = certificate["motion"]
    points = [(bearing, 9.81 + sign * motion["acceleration"][1]) for bearing in (0, np.pi / 4) for sign in (-1, 1)]
    return max(_search(certificate, *tilted(certificate, motion["tilt"], *point), seconds, 1) for point in points)


def shortest_breaking_attack(certificate, disturbed=False):
    safe, broken = 0.0, 4 * certificate["t_uc"]
    while broken - safe > DT:
        middle = (safe + broken) / 2
        safe, broken = (safe, middle) if highest_v(certificate, middle, disturbed) > 1 else (middle, broken)
    return broken


def _search(certificate, a, b, seconds, disturbed):
    """Alternates between the direction that ends highest and the start and inputs that push farthest along it."""
    p, stated, steps = np.array(certificate["P"]), certificate["disturbance"], round(seconds / DT)
    held = expm(np.block([[a, b, np.eye(12)[:, 6:9]], [np.zeros((7, 19))]]) * seconds / steps)[:12]
    flows = [np.eye(12)]
    for _ in range(steps):
        flows.append(held[:, :12] @ flows[-1])
    effects, slack = (
        np.array(flows[:-1]) @ held[:, 12:],
        disturbed * stated["attitude"] * np.array([0, 0.7071, 0.7071, 1]),
    )
    lower, upper = ((certificate["tracking_lower"] - slack)[:, None], (certificate["tracking_upper"] + slack)[:, None])
    ends = np.random.default_rng(0).normal(size=(12, 40))
    for _ in range(30):
        pull, slopes = flows[-1].T @ p @ ends, effects.swapaxes(1, 2) @ p @ ends
        start = np.linalg.solve(p, pull)
        start *= np.sqrt(certificate["eps_sc"] / (start * pull).sum(axis=0))
        wind = slopes[:, 4:6] / (np.linalg.norm(slopes[:, 4:6], axis=1, keepdims=True) + 1e-300) * stated["horizontal"]
        forces = disturbed * np.concatenate([wind, np.sign(slopes[:, 6:]) * stated["vertical"]], axis=1)
        inputs = np.concatenate([np.where(slopes[:, :4] > 0, upper, lower), forces], axis=1)
        ends = flows[-1] @ start + (effects @ inputs).sum(axis=0)
    return float((ends * (p @ ends)).sum(axis=0).max())
