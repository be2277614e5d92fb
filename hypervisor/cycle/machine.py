"""The rejuvenation cycle, as a state machine with no I/O and no clock of its own.

The certificate gives two facts. From V <= eps_sc, no commands within the tracking limits reach V = 1
within T_UC. From V <= 1, the safety law keeps V <= 1. So it is enough that a process is exposed only
from V <= eps_sc, is held to the tracking limits from then on, and gives way to the safety law within
T_UC. Spotting misbehaviour only shortens a window; nothing rests on it.

The law that flies is the hypervisor's own, so safety never waits for a process. A clean controller is asked for it
all the same, since only one that has answered correctly is exposed.

There are two clocks. `now` is this computer's monotonic time, and a vehicle time is the stamp of a state.
"""

import math
from collections import Counter
from enum import Enum
from typing import NamedTuple, Protocol

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import NO_OFFSET, Offset
from hypervisor.contracts.events import Fault, Violation
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.limiter import clamp, differs

SILENT_S = 0.05  # an exposed controller that takes longer to answer is replaced
STALE_S = 0.15  # the longest we fly without a state, or without a valid command
_SIMULATOR_PATIENCE = 10  # its clock may crawl or pause, and then no state is missing in the vehicle's time
_TICK = 1e-6  # clocks are compared to a microsecond


class Trigger(Enum):
    SETTLED = "settled"
    REPLACE = "replace"
    ANSWERED = "answered"
    GIVE_UP = "give up"
    RESTART = "restart"


TRANSITIONS = {
    (Mode.SAFETY, Trigger.SETTLED): Mode.TRACKING,
    (Mode.SAFETY, Trigger.REPLACE): Mode.REFRESH,
    (Mode.TRACKING, Trigger.REPLACE): Mode.REFRESH,
    (Mode.REFRESH, Trigger.REPLACE): Mode.REFRESH,
    (Mode.REFRESH, Trigger.ANSWERED): Mode.SAFETY,
    (Mode.SAFETY, Trigger.GIVE_UP): Mode.HANDED_OVER,
    (Mode.TRACKING, Trigger.GIVE_UP): Mode.HANDED_OVER,
    (Mode.REFRESH, Trigger.GIVE_UP): Mode.HANDED_OVER,
    (Mode.HANDED_OVER, Trigger.RESTART): Mode.SAFETY,
}


class Effects(Protocol):
    """The world, as the cycle acts on it. None of these calls back into the cycle."""

    def ask(self, pid: int, tracking: bool, window_left: float) -> None: ...
    def send(self, offset: Offset) -> None: ...
    def kill(self, pid: int) -> None: ...
    def gate_to(self, pid: int | None) -> None: ...
    def hold(self, cause: str, passing: bool) -> None: ...
    def misbehaved(self, pid: int, fault: Fault, detail: str) -> None: ...
    def refreshed(self, pid: int, exposure: float, overrun: bool) -> None: ...


class _Moment(NamedTuple):
    now: float
    vehicle_time: float


class _Question(NamedTuple):
    """One that the controller has not answered yet."""

    asked_at: float
    law: Offset  # the answer that safety control must give


class _Closed(NamedTuple):
    exposure: float
    overrun: bool


class Cycle:
    def __init__(
        self,
        certificate: Certificate,
        effects: Effects,
        *,
        rejuvenate: bool = True,
        detect: bool = True,
        simulated: bool = False,
    ) -> None:
        self._certificate = certificate
        self._timing = certificate.timing
        self._effects = effects
        self._rejuvenate = rejuvenate
        self._detect = detect and rejuvenate
        self._lifetime = self._timing.state_gap + self._timing.handover + _TICK  # the certificate covers no older state
        self._patience = _SIMULATOR_PATIENCE if simulated else 1

        self.mode = Mode.SAFETY
        self.pid: int | None = None  # of the controller that is asked
        self.spares: list[int] = []
        self.dying: set[int] = set()  # killed, and not yet confirmed dead
        self.link_delay = 0.0  # as last measured
        self.windows = 0
        self.overruns = 0
        self.own_commands = 0  # of exposed controllers, that were put in force
        self.guard_steps = 0  # in which a guard would pass none
        self.violations: Counter[str] = Counter()
        self._forget_flight()

    def _forget_flight(self) -> None:
        self._state_at = -math.inf  # when the newest state came
        self._vehicle_time = -math.inf  # its stamp
        self._law = NO_OFFSET  # the safety law's answer to it, within its authority
        self._law_is_sent = False
        self._stepped_in_mode = False  # a state has been handled in this mode
        self._question: _Question | None = None
        self._has_answered = False  # this controller, at least once
        self._expired = False  # the command in force has given way to the feed-forward
        self._valid_at = -math.inf  # the vehicle time of the last valid command
        self._flying_on: float | None = None  # the vehicle time of the state behind the safety command in force
        self._strong_until = -math.inf  # when the last command beyond the tracking limits was superseded
        self._opened: _Moment | None = None  # the window that is open
        self._closed: _Closed | None = None  # the last one, until a clean controller has answered

    @property
    def asked_at(self) -> float | None:
        """None unless an answer is awaited."""
        return None if self._question is None else self._question.asked_at

    @property
    def running(self) -> bool:
        return self.mode is not Mode.HANDED_OVER

    @property
    def has_successor(self) -> bool:
        """For the controller that is exposed next."""
        return bool(self.spares)

    def deadline(self) -> float:
        """When, on the monotonic clock, the open window must close."""
        if self._opened and self._is_timed():
            return self._opened.now + self._timing.window
        return math.inf

    # What becomes of processes.

    def spare_ready(self, pid: int) -> None:
        self.spares.append(pid)

    def lost(self, now: float, pid: int, last_words: str) -> None:
        """This process will give no more commands, though it may not be dead yet."""
        if pid in self.spares:
            self.spares.remove(pid)
            self._effects.kill(pid)
        elif pid == self.pid:
            self._effects.misbehaved(pid, Fault.CRASHED, last_words or "without a word")
            self._replace(now)

    def died(self, now: float, pid: int) -> None:
        self.lost(now, pid, "")
        self.dying.discard(pid)

    def misbehaviour(self, now: float, pid: int, fault: Fault, detail: str) -> None:
        if pid != self.pid:
            return
        self._effects.misbehaved(pid, fault, detail)
        if self._detect or self.mode is not Mode.TRACKING:
            self._replace(now)

    # States.

    def is_fresh(self, vehicle_time: float) -> bool:
        """Whether a state of this time follows on from the last. If not, we hand over."""
        gap = vehicle_time - self._vehicle_time
        if self._has_begun() and not 0 <= gap <= STALE_S:
            self.give_up(f"the state went stale: {gap:.2f} s passed between two", passing=True)
        return self.running

    def state(self, now: float, vehicle_time: float, v: float, law: Offset, expose: bool) -> None:
        """A new state, with the safety law's answer to it. Without `expose` no window opens or stays open."""
        if not self.is_fresh(vehicle_time):
            return
        self._state_at = now
        self._vehicle_time = vehicle_time
        self._law = clamp(law, self._certificate.authority)
        self._law_is_sent = False
        self._expired = False
        if cause := self._cause_to_give_up(v):
            self.give_up(cause)
            return
        link_is_prompt = self.link_delay <= self._timing.link_delay + _TICK
        self._advance(now, v, expose and link_is_prompt)
        self._stepped_in_mode = True
        self._fly_safety_law(now)
        self._ask(now)
        self.tick(now)

    def _cause_to_give_up(self, v: float) -> str | None:
        if not v <= 1:  # or NaN
            return f"the vehicle left the safe set (V = {v:.2f})"
        if self.mode is Mode.TRACKING and self._vehicle_time - self._valid_at > STALE_S + self._timing.window:
            return "no controller gave a valid command"  # in a window that has no end
        return None

    def _advance(self, now: float, v: float, expose: bool) -> None:
        if self.mode is Mode.TRACKING:
            next_state_is_too_late = self._window_left(now) < 1 / self._timing.rate_hz - _TICK
            if self._rejuvenate and (not expose or next_state_is_too_late):
                self._replace(now)
        elif self.mode is Mode.REFRESH:
            if self._stepped_in_mode and self._has_answered:
                self._move(Trigger.ANSWERED)
        elif expose and v <= self._certificate.eps_sc and self._may_open():
            self._open(now)

    def _may_open(self) -> bool:
        controller_works = self._has_answered and self._question is None
        return self._link_is_clear() and controller_works and self.has_successor and not self.dying

    def _link_is_clear(self) -> bool:
        """Commands still on their way act inside the window, so they too must be within its limits."""
        delay = self._timing.link_delay
        return not delay or self._vehicle_time - self._strong_until >= delay - _TICK

    # Commands.

    def command(self, now: float, pid: int, offset: Offset) -> None:
        if pid != self.pid:
            return
        if self._question is None:
            self.misbehaviour(now, pid, Fault.FLOOD, "a command that nothing asked for")
        elif self.mode is Mode.TRACKING:
            self._tracking_command(now, pid, offset)
        else:
            self._safety_answer(pid, offset, self._question)

    def _tracking_command(self, now: float, pid: int, offset: Offset) -> None:
        # Checked on every command, so that a late timer cannot lengthen an attack.
        if self._window_is_over(now):
            self._replace(now)
            return
        limited = clamp(offset, self._certificate.tracking)
        if differs(limited, offset):
            self.misbehaviour(now, pid, Fault.OVER_LIMIT, "asked for more than it was given")
        if pid == self.pid:  # unless that had it replaced
            self._question = None
            self._offer(now, limited)

    def _offer(self, now: float, offset: Offset) -> None:
        """An exposed controller's command, within the tracking limits."""
        self._put_in_force(now, offset)
        self.own_commands += 1

    def _safety_answer(self, pid: int, offset: Offset, question: _Question) -> None:
        if differs(question.law, clamp(offset, self._certificate.authority)):
            self.give_up("the image's safety controller is not the certified one")
            return
        self._question = None
        self._has_answered = True
        if self._closed is not None:
            self._effects.refreshed(pid, self._closed.exposure, self._closed.overrun)
            self._closed = None

    def _fly_safety_law(self, now: float) -> None:
        """Once for each state, unless the controller flies."""
        if self._law_is_sent or self._controller_flies(now):
            return
        self._law_is_sent = True
        if self._state_is_too_old(now):
            self._expire_command(now)
        else:
            self._put_in_force(now, self._law)
            self._flying_on = self._vehicle_time

    def _controller_flies(self, now: float) -> bool:
        return self.mode is Mode.TRACKING

    def _window_covers(self) -> bool:
        """Whether the proof rests on the window's end just now, and not on how old a command is."""
        return self.mode is Mode.TRACKING

    def _put_in_force(self, now: float, offset: Offset) -> None:
        self._send(now, offset)
        self._valid_at = self._vehicle_time
        self._expired = False

    def _send(self, now: float, offset: Offset) -> None:
        self._effects.send(offset)
        self._check_age(now)
        if differs(offset, clamp(offset, self._certificate.tracking)):
            self._strong_until = math.inf
        else:
            self._strong_until = min(self._strong_until, self._vehicle_time)

    def _check_age(self, now: float) -> None:
        timing = self._timing
        if self._flying_on is not None:
            # How old its state will be when this command supersedes the last one at the vehicle.
            age = self._vehicle_time - self._flying_on + now - self._state_at + self.link_delay
            if age > timing.link_delay + timing.state_gap + timing.handover + _TICK:
                self.violations[Violation.TOO_OLD] += 1
            self._flying_on = None

    def _end_exposure(self, now: float) -> None:
        timing = self._timing
        exposure = self._exposure(now)
        allowed = timing.window + timing.late + timing.handover + timing.link_delay
        overrun = self._window_covers() and exposure + self.link_delay > allowed + _TICK
        if overrun:
            self.overruns += 1
        self._opened = None
        self._closed = _Closed(exposure, overrun)

    # Time passing.

    def tick(self, now: float) -> None:
        if not self.running or not self._has_begun():
            return
        if now - self._state_at > STALE_S * self._patience:
            self.give_up(f"the state went stale: none for {now - self._state_at:.2f} s", passing=True)
            return
        if self._window_is_over(now):
            self._replace(now)
        elif self.mode is not Mode.TRACKING:
            self._mind_silence(now, STALE_S)
        elif self._detect:
            self._mind_silence(now, self._longest_silence())
        self._mind_command(now)

    def _longest_silence(self) -> float:
        return SILENT_S

    def _mind_command(self, now: float) -> None:
        unanswered = self.mode is Mode.TRACKING and self._is_overdue(now)
        if not self._expired and (unanswered or self._state_is_too_old(now)):
            self._expire_command(now)

    def _mind_silence(self, now: float, longest: float) -> None:
        if self.pid and self._waited(now) > longest + _TICK:
            self.misbehaviour(now, self.pid, Fault.SILENT, f"no answer in {longest * 1e3:g} ms")

    def _expire_command(self, now: float) -> None:
        """The feed-forward alone takes its place."""
        if not self._window_covers():
            self.violations[Violation.EXPIRED] += 1
        self._expired = True
        self._send(now, NO_OFFSET)

    def _state_is_too_old(self, now: float) -> bool:
        return now - self._state_at > self._lifetime * self._patience

    def _is_overdue(self, now: float) -> bool:
        """The answer that is awaited."""
        return self._waited(now) > self._lifetime

    def _has_begun(self) -> bool:
        return self._state_at > -math.inf

    def _waited(self, now: float) -> float:
        return 0.0 if self._question is None else now - self._question.asked_at

    def _exposure(self, now: float) -> float:
        """Since the window opened, by whichever clock has run further."""
        assert self._opened is not None
        return max(now - self._opened.now, self._vehicle_time - self._opened.vehicle_time)

    def _window_left(self, now: float) -> float:
        return self._timing.window - self._exposure(now)

    def _is_timed(self) -> bool:
        return self.mode is Mode.TRACKING and self._rejuvenate

    def _window_is_over(self, now: float) -> bool:
        return self._is_timed() and self._window_left(now) <= _TICK

    # Changes of mode.

    def give_up(self, cause: str, passing: bool = False) -> None:
        """Leave the feed-forward in force, and ask for PX4's Hold. `passing` is whether the cause may go by itself."""
        if self.running:
            self.stop()
            self._effects.send(NO_OFFSET)
            self._effects.hold(cause, passing)

    def stop(self) -> None:
        """Someone else flies now: say nothing more to the vehicle."""
        if not self.running:
            return
        self._move(Trigger.GIVE_UP)
        self._effects.gate_to(None)
        if self.pid is not None:
            self.dying.add(self.pid)
            self._effects.kill(self.pid)
        self.pid = None
        self._question = None

    def restart(self) -> None:
        """After `stop`, we fly again. It is as at first, but that the last controller must be seen to be dead."""
        if not self.running:
            self._move(Trigger.RESTART)
            self._forget_flight()

    def _open(self, now: float) -> None:
        self._move(Trigger.SETTLED)
        self._opened = _Moment(now, self._vehicle_time)
        self._flying_on = None
        self.windows += 1
        self._effects.gate_to(self.pid)

    def _replace(self, now: float) -> None:
        old = self.pid
        assert old is not None
        if self.mode is Mode.TRACKING:
            self._effects.gate_to(None)
            self._end_exposure(now)
        self._move(Trigger.REPLACE)
        self._fly_safety_law(now)
        self.dying.add(old)
        self.pid = None
        self._question = None
        self._has_answered = False
        self._ask(now)  # first, so that tearing the old one down does not delay the new one
        self._effects.kill(old)

    def _ask(self, now: float) -> None:
        if self.pid is None and self.spares:
            self.pid = self.spares.pop(0)
        if self.pid is None or self._question is not None:
            return
        self._question = _Question(now, self._law)
        tracking = self.mode is Mode.TRACKING
        self._effects.ask(self.pid, tracking, self._window_left(now) if tracking else 0.0)

    def _move(self, trigger: Trigger) -> None:
        self.mode = TRANSITIONS[self.mode, trigger]
        self._stepped_in_mode = False
