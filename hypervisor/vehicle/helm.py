"""Whose the vehicle is. Every command that changes PX4's mode goes through here, from whichever process.

PX4 takes any such command for a pilot's takeover, and drops the failsafe that it is in. Most failsafes begin with
some seconds of Hold, so the mode alone does not show them. Hence three rules:

1. A command goes out only on a heartbeat that was asked for just before, and shows our mode and no failsafe.
2. Once a failsafe or a pilot has the vehicle, nothing more is commanded.
3. A failsafe can still begin while a command is on the wire. If that has dropped it, its action is commanded.

One failsafe is our own hand-over by another way: the Hold that PX4 falls back on when our setpoints stop.
While nothing else is wrong, that vehicle is still ours to land, or to take back to its route.
"""

import math
from collections.abc import Callable, Generator
from typing import NamedTuple

from hypervisor.vehicle import modes
from hypervisor.vehicle.announcements import Action, Cause, Failsafe
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.modes import FlightMode

# Work that takes a while is a generator. Whoever runs it reads the link between two turns, so it never blocks.
Steps = Generator[None, None, None]

HOLD_S = 60.0  # for a pilot to take a real vehicle that we left in Hold, before we land it
MODE_S = 10.0  # for PX4 to enter a mode
_REPEAT_S = 0.5  # between two tries of one command
_ASK_S = 0.1  # between two questions about the mode
_KNOWN_S = 0.5  # an answer that took longer is too old to act on
_JUST_S = 0.02  # and so is one that we did not act on at once
_REPORT_S = 0.5  # for PX4 to say what is wrong
_PRELUDE_S = 6.0  # a failsafe that is still in Hold after this long means to stay there; COM_FAIL_ACT_T is 5
_AFTER_LANDING = (modes.LAND, modes.HOLD, modes.OFFBOARD)  # on disarming, PX4 goes back to the mode before
_MODE_FOR: dict[int, FlightMode] = {
    Action.HOLD: modes.HOLD,
    Action.RETURN: modes.RETURN,
    Action.LAND: modes.LAND,
    Action.DESCEND: modes.LAND,
}


class Takeover(NamedTuple):
    text: str
    failsafe: Cause | None = None  # None for a pilot
    holds: bool = False  # the vehicle waits in Hold, and may still be landed


class Helm:
    def __init__(self, vehicle: Autopilot, now: Callable[[], float]) -> None:
        self.our_modes: tuple[FlightMode, ...] = ()  # those that are our own doing; none until we have armed
        self.had_transmitter = False  # when we armed: PX4 misses only one that it had
        self.held_by_pilot = False  # such a Hold is landed only on an order
        self.parked = False  # between a landing on the way and the next arming
        self.has_rearmed = False  # which makes that place PX4's home
        self.last_sent: FlightMode | None = None
        self._vehicle = vehicle
        self._now = now
        self._sent_at = -math.inf
        self._wanted_since: float | None = None  # an answer about the mode
        self._asked_at = -math.inf
        self._fell_back_at: float | None = None  # when PX4 was found holding for want of our setpoints

    def take(self, mode: FlightMode = modes.HOLD) -> None:
        """The vehicle is ours, in this mode. From here on, one that is not ours means that someone else has it."""
        self.our_modes = (mode,)
        self.had_transmitter = self._vehicle.has_transmitter
        self.has_rearmed |= self.parked
        self.parked = False
        self._fell_back_at = None

    def park(self) -> None:
        """We have landed, and mean to take off again."""
        self.our_modes = ()
        self.parked = True

    @property
    def taken_on_ground(self) -> bool:
        """While parked, by the mode switch or the kill switch."""
        return self.parked and (self._vehicle.mode not in _AFTER_LANDING or self._vehicle.terminated)

    @property
    def pilot_ended_fallback(self) -> bool:
        """Only a command ends the failsafe in which PX4 holds for want of our setpoints, and we have sent none."""
        fell_back_at = self._fell_back_at
        return fell_back_at is not None and self._sent_at < fell_back_at and not self._vehicle.in_failsafe

    @property
    def has_vehicle(self) -> bool:
        """Whether it is for us to bring it down."""
        return self._vehicle.armed and bool(self.our_modes) and not self.held_by_pilot

    @property
    def interrupted(self) -> bool:
        """If so, stop sending setpoints, and `give_way`."""
        vehicle = self._vehicle
        if not (self.our_modes and vehicle.armed):
            return False
        if vehicle.mode not in self.our_modes or vehicle.announcements.failsafe:
            return True
        if not vehicle.in_failsafe:
            return False
        return self._fell_back_at is None or not self._only_holds()

    def switch(self, mode: FlightMode, send: Callable[[], None] | None = None) -> bool:
        """Call on every turn until it is True: PX4 is then in `mode`, and no other is ours any longer."""
        # A command for another mode may still be on its way, unless this one has followed it.
        nothing_else_pending = self.our_modes in ((), (mode,)) or self.last_sent == mode
        if self._vehicle.mode == mode and nothing_else_pending:
            if self.our_modes:
                self.our_modes = (mode,)
            return True
        self.steer(mode, send)
        return False

    def steer(self, mode: FlightMode, send: Callable[[], None] | None = None, every: float = _REPEAT_S) -> None:
        """Call on every turn until PX4 has obeyed. `send` is the command, if it is more than a change of mode."""
        vehicle = self._vehicle
        now = self._now()
        if mode == self.last_sent and now - self._sent_at < every:
            return
        if self._fell_back_at is not None and vehicle.in_failsafe and now - self._fell_back_at < _PRELUDE_S:
            return  # another failsafe may be hidden behind that Hold
        someone_elses = vehicle.armed and not self.our_modes
        if not self.knows_mode() or self.interrupted or someone_elses:
            return
        if send:
            send()
        else:
            vehicle.set_mode(mode)
        self.last_sent = mode
        self._sent_at = now
        if self.our_modes and mode not in self.our_modes:
            self.our_modes += (mode,)

    def knows_mode(self) -> bool:
        """Asks, and is True once: on the turn on which the answer has come."""
        vehicle = self._vehicle
        now = self._now()
        if self._wanted_since is None or now - self._asked_at > _KNOWN_S:
            self._wanted_since = now
            self._asked_at = -math.inf
        answered = vehicle.mode_as_of >= max(self._wanted_since, now - _KNOWN_S)
        if answered and now - vehicle.mode_heard_at <= _JUST_S:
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
            return self._give_way_to_pilot()
        asked_at = self._now()
        vehicle.request_arming_report()
        yield from self._wait(self.knows_mode, _KNOWN_S)
        announced = vehicle.announcements.take_failsafe()
        restored = yield from self._restore(announced)
        yield from self._wait(lambda: self._now() - asked_at >= _REPORT_S, _REPORT_S)
        announced = vehicle.announcements.take_failsafe() or announced

        cause = self._cause_of(announced)
        if cause is Cause.UNNAMED:
            text = "a failsafe of PX4's took the vehicle"
        else:
            text = f"PX4's {cause} failsafe took the vehicle"
        if restored:
            text += "; a command of ours crossed it on the link, so we commanded its action"
        means_to_hold = announced is None or announced.action == Action.HOLD
        holds = cause is Cause.OFFBOARD_LOSS and self._only_holds() and means_to_hold
        self._fell_back_at = self._now() if holds and vehicle.in_failsafe else None
        self.our_modes = (modes.HOLD,) if holds else ()
        return Takeover(text, cause, holds)

    def _give_way_to_pilot(self) -> Takeover:
        mode = self._vehicle.mode
        holds = mode == modes.HOLD and modes.LAND not in self.our_modes
        self.our_modes = (modes.HOLD,) if holds else ()
        if mode == modes.MISSION:
            return Takeover("the pilot, or PX4 after the take-off (COM_TAKEOFF_ACT), started the stored mission")
        return Takeover(f"the pilot took over ({mode})", holds=holds)

    def _restore(self, announced: Failsafe | None) -> Generator[None, None, bool]:
        """If a failsafe was announced and yet the vehicle flies on in a mode of ours, command its action.

        Returns whether that was needed.
        """
        vehicle = self._vehicle
        if announced is None or announced.action not in _MODE_FOR:
            return False
        mode = _MODE_FOR[announced.action]

        def settled() -> bool:
            if not vehicle.armed or vehicle.in_failsafe or vehicle.mode == mode or vehicle.mode not in self.our_modes:
                return True
            self.steer(mode)
            return self.interrupted

        began = self._now()
        yield from self._wait(settled, MODE_S)
        return self._sent_at >= began

    def _cause_of(self, announced: Failsafe | None) -> Cause:
        vehicle = self._vehicle
        if announced and announced.cause:
            return announced.cause
        if vehicle.terminated:
            return Cause.TERMINATION
        # An announcement would have named these, so they are then only in the background.
        ruled_out = (Cause.LOW_BATTERY, Cause.DATA_LINK_LOSS) if announced else ()
        for fault in vehicle.announcements.faults:
            if fault not in ruled_out:
                return fault
        if self._lost_transmitter():
            return Cause.RC_LOSS
        if modes.OFFBOARD in self.our_modes and vehicle.announcements.could_arm:
            return Cause.OFFBOARD_LOSS
        return Cause.UNNAMED

    def _only_holds(self) -> bool:
        """PX4 is in Hold, and reports nothing wrong."""
        vehicle = self._vehicle
        healthy = vehicle.announcements.could_arm and not self._lost_transmitter() and not vehicle.terminated
        return healthy and vehicle.mode == modes.HOLD

    def _lost_transmitter(self) -> bool:
        return self.had_transmitter and not self._vehicle.has_transmitter

    def _wait(self, done: Callable[[], bool], seconds: float) -> Steps:
        deadline = self._now() + seconds
        while not done() and self._now() <= deadline:
            yield
