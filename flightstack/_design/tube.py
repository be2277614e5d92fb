"""The largest errors over any number of windows. Each opens in E_SC, so one window and its recovery bound them all.

The loop is sampled, and its commands wait in a queue for the link. An error is a sum of terms: the start, each input
of the window, each command that was still in the queue, and each disturbance since. Every term is at its worst.
The operating point and the delay are held still, at each of several values.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm

from flightstack._design.model import (
    INPUT_COUNT,
    PITCH,
    ROLL,
    STATE_COUNT,
    VELOCITY,
    VX,
    VY,
    VZ,
    YAW,
    Array,
    LinearModel,
    X,
    Y,
    Z,
)
from flightstack._design.profile import Profile
from flightstack._design.pushes import InputRadii, input_pushes, tracking_radii
from flightstack._errors import InputError

# 5% is for a feed-forward that moves, which adds up to 3% on jmavsim and sih, and for what lies between samples.
# The last 1% leaves the checker room for its rounding and for the time beyond the horizon.
ALLOWANCE = 1.05 * 1.01
_LONGEST_QUEUE = 6  # steps; these two limits keep the matrices small, by making a step longer
_LONGEST_WINDOW = 64
_FORGOTTEN = 1e-6  # the share of an error that is left at the horizon
_LONGEST_HORIZON = 2**15  # steps


class Peaks(NamedTuple):
    """Of the errors from the reference, in SI units."""

    horizontal: float
    vertical: float
    tilt: float
    yaw: float
    tilt_to_go: float  # from the attitude to its setpoint
    thrust: float  # the offset in force
    horizontal_velocity: float
    vertical_velocity: float


class Timeline(NamedTuple):
    """In seconds."""

    exposure: float  # for which an attacker's commands can act
    period: float  # between two states
    latency: float  # from a state to its command's arrival


class _Waits(NamedTuple):
    """The steps that a command spends in the queue."""

    thrust: int
    attitude: int


def peaks(profile: Profile, points: list[LinearModel], gain: Array, p: Array, timeline: Timeline) -> Peaks:
    """Raises InputError if the sampled loop does not settle."""
    lag = profile.vehicle.thrust_lag
    step = max(timeline.period, (timeline.latency + lag) / _LONGEST_QUEUE, timeline.exposure / _LONGEST_WINDOW)

    def steps(seconds: float) -> int:
        return math.ceil(round(seconds / step, 9))

    prompt_and_late = {_Waits(0, 0), _Waits(steps(timeline.latency + lag), steps(timeline.latency))}
    found = []
    for point, waits in itertools.product(points, prompt_and_late):
        loop = _SampledLoop(profile, point, gain, step, waits)
        found.append(loop.peaks(p, window_steps=steps(timeline.exposure - lag) - waits.attitude))
    return Peaks(*(ALLOWANCE * np.max(found, axis=0)).tolist())


class _SampledLoop:
    """Its state is x, and then the commands in the queue, the newest first."""

    def __init__(self, profile: Profile, point: LinearModel, gain: Array, step: float, waits: _Waits) -> None:
        self._profile = profile
        self._step = step
        self._size = STATE_COUNT + INPUT_COUNT * waits.thrust
        self._advance, self._by_command, self._by_force = _held_for(step, point)
        x = np.eye(STATE_COUNT, self._size)
        queue = np.vstack([-gain @ x, np.eye(self._size)[STATE_COUNT:]]).reshape(-1, INPUT_COUNT, self._size)
        thrust = queue[waits.thrust, :1]
        attitude = queue[waits.attitude, 1:]
        next_x = self._advance @ x + self._by_command @ np.vstack([thrust, attitude])
        tilt = x[[ROLL, PITCH]]
        watched = [x[[X, Y]], x[[Z]], tilt, x[[YAW]], attitude[:2] - tilt, thrust, x[[VX, VY]], x[[VZ]]]
        pairs = np.array([np.pad(rows, ((0, 2 - len(rows)), (0, 0))) for rows in watched])
        # By step and by peak, two rows that say what the loop's state has become.
        self._responses = self._until_forgotten(pairs, np.vstack([next_x, *queue[:-1]]))

    def peaks(self, p: Array, window_steps: int) -> Peaks:
        tracking = tracking_radii(self._profile)
        each_gust = _effect(self._responses[..., :STATE_COUNT], self._gusts() + self._slips())
        recovery = each_gust.cumsum(axis=0) - each_gust
        for slot in range(STATE_COUNT, self._size, INPUT_COUNT):
            recovery += _effect(self._responses, input_pushes(np.eye(self._size, INPUT_COUNT, k=-slot), tracking))
        window = self._from_window(p, window_steps)
        # Position drives nothing in a window, so all of its slip arrives at its end unchanged.
        window += window_steps * _effect(self._responses[..., :STATE_COUNT], self._slips())
        largest = Peaks(*np.maximum((recovery + window).max(axis=0), each_gust.sum(axis=0)))
        # Within the window, the commands are the attacker's.
        tilt_to_go = Peaks(*window[0]).tilt + tracking.tilt
        return largest._replace(
            tilt_to_go=max(largest.tilt_to_go, tilt_to_go), thrust=max(largest.thrust, tracking.thrust)
        )

    def _from_window(self, p: Array, steps: int) -> Array:
        """What is left of a window of at most this many steps, at each step of the recovery."""
        safe_set = np.linalg.inv(np.linalg.cholesky(p).T)
        early, later = np.split(self._responses[..., :STATE_COUNT], [max(1, len(self._responses) // 4)])
        start = safe_set * math.sqrt(self._profile.eps_sc)
        pushes = self._gusts() + input_pushes(self._by_command, tracking_radii(self._profile))
        worst = _effect(early, [start])
        pushed = np.zeros_like(worst)
        for _ in range(steps):
            pushed += _effect(early, pushes)
            start = self._advance @ start
            pushes = [self._advance @ push for push in pushes]
            worst = np.maximum(worst, pushed + _effect(early, [start]))
        # Later so little is left that it is enough to know that the window ended inside the safe set.
        return np.vstack([worst, _effect(later, [safe_set])])

    def _gusts(self) -> list[Array]:
        """The pushes of one step's disturbance."""
        bounds = self._profile.disturbance
        _, tilt, yaw = input_pushes(self._by_command, InputRadii(0, bounds.attitude, bounds.attitude))
        return [tilt, yaw, self._by_force[:, :2] * bounds.horizontal, self._by_force[:, 2:] * bounds.vertical]

    def _slips(self) -> list[Array]:
        """The pushes of one step's slip of the estimate."""
        horizontal, vertical = self._profile.disturbance.slip
        moves = self._step * np.eye(STATE_COUNT)
        return [moves[:, [X, Y]] * horizontal, moves[:, [Z]] * vertical]

    def _until_forgotten(self, rows: Array, loop: Array) -> Array:
        responses = rows[None]
        while (left := np.linalg.norm(loop)) > _FORGOTTEN:
            if len(responses) >= _LONGEST_HORIZON or left > 1 / _FORGOTTEN:
                cause = "safety control does not settle when states come this far apart"
                raise InputError(self._profile.source, cause, "timing.state_gap")
            responses = np.concatenate([responses, responses @ loop])
            loop = loop @ loop
        return responses


def _held_for(seconds: float, point: LinearModel) -> list[Array]:
    """What the state, the commands and the forces do to the state, when the last two are held that long."""
    joined = np.hstack([point.a, point.b, np.eye(STATE_COUNT)[:, VELOCITY]])
    square = np.pad(joined, ((0, joined.shape[1] - STATE_COUNT), (0, 0)))
    return np.split(expm(square * seconds)[:STATE_COUNT], [STATE_COUNT, STATE_COUNT + INPUT_COUNT], axis=1)


def _effect(responses: Array, pushes: list[Array]) -> Array:
    """The most that these pushes add, by step and by peak: the sum of their largest singular values."""
    total = np.zeros(responses.shape[:2])
    for push in pushes:
        first, second = np.moveaxis(np.tensordot(responses, push, axes=1), 2, 0)
        top = (first * first).sum(axis=-1)
        bottom = (second * second).sum(axis=-1)
        total += np.sqrt((top + bottom) / 2 + np.hypot((top - bottom) / 2, (first * second).sum(axis=-1)))
    return total
