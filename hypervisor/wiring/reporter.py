"""Telling others how the flight goes: statuses for the ground station, and the result for the record."""

import math
import time

from hypervisor.contracts.events import MessagesRejected, Result
from hypervisor.contracts.phases import Mode, Outcome
from hypervisor.contracts.status import Status
from hypervisor.cycle.machine import Cycle
from hypervisor.flight.sequence import Ending, Sequence
from hypervisor.wiring.desk import Desk
from hypervisor.wiring.rooms import Rooms

_STATUS_S = 0.25  # the longest between two


class Reporter:
    def __init__(self, rooms: Rooms, cycle: Cycle, sequence: Sequence, desk: Desk | None) -> None:
        self.result: Result | None = None
        self._rooms = rooms
        self._cycle = cycle
        self._sequence = sequence
        self._desk = desk
        self._began = time.time()
        self._published_at = -math.inf
        self._published_news: object = None
        self._rejected: dict[str, int] = {}  # as last journalled

    @property
    def _windows(self) -> int:
        """A program's window is its life."""
        return self._desk.reference.admissions if self._desk else self._cycle.windows

    def conclude(self, ending: Ending, max_v: float) -> None:
        rooms = self._rooms
        outcome = Outcome.ABORTED if ending.reason else Outcome.COMPLETED
        self.result = Result(
            outcome=Outcome.UNSAFE if max_v > 1 else outcome,
            reason=ending.reason,
            handed_over=ending.handed_over,
            disarmed=not rooms.vehicle.armed,
            mission_s=round(ending.mission_s, 3),
            cycles=self._windows,
            overruns=self._cycle.overruns,
            violations=self._cycle.violations,
            alarms=rooms.alarms.counts,
            rejected=rooms.gate.authenticator.rejected,
            payloads={"delivered": rooms.gate.delivered, "dropped": rooms.gate.dropped},
            proposals=self._desk.answers if self._desk else {},
        )
        rooms.journal.note(self.result)

    def publish(self) -> None:
        """If it is time, or if there is news."""
        rooms = self._rooms
        now = rooms.shell.now()
        authenticator = rooms.gate.authenticator
        news = (rooms.state.shown_phase, self._sequence.waiting_for, self._windows, authenticator.last_sequence)
        if news == self._published_news and now - self._published_at < _STATUS_S:
            return
        self._published_news = news
        self._published_at = now
        if authenticator.rejected != self._rejected:  # only now, so that a flood cannot fill the record
            self._rejected = dict(authenticator.rejected)
            rooms.journal.note(MessagesRejected(self._rejected))
        rooms.gate.publish(self.status())

    def status(self) -> Status:
        rooms = self._rooms
        state = rooms.vehicle.state
        reference = rooms.guide.reference
        route_began = self._sequence.route_began
        return Status(
            began=self._began,
            clock=round(rooms.gate.freshness.clock(), 3),
            phase=rooms.state.shown_phase,
            waiting_for=self._sequence.waiting_for,
            mode=Mode.TRACKING if self._desk and self._desk.is_exposed else self._cycle.mode,
            t=None if route_began is None else round(rooms.clock.t - route_began, 3),
            v=round(rooms.guide.v, 4),
            position=None if state is None else [round(metres, 2) for metres in state.position],
            waypoint=reference.playback.waypoint if reference.playback else 0,
            paused=reference.paused,
            cycles=self._windows,
            payloads=rooms.gate.delivered,
            alarms=rooms.alarms.counts,
            rejected=self._rejected,
            home=self._sequence.home,
            motion=rooms.config.certificate.motion,
            tube=rooms.config.certificate.clearance,
            outfit=rooms.config.outfit,
            takes_over=rooms.config.take_over,
            stranded_at=reference.stranded_at,
            outcome=self.result.outcome if self.result else None,
            reason=self.result.reason if self.result else None,
            answers=list(rooms.gate.answers),
            last_order=rooms.gate.authenticator.last_sequence,
        )
