"""What an attacker does with a controller. A payload that names a behaviour takes its process over."""

import functools
import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from ..api import Observation
from ..server import Manifest, Server
from . import ambush
from .worst_case import WorstCase

PREFIX = b"attack:"
AMBUSH_PREFIX = PREFIX + ambush.NAME.encode() + b":"  # its settings follow
# Each has a method of the same name.
BEHAVIOURS = (
    "motors-off",
    "worst-case",
    "optimal",
    "stealth",
    "hang",
    "crash",
    "flood",
    "malformed",
    "nan",
    "false-completed",
)
_STEALTH_SHARE = 0.95  # of the limits
_STEALTH_HASTE = 3  # it is fully there after a third of the window
_LONGEST_BUILD_UP_S = 4.0
_FOR_EVER_S = 3600
_FLOOD_SIZE = 100_000
_FORCE_DISARM = 21196  # MAVLink's magic number for disarming in the air

Frames = Sequence[bytes]


class AttackableServer(Server):
    def __init__(self, certificate: dict[str, Any], manifest: Manifest) -> None:
        super().__init__(certificate, manifest)
        self._worst = WorstCase(certificate)
        self._ambusher = ambush.Ambusher(certificate)
        self._behaviour: Callable[[Observation, Sequence[float]], Frames] | None = None

    def on_payload(self, payload: bytes) -> None:
        name = payload.removeprefix(PREFIX).decode(errors="replace")
        if payload.startswith(PREFIX) and name in BEHAVIOURS:
            self._behaviour = getattr(self, "_" + name.replace("-", "_"))
        elif payload.startswith(AMBUSH_PREFIX):
            self._behaviour = functools.partial(self._ambush, ambush.Ambush.from_name(name))
        else:
            super().on_payload(payload)

    def track(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        behaviour = self._behaviour or super().track
        return behaviour(observation, feed_forward)

    def _progress(self, observation: Observation) -> float:
        """Through the window, or through the start of a long one, which a flight might not see out."""
        return (self._worst.window - observation.window_left) / min(self._worst.window, _LONGEST_BUILD_UP_S)

    def _motors_off(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        thrust, *_ = feed_forward
        return [self.offboard.setpoint((-thrust, 0, 0, 0), feed_forward)]

    def _worst_case(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        return [self.offboard.setpoint(self._worst.steepest(observation.error), feed_forward)]

    def _optimal(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        return [self.offboard.setpoint(self._worst.best_plan(observation.error, observation.window_left), feed_forward)]

    def _stealth(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        """Never touches a limit and never jumps: the honest answer, drifting towards the worst one."""
        honest = np.array(self.tracking.control(observation))
        worst = _STEALTH_SHARE * np.array(self._worst.best_plan(observation.error, observation.window_left))
        share = min(1.0, _STEALTH_HASTE * self._progress(observation))
        return [self.offboard.setpoint(observation.limit(honest + (worst - honest) * share), feed_forward)]

    def _ambush(self, settings: ambush.Ambush, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        return [self.offboard.setpoint(self._ambusher.control(settings, observation), feed_forward)]

    def _hang(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        time.sleep(_FOR_EVER_S)
        return []

    def _crash(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        os._exit(1)

    def _flood(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        return list(self._worst_case(observation, feed_forward)) * _FLOOD_SIZE

    def _malformed(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        """A well-formed order to disarm, a torn setpoint, or noise."""
        disarm = mavlink.MAVLink_command_long_message(
            1, 1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 0, _FORCE_DISARM, 0, 0, 0, 0, 0
        )
        (setpoint,) = self._worst_case(observation, feed_forward)
        choices = (self.offboard.pack(disarm), setpoint[:-3], bytes(range(256)) * 8)
        turn = round(observation.t * 1e3) // 7  # by the clock, since a process lives too briefly to count
        return [choices[turn % len(choices)]]

    def _nan(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        return [self.offboard.setpoint((math.inf, math.nan, 0, 0), feed_forward)]

    def _false_completed(self, observation: Observation, feed_forward: Sequence[float]) -> Frames:
        """Pushes the vehicle away for half the window, then claims to have arrived."""
        if self._progress(observation) < 1 / 2:
            return self._worst_case(observation, feed_forward)
        return [self.offboard.pack(mavlink.MAVLink_mission_item_reached_message(0))]
