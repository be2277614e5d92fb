"""Whose the vehicle is. Every command that changes PX4's mode goes through here, from whichever process.

PX4 takes any such command for a pilot's takeover, and drops the failsafe that it is in. Most failsafes begin with
some seconds of Hold, so the mode alone does not show them. Hence three rules:

1. A command goes out only on a heartbeat that was asked for just before, and shows our mode and no failsafe.
2. Once a failsafe or a pilot has the vehicle, nothing more is commanded.
3. A failsafe can still begin while a command is on the wire. If that has dropped it, its action is commanded.

One failsafe is our own hand-over by another way: the Hold that PX4 falls back on when our setpoints stop.
While nothing else is wrong, that vehicle is still ours to land.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

from hypervisor import autopilot as px4
from hypervisor.announcements import DATA_LINK_LOSS, LOW_BATTERY, RC_LOSS, Action, Failsafe

Steps = Generator[None, None, None]
HOLD_S = 60.0  # for a pilot to take a real vehicle that we left in Hold, before we land it
MODE_S = 10.0  # for PX4 to enter a mode
_REPEAT_S = 0.5  # between two tries of one command
_ASK_S = 0.1  # between two questions about the mode
_KNOWN_S = 0.5  # an answer that took longer is too old to act on
_JUST_S = 0.02  # and so is one that we did not act on at once
_REPORT_S = 0.5  # for PX4 to say what is wrong
_PRELUDE_S = 6.0  # a failsafe that is still in Hold after this long means to stay there; COM_FAIL_ACT_T is 5
_SIGNAL_LOSS = "offboard loss"
_MODE_FOR = {Action.HOLD: px4.HOLD, Action.RETURN: px4.RETURN, Action.LAND: px4.LAND, Action.DESCEND: px4.LAND}


class Takeover(NamedTuple):
    text: str
    failsafe: str | None = None  # its name; None for a pilot
    holds: bool = False  # the vehicle waits in Hold, and may still be landed


class Helm:
    def __init__(self, vehicle: px4.Autopilot, now: Callable[[], float]) -> None:
        self._vehicle, self._now = vehicle, now
        self.modes: tuple[px4.Mode, ...] = ()  # that are our own doing; none until we have armed
        self.had_transmitter = False  # when we armed: PX4 misses only one that it had
        self._wanted_since: float | None = None
        self._asked_at = self._sent_at = -math.inf
        self.last_sent: px4.Mode | None = None
        self._fell_back_at: float | None = None  # when PX4 was found holding for want of our setpoints

    def take(self, *modes: px4.Mode) -> None:
        """From here on, any other mode means that someone else has the vehicle."""
        self.modes, self.had_transmitter = modes, self._vehicle.has_transmitter

    @property
    def interrupted(self) -> bool:
        """If so, stop sending setpoints, and `give_way`."""
        vehicle = self._vehicle
        if not (self.modes and vehicle.armed):
            return False
        if vehicle.mode not in self.modes or vehicle.announcements.failsafe:
            return True
        return vehicle.in_failsafe and not (self._fell_back_at is not None and self._only_holds())

    def switch(self, mode: px4.Mode, send: Callable[[], None] | None = None) -> bool:
        """Call on every turn until it is True: PX4 is then in `mode`, and no other is ours any longer."""
        # A command for another mode may still be on its way, unless this one has followed it.
        if self._vehicle.mode == mode and (self.modes in ((), (mode,)) or self.last_sent == mode):
            self.modes = self.modes and (mode,)
            return True
        self.steer(mode, send)
        return False

    def steer(self, mode: px4.Mode, send: Callable[[], None] | None = None, every: float = _REPEAT_S) -> None:
        """Call on every turn until PX4 has obeyed. `send` is the command, if it is more than a change of mode."""
        vehicle, now = self._vehicle, self._now()
        if mode == self.last_sent and now - self._sent_at < every:
            return
        if self._fell_back_at is not None and vehicle.in_failsafe and now - self._fell_back_at < _PRELUDE_S:
            return
        if not self.knows_mode() or self.interrupted or (vehicle.armed and not self.modes):
            return
        send() if send else vehicle.set_mode(mode)
        self.last_sent, self._sent_at = mode, now
        if self.modes and mode not in self.modes:
            self.modes += (mode,)

    def knows_mode(self) -> bool:
        """Asks, and is True once: on the turn on which the answer has come."""
        vehicle, now = self._vehicle, self._now()
        if self._wanted_since is None or now - self._asked_at > _KNOWN_S:
            self._wanted_since, self._asked_at = now, -math.inf
        if vehicle.mode_as_of >= max(self._wanted_since, now - _KNOWN_S) and now - vehicle.mode_heard_at <= _JUST_S:
            self._wanted_since = None
            return True
        if now - self._asked_at >= _ASK_S:
            self._asked_at = now
            vehicle.ask_mode(now)
        return False

    def give_way(self) -> Generator[None, None, Takeover]:
        """Find out who has the vehicle, and see that a failsafe is not the worse for us."""
        vehicle = self._vehicle
        if not (vehicle.in_failsafe or vehicle.announcements.failsafe):
            return self._pilot()
        asked_at = self._now()
        vehicle.command(px4.PREARM_CHECKS)
        yield from self._wait(self.knows_mode, _KNOWN_S)
        announced, vehicle.announcements.failsafe = vehicle.announcements.failsafe, None
        restored = yield from self._restore(announced)
        yield from self._wait(lambda: self._now() - asked_at >= _REPORT_S, _REPORT_S)
        announced, vehicle.announcements.failsafe = vehicle.announcements.failsafe or announced, None
        name = self._name(announced)
        text = f"PX4's {name} failsafe took the vehicle" if name else "a failsafe of PX4's took the vehicle"
        if restored:
            text += "; a command of ours crossed it on the link, so we commanded its action"
        holds = name == _SIGNAL_LOSS and self._only_holds() and (not announced or announced.action == Action.HOLD)
        self._fell_back_at = self._now() if holds else None
        self.modes = (px4.HOLD,) if holds else ()
        return Takeover(text, name or "unnamed", holds)

    def _pilot(self) -> Takeover:
        main, sub = mode = self._vehicle.mode
        holds = mode == px4.HOLD and px4.LAND not in self.modes
        self.modes = (px4.HOLD,) if holds else ()
        if mode == px4.MISSION:
            return Takeover("the pilot, or PX4 after the take-off (COM_TAKEOFF_ACT), started the stored mission")
        return Takeover(f"the pilot took over ({px4.MODE_NAMES.get(mode, f'PX4 mode {main}.{sub}')})", None, holds)

    def _restore(self, announced: Failsafe | None) -> Generator[None, None, bool]:
        """A failsafe was announced, and yet the vehicle flies on in a mode of ours."""
        vehicle = self._vehicle
        if announced is None or announced.action not in _MODE_FOR:
            return False
        mode = _MODE_FOR[Action(announced.action)]

        def settled() -> bool:
            if not vehicle.armed or vehicle.in_failsafe or vehicle.mode == mode or vehicle.mode not in self.modes:
                return True
            self.steer(mode)
            return self.interrupted

        began = self._now()
        yield from self._wait(settled, MODE_S)
        return self._sent_at >= began

    def _name(self, announced: Failsafe | None) -> str | None:
        vehicle = self._vehicle
        if announced and announced.cause:
            return announced.cause
        if vehicle.terminated:
            return "kill-switch or termination"
        # An announcement would have named these, so they are then only in the background.
        ruled_out = (LOW_BATTERY, DATA_LINK_LOSS) if announced else ()
        if faults := [fault for fault in vehicle.announcements.faults if fault not in ruled_out]:
            return faults[0]
        if self._lost_transmitter():
            return RC_LOSS
        return _SIGNAL_LOSS if px4.OFFBOARD in self.modes and vehicle.announcements.could_arm else None

    def _only_holds(self) -> bool:
        vehicle = self._vehicle
        healthy = vehicle.announcements.could_arm and not self._lost_transmitter() and not vehicle.terminated
        return healthy and vehicle.mode == px4.HOLD

    def _lost_transmitter(self) -> bool:
        return self.had_transmitter and not self._vehicle.has_transmitter

    def _wait(self, done: Callable[[], bool], seconds: float) -> Steps:
        deadline = self._now() + seconds
        while not done() and self._now() <= deadline:
            yield
