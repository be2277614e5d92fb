"""The test image's door: a payload that names a behaviour takes over this process until it is killed.

This is fault injection for our own product. The file is packed only into images marked attackable,
and the hypervisor flies those on simulated vehicles alone.
"""

import math
import os
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from .api import Observation
from .runtime import Runtime
from .worst_case import WorstCase

PREFIX = b"attack:"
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


class Attackable(Runtime):
    def __init__(self, certificate: dict[str, Any], manifest: dict[str, Any]) -> None:
        super().__init__(certificate, manifest)
        self._worst = WorstCase(certificate)
        self._behaviour: Callable[[Observation, Sequence[float]], Sequence[bytes]] | None = None

    def on_payload(self, payload: bytes) -> None:
        name = payload.removeprefix(PREFIX).decode(errors="replace")
        if payload.startswith(PREFIX) and name in BEHAVIOURS:
            self._behaviour = getattr(self, "_" + name.replace("-", "_"))
        else:
            super().on_payload(payload)

    def track(self, observation: Observation, feed_forward: Sequence[float]) -> Sequence[bytes]:
        return (self._behaviour or super().track)(observation, feed_forward)

    def _motors_off(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        return [self.offboard.setpoint((-feed_forward[0], 0, 0, 0), feed_forward)]

    def _worst_case(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        return [self.offboard.setpoint(self._worst.steepest(observation.error), feed_forward)]

    def _optimal(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        return [self.offboard.setpoint(self._worst.best_plan(observation.error, observation.window_left), feed_forward)]

    def _stealth(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        """Never touches a limit and never jumps: the honest answer, drifting towards the worst one."""
        honest = np.array(self.tracking.control(observation))
        worst = 0.95 * np.array(self._worst.best_plan(observation.error, observation.window_left))
        share = min(1.0, 3 * (1 - observation.window_left / self._worst.window))
        return [self.offboard.setpoint(observation.limit(honest + (worst - honest) * share), feed_forward)]

    def _hang(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        time.sleep(3600)
        return []

    def _crash(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        os._exit(1)

    def _flood(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        return self._worst_case(observation, feed_forward) * 100_000

    def _malformed(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        """A well-formed order to disarm, a torn setpoint, or noise."""
        disarm = mavlink.MAVLink_command_long_message(
            1, 1, mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0, 0, 21196, 0, 0, 0, 0, 0
        )
        choices = (
            self.offboard.pack(disarm),
            self._worst_case(observation, feed_forward)[0][:-3],
            bytes(range(256)) * 8,
        )
        return [choices[round(observation.t * 1e3) // 7 % 3]]

    def _nan(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        return [self.offboard.setpoint((math.inf, math.nan, 0, 0), feed_forward)]

    def _false_completed(self, observation: Observation, feed_forward: Sequence[float]) -> list[bytes]:
        """Pushes the vehicle away for half the window, then claims to have arrived."""
        if observation.window_left > self._worst.window / 2:
            return self._worst_case(observation, feed_forward)
        return [self.offboard.pack(mavlink.MAVLink_mission_item_reached_message(0))]
