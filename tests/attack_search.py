"""A search for the attacks that drive V highest on a certificate's linear model. It shares no code with the bound.

States are position, attitude, velocity and rates, three of each. An attack's inputs are the four commands (thrust,
roll, pitch and yaw), then the disturbance to the north, east and down.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

DT = 0.002  # s for which an attacker holds each input
GRAVITY = 9.81
DOWN = [0, 0, 1]

STATE_COUNT = 12
ROLL = 3
PITCH = 4
VELOCITY = slice(6, 9)

INPUT_COUNT = 7
THRUST = 0
COMMANDS = slice(0, 4)
HORIZONTAL_FORCE = slice(4, 6)
VERTICAL_FORCE = slice(6, 7)

NUDGE = 1e-6  # rad, for differencing
GUESSES = 40  # random directions, searched side by side
ROUNDS = 30  # of improving each guess
ATTITUDE_ERROR_SHARES = np.array([0, 0.7071, 0.7071, 1])  # for each command; roll and pitch share a disc


class OperatingPoint(NamedTuple):
    """A steady feed-forward."""

    tilt: float  # rad
    bearing: float  # rad; 0 is all pitch
    lift: float  # m/s^2 of vertical thrust


class Attack(NamedTuple):
    v: float  # at its end
    seconds: float
    point: OperatingPoint
    start: np.ndarray  # an error on the edge of E_SC
    inputs: np.ndarray  # a row for each step


def lean(tilt, bearing):
    """The attitude of a feed-forward."""
    return Rotation.from_rotvec(tilt * np.array([np.sin(bearing), np.cos(bearing), 0]))


def tilted(certificate, tilt, bearing, lift):
    """A and B about a leaning feed-forward, by differencing the thrust's direction."""
    a = np.array(certificate["A"])
    b = np.array(certificate["B"])
    attitude = lean(tilt, bearing)
    for state, axis in ((ROLL, [1, 0, 0]), (PITCH, [0, 1, 0])):
        nudged = attitude * Rotation.from_rotvec(NUDGE * np.array(axis))
        a[VELOCITY, state] = -lift / np.cos(tilt) * (nudged.apply(DOWN) - attitude.apply(DOWN)) / NUDGE
    b[VELOCITY, THRUST] = -certificate["vehicle"]["thrust_gain"] * attitude.apply(DOWN)
    return a, b


def sampled(a, b, seconds):
    """The matrices that take the state, and inputs that are held meanwhile, to the state `seconds` later."""
    forces = np.eye(STATE_COUNT)[:, VELOCITY]
    held_inputs = np.zeros((INPUT_COUNT, STATE_COUNT + INPUT_COUNT))
    both = expm(np.block([[a, b, forces], [held_inputs]]) * seconds)[:STATE_COUNT]
    return both[:, :STATE_COUNT], both[:, STATE_COUNT:]


def attacks(certificate, seconds, disturbed=False):
    """Local optima. With `disturbed`, the attacker also has the stated disturbance and picks the feed-forward."""
    if not disturbed or certificate["input_kind"] == "torque":  # the paper has neither
        return _search(certificate, OperatingPoint(0.0, 0.0, GRAVITY), seconds, disturbed=False)
    motion = certificate["motion"]
    _, vertical_acceleration = motion["acceleration"]
    found = []
    for bearing in (0, np.pi / 4):
        for lift in (GRAVITY - vertical_acceleration, GRAVITY + vertical_acceleration):
            found += _search(certificate, OperatingPoint(motion["tilt"], bearing, lift), seconds, disturbed=True)
    return found


def highest_v(certificate, seconds, disturbed=False):
    return max(attack.v for attack in attacks(certificate, seconds, disturbed))


def shortest_breaking_attack(certificate, disturbed=False, highest=highest_v):
    """The seconds after which `highest` first finds V above 1, by bisection."""
    safe = 0.0
    broken = 4 * certificate["t_uc"]
    while broken - safe > DT:
        middle = (safe + broken) / 2
        if highest(certificate, middle, disturbed) > 1:
            broken = middle
        else:
            safe = middle
    return broken


def _search(certificate, point, seconds, disturbed):
    """Alternates between the direction that ends highest and the start and inputs that push farthest along it.

    The last axis of `ends`, `starts` and `inputs` runs over the guesses.
    """
    p = np.array(certificate["P"])
    steps = round(seconds / DT)
    a, b = tilted(certificate, *point)
    state_step, input_step = sampled(a, b, seconds / steps)
    flows = [np.eye(STATE_COUNT)]
    for _ in range(steps):
        flows.append(state_step @ flows[-1])
    start_effect = flows.pop()
    input_effects = np.array(flows) @ input_step  # of the input so many steps before the end

    ends = np.random.default_rng(0).normal(size=(STATE_COUNT, GUESSES))
    for _ in range(ROUNDS):
        starts = _best_starts(certificate, p, slopes=start_effect.T @ p @ ends)
        inputs = _best_inputs(certificate, disturbed, slopes=input_effects.swapaxes(1, 2) @ p @ ends)
        ends = start_effect @ starts + (input_effects @ inputs).sum(axis=0)
    values = (ends * (p @ ends)).sum(axis=0)
    _, distinct = np.unique(starts.round(2), axis=1, return_index=True)
    forwards = inputs[::-1]
    return [Attack(float(values[guess]), seconds, point, starts[:, guess], forwards[:, :, guess]) for guess in distinct]


def _best_starts(certificate, p, slopes):
    """The points of E_SC that lie farthest along the slopes."""
    starts = np.linalg.solve(p, slopes)
    return starts * np.sqrt(certificate["eps_sc"] / (starts * slopes).sum(axis=0))


def _best_inputs(certificate, disturbed, slopes):
    """At each step, the allowed inputs that lie farthest along the slopes."""
    lower = np.array(certificate["tracking_lower"])
    upper = np.array(certificate["tracking_upper"])
    inputs = np.zeros_like(slopes)
    if disturbed:
        bounds = certificate["disturbance"]
        lower -= bounds["attitude"] * ATTITUDE_ERROR_SHARES
        upper += bounds["attitude"] * ATTITUDE_ERROR_SHARES
        horizontal = slopes[:, HORIZONTAL_FORCE]
        length = np.linalg.norm(horizontal, axis=1, keepdims=True) + 1e-300  # never zero
        inputs[:, HORIZONTAL_FORCE] = horizontal / length * bounds["horizontal"]
        inputs[:, VERTICAL_FORCE] = np.sign(slopes[:, VERTICAL_FORCE]) * bounds["vertical"]
    inputs[:, COMMANDS] = np.where(slopes[:, COMMANDS] > 0, upper[:, None], lower[:, None])
    return inputs
