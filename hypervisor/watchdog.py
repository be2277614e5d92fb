"""Sees the vehicle into Hold if the hypervisor dies or stalls, and later lands a real one.

It shares the hypervisor's link, and reads it only once it has to act. It then steers by the same rules, so a
failsafe or a pilot that has the vehicle keeps it. What it did goes to standard output, a line of JSON each time.
End of file on standard input means "land", as it does for the hypervisor.
"""

import contextlib
import enum
import json
import os
import select
import sys
import time
from collections.abc import Callable, Generator
from typing import NamedTuple

from hypervisor import autopilot as px4
from hypervisor.helm import HOLD_S, MODE_S, Helm, Steps
from hypervisor.link import Link
from hypervisor.pool import wait_readable

_LAST_CALL_MS = 15
_TURN_S = 0.02


class Duty(enum.IntEnum):
    STAND_BY = 0  # the vehicle is on the ground, or someone else's
    MIND = 1  # PX4 flies a mode that we asked for: act if the hypervisor dies
    GUARD = 2  # we fly: act if it stalls, too


class Beat(NamedTuple):
    """It travels as one byte for each field."""

    duty: int = Duty.STAND_BY
    had_transmitter: int = False
    system: int = 0  # the autopilot's ids
    component: int = 0


def await_loss(beats: int, patience: float) -> Beat:
    """Returns the last beat, when they end."""
    poller = select.poll()
    poller.register(beats, select.POLLIN)
    os.write(beats, b"ready")
    beat, first_wait_ms = Beat(), patience * 1e3 - _LAST_CALL_MS
    # Two waits: if the whole computer paused, the hypervisor woke with us and gets the second to say so.
    while poller.poll(first_wait_ms if beat.duty == Duty.GUARD else None) or poller.poll(_LAST_CALL_MS):
        if not (data := os.read(beats, len(beat))):
            break
        beat = Beat(*data)
    os.close(beats)  # so that a hypervisor that wakes up learns of it
    return beat


class Rescue:
    def __init__(
        self, vehicle: px4.Autopilot, now: Callable[[], float], tell: Callable[[str, str | None], None]
    ) -> None:
        """`tell` takes what happened, and the name of the failsafe if one took the vehicle."""
        self._vehicle, self._now, self._tell = vehicle, now, tell
        self._helm = Helm(vehicle, now)

    def steps(self, beat: Beat, simulated: bool, told_to_land: Callable[[], bool]) -> Steps:
        vehicle, helm = self._vehicle, self._helm
        vehicle.target = beat.system, beat.component
        if not (yield from self._until(helm.knows_mode, MODE_S)):
            self._tell("the watchdog heard no autopilot, and left the vehicle to PX4's failsafes", None)
            return
        if vehicle.mode == px4.LAND and not vehicle.in_failsafe:
            self._tell("PX4 went on landing", None)
            return
        helm.modes, helm.had_transmitter = (px4.OFFBOARD, px4.TAKING_OFF, px4.HOLD), bool(beat.had_transmitter)
        if not (yield from self._switch(px4.HOLD)):
            return
        self._tell("the watchdog saw the vehicle into Hold", None)
        if simulated:
            return
        due = self._now() + HOLD_S
        waited = yield from self._until(lambda: told_to_land() or self._now() >= due, HOLD_S + 1)
        if waited and (yield from self._switch(px4.LAND)):
            self._tell("the watchdog commanded Land", None)

    def _switch(self, mode: px4.Mode) -> Generator[None, None, bool]:
        return self._until(lambda: self._helm.switch(mode), MODE_S)

    def _until(self, done: Callable[[], bool], seconds: float) -> Generator[None, None, bool]:
        """False if the time ran out, or if the vehicle is no longer ours."""
        helm, deadline = self._helm, self._now() + seconds
        while self._now() <= deadline:
            if helm.modes and not self._vehicle.armed:
                return False
            if helm.interrupted:
                takeover = yield from helm.give_way()
                if not (takeover.holds and takeover.failsafe):
                    self._tell(takeover.text, takeover.failsafe)
                    return False
            if done():
                return True
            yield
        return False


def main(beats: int, url: str, link_fd: int, patience: float, simulated: bool) -> None:
    vehicle = px4.Autopilot(link := Link(url, link_fd))
    if (beat := await_loss(beats, patience)).duty == Duty.STAND_BY:
        return
    for _ in Rescue(vehicle, time.monotonic, _tell).steps(beat, simulated, lambda: wait_readable(0, 0)):
        link.flush()
        if link.fd is None:
            return
        wait_readable(link.fd, _TURN_S)
        vehicle.poll(time.monotonic())


def _tell(text: str, failsafe: str | None) -> None:
    with contextlib.suppress(OSError):  # the launcher may be gone too
        os.write(1, json.dumps({"text": text, "failsafe": failsafe}).encode() + b"\n")


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2], int(sys.argv[3]), float(sys.argv[4]), sys.argv[5] == "True")
