"""The rejuvenation cycle, as a state machine with no I/O and no clock of its own.

The certificate gives two facts. From V <= eps_sc, no commands within the tracking limits reach V = 1
within T_UC. From V <= 1, the safety law keeps V <= 1. So it is enough that a process is exposed only
from V <= eps_sc, is held to the tracking limits from then on, and is replaced within T_UC by one that
never was exposed. Spotting misbehaviour only shortens a window; nothing rests on it.
"""

import math
from collections import Counter
from enum import Enum
from typing import Protocol

from hypervisor.certificate import Certificate
from hypervisor.limiter import NO_OFFSET, Offset, clamp, differs

SILENT_S = 0.05  # a controller that takes longer to answer is replaced
STALE_S = 0.15  # the longest we fly without a state, or without a valid command
NO_SPARE_S = 2.0  # the longest we wait for a spare, or for a killed process to die
_TICK = 1e-6  # clocks are compared to a microsecond


class Mode(Enum):
    SC = "safety control"
    TC = "tracking control"
    SR = "refresh"
    HOLD = "handed over"


TRANSITIONS = {
    (Mode.SC, "settled"): Mode.TC,
    (Mode.SC, "replace"): Mode.SR,
    (Mode.TC, "replace"): Mode.SR,
    (Mode.SR, "replace"): Mode.SR,
    (Mode.SR, "answered"): Mode.SC,
    (Mode.SC, "give up"): Mode.HOLD,
    (Mode.TC, "give up"): Mode.HOLD,
    (Mode.SR, "give up"): Mode.HOLD,
}


class Effects(Protocol):
    """The world, as the cycle acts on it. None of these calls back into the cycle."""

    def ask(self, pid: int, tracking: bool, window_left: float) -> None: ...
    def send(self, offset: Offset) -> None: ...
    def kill(self, pid: int) -> None: ...
    def gate_to(self, pid: int | None) -> None: ...
    def hold(self, cause: str) -> None: ...
    def misbehaved(self, pid: int, what: str) -> None: ...
    def refreshed(self, pid: int, exposure: float, overrun: bool) -> None: ...


class Cycle:
    """`now` is monotonic time. The other clock is the vehicle's, as its states tell it."""

    def __init__(
        self,
        certificate: Certificate,
        effects: Effects,
        *,
        rejuvenate: bool = True,
        detect: bool = True,
        simulated: bool = False,
    ) -> None:
        self._certificate, self._timing, self._effects = certificate, certificate.timing, effects
        self._rejuvenate, self._detect = rejuvenate, detect and rejuvenate
        # A simulator's clock may crawl or pause, and then no state is missing in the vehicle's time.
        self._patience = 10 if simulated else 1
        self.mode = Mode.SC
        self.pid: int | None = None
        self.spares: list[int] = []
        self.dying: dict[int, float] = {}
        self.asked_at: float | None = None
        self.windows = self.overruns = 0
        self.lapses: Counter[str] = Counter()  # of the certificate's assumptions on timing
        self.link_delay = 0.0
        self._steps_in_mode = 0
        self._state_at = self._vehicle_time = self._valid_at = self._spare_at = -math.inf
        self._law = self._asked_law = NO_OFFSET
        self._asked_vehicle_time = 0.0
        self._flying_on: float | None = None  # when the state behind the safety command in force was taken
        self._strong_until = -math.inf  # when the last command beyond the tracking limits was superseded
        self._expired = self._answered = False
        self._opened: tuple[float, float] | None = None  # by both clocks, until a clean command follows

    def spare_ready(self, pid: int) -> None:
        self.spares.append(pid)

    def lost(self, now: float, pid: int, why: str) -> None:
        """This process will give no more commands, though it may not be dead yet."""
        if pid in self.spares:
            self.spares.remove(pid)
            self._effects.kill(pid)
        elif pid == self.pid:
            self._effects.misbehaved(pid, why)
            self._replace(now)

    def died(self, now: float, pid: int) -> None:
        self.lost(now, pid, "crashed: without a word")
        self.dying.pop(pid, None)

    def is_fresh(self, vehicle_time: float) -> bool:
        """Whether a state of this time follows on from the last. If not, we hand over."""
        gap = vehicle_time - self._vehicle_time
        if self._state_at > -math.inf and not 0 <= gap <= STALE_S:
            self.give_up(f"the state went stale: {gap:.2f} s passed between two")
        return self.mode is not Mode.HOLD

    def state(self, now: float, vehicle_time: float, v: float, law: Offset, expose: bool) -> None:
        """A new state, with the safety law's answer to it. Without `expose` no window opens or stays open."""
        if not self.is_fresh(vehicle_time):
            return None
        if self._state_at == -math.inf:
            self._valid_at, self._spare_at = vehicle_time, now
        self._state_at, self._vehicle_time, self._law, self._expired = now, vehicle_time, law, False
        if not v <= 1:
            return self.give_up(f"the vehicle left the safe set (V = {v:.2f})")
        if vehicle_time - self._valid_at > STALE_S + self._timing.window:
            return self.give_up("no controller gave a valid command")
        if self.spares or not self._rejuvenate:
            self._spare_at = now
        if now - min([self._spare_at, *self.dying.values()]) > NO_SPARE_S * self._patience:
            return self.give_up("no clean process is to be had")
        expose = expose and self.link_delay <= self._timing.link_delay + _TICK
        if self.mode is Mode.TC:
            # Close now if the next state is due too late.
            if self._rejuvenate and (not expose or self._window_left(now) < 1 / self._timing.rate_hz - _TICK):
                self._replace(now)
        elif self.mode is Mode.SR:
            if self._steps_in_mode and self._answered:
                self._move("answered")
        elif expose and v <= self._certificate.eps_sc and self._may_open():
            self._open(now)
        self._steps_in_mode += 1
        self._ask(now)
        return self.tick(now)

    def command(self, now: float, pid: int, offset: Offset) -> None:
        if pid != self.pid:
            return None
        if self.asked_at is None:
            return self.misbehaviour(now, pid, "flood: a command that nothing asked for")
        if self.mode is Mode.TC:
            if self._rejuvenate and self._window_left(now) <= _TICK:
                return self._replace(now)
            limited = clamp(offset, self._certificate.tracking)
            if differs(limited, offset):
                self.misbehaviour(now, pid, "over limit: asked for more than it was given")
                if pid != self.pid:
                    return None
        else:
            limited = self._asked_law
            if differs(limited, clamp(offset, self._certificate.authority)):
                return self.give_up("the image's safety controller is not the certified one")
        self._send(now, limited)
        self._valid_at, self.asked_at, self._answered, self._expired = self._vehicle_time, None, True, False
        if self.mode is not Mode.TC:
            self._flying_on = self._asked_vehicle_time
            self._end_exposure(now, pid)
        return None

    def misbehaviour(self, now: float, pid: int, what: str) -> None:
        if pid == self.pid:
            self._effects.misbehaved(pid, what)
            if self._detect or self.mode is not Mode.TC:
                self._replace(now)

    def tick(self, now: float) -> None:
        if self.mode is Mode.HOLD or self._state_at == -math.inf:
            return
        if now - self._state_at > STALE_S * self._patience:
            self.give_up(f"the state went stale: none for {now - self._state_at:.2f} s")
            return
        if self.mode is Mode.TC and self._rejuvenate and self._window_left(now) <= _TICK:
            self._replace(now)
        elif self.mode is Mode.TC and self._detect and self.pid and self._waited(now) > SILENT_S + _TICK:
            self.misbehaviour(now, self.pid, f"silent: no answer in {SILENT_S * 1e3:g} ms")
        elif self.mode is not Mode.TC and self.pid and self._waited(now) > STALE_S + _TICK:
            self.misbehaviour(now, self.pid, f"silent: no answer in {STALE_S * 1e3:g} ms")
        lifetime = self._timing.state_gap + self._timing.handover + _TICK
        unanswered = self.pid is None or self._waited(now) > lifetime
        if not self._expired and (unanswered or now - self._state_at > lifetime * self._patience):
            if self.mode is not Mode.TC:
                self.lapses["a safety command expired"] += 1
            self._expired = True
            self._send(now, NO_OFFSET)

    def deadline(self) -> float:
        """When, on the monotonic clock, the open window must close."""
        return (
            self._opened[0] + self._timing.window
            if self._opened and self.mode is Mode.TC and self._rejuvenate
            else math.inf
        )

    def give_up(self, cause: str) -> None:
        if self.mode is not Mode.HOLD:
            self.stop()
            self._effects.send(NO_OFFSET)
            self._effects.hold(cause)

    def stop(self) -> None:
        """Someone else flies now: say nothing more to the vehicle."""
        if self.mode is not Mode.HOLD:
            self._move("give up")
            self._effects.gate_to(None)
            if self.pid is not None:
                self._effects.kill(self.pid)
            self.pid = self.asked_at = None

    def _move(self, event: str) -> None:
        self.mode, self._steps_in_mode = TRANSITIONS[self.mode, event], 0

    def _waited(self, now: float) -> float:
        return 0.0 if self.asked_at is None else now - self.asked_at

    def _exposure(self, now: float) -> float:
        assert self._opened is not None
        return max(now - self._opened[0], self._vehicle_time - self._opened[1])

    def _window_left(self, now: float) -> float:
        return self._timing.window - self._exposure(now)

    def _may_open(self) -> bool:
        # Commands still on their way act inside the window, so they too must be within its limits.
        delay = self._timing.link_delay
        quiet = not delay or self._vehicle_time - self._strong_until >= delay - _TICK
        return quiet and self._answered and self.asked_at is None and bool(self.spares) and not self.dying

    def _open(self, now: float) -> None:
        self._move("settled")
        self._opened, self._flying_on = (now, self._vehicle_time), None
        self.windows += 1
        self._effects.gate_to(self.pid)

    def _replace(self, now: float) -> None:
        if self.mode is Mode.TC:
            self._effects.gate_to(None)
        self._move("replace")
        old, self.pid, self.asked_at, self._answered = self.pid, None, None, False
        assert old is not None
        self.dying[old] = now
        self._ask(now)  # first, so that tearing the old one down does not delay the new one
        self._effects.kill(old)

    def _ask(self, now: float) -> None:
        if self.pid is None and self.spares and self.mode is not Mode.HOLD:
            self.pid = self.spares.pop(0)
        if self.pid is not None and self.asked_at is None:
            self.asked_at, self._asked_vehicle_time = now, self._vehicle_time
            self._asked_law = clamp(self._law, self._certificate.authority)
            tracking = self.mode is Mode.TC
            self._effects.ask(self.pid, tracking, self._window_left(now) if tracking else 0.0)

    def _send(self, now: float, offset: Offset) -> None:
        self._effects.send(offset)
        timing = self._timing
        if self._flying_on is not None:
            age = self._vehicle_time - self._flying_on + now - self._state_at + self.link_delay
            if age > timing.link_delay + timing.state_gap + timing.handover + _TICK:
                self.lapses["a safety command was too old"] += 1
            self._flying_on = None
        if self.mode is not Mode.TC and differs(offset, clamp(offset, self._certificate.tracking)):
            self._strong_until = math.inf
        else:
            self._strong_until = min(self._strong_until, self._vehicle_time)

    def _end_exposure(self, now: float, pid: int) -> None:
        if self._opened is not None:
            timing, exposure = self._timing, self._exposure(now)
            allowed = timing.window + timing.late + timing.handover + timing.link_delay
            overrun = exposure + self.link_delay > allowed + _TICK
            self.overruns += overrun
            self._opened = None
            self._effects.refreshed(pid, exposure, overrun)
