"""Starts the program, replaces it when it must be, and has the vehicle land when no other will follow.

Safety does not wait for any of this: whatever a program has proposed ends at rest inside the envelope.
"""

import contextlib
import math
import signal
import socket
import time
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from flightstack._missions.envelope import fence_order
from flightstack._missions.model import Home
from flightstack._program.enclosure import Enclosure, NoEnclosure
from flightstack._program.life import Life
from flightstack._program.operator import EnvelopeOperator
from flightstack._record.recorder import Recorder
from flightstack._stand_in.briefing import Briefing, Note, Topic
from hypervisor.contracts import events, orders, proposals
from hypervisor.contracts.config import Config
from hypervisor.contracts.geometry import Vector
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.status import Status
from hypervisor.face.confinement import processes

_MOST_FAULTS = 3
_FORGIVEN_S = 60.0  # after this long without a fault, the count starts again
_FIRST_SIGNAL_STATUS = 128
_LAST_READS = 4  # empty a pipe


class Cause(StrEnum):
    """Of a life's end."""

    EXITED = "exited"
    CRASHED = "crashed"
    FLOODED = "flooded"
    OVER_LIMIT = "over limit"
    ORDERED = "ordered"
    WINDOW = "window"
    FLIGHT_OVER = "flight over"


_FAULTS = (Cause.CRASHED, Cause.FLOODED, Cause.OVER_LIMIT)


class Terms(NamedTuple):
    config: Config
    window: float | None
    is_attackable: bool
    parameters: Mapping[str, int | float]


class Keeper:
    def __init__(
        self, enclosure: Enclosure, terms: Terms, operator: EnvelopeOperator, recorder: Recorder, channel: socket.socket
    ) -> None:
        """`channel` leads to the hypervisor, and each stand-in gets it in turn."""
        self._enclosure = enclosure
        self._terms = terms
        self._operator = operator
        self._recorder = recorder
        self._channel = channel
        self._life: Life | None = None
        self._lives = 0
        self._born_at = 0.0
        self._first_turn_at: float | None = None
        self._refreshes_obeyed = 0
        self._faults = 0
        self._fault_at = -math.inf
        self._is_finished = False

    def tend(self) -> None:
        """Call several times a second."""
        while self._operator.warnings:
            self._recorder.note(events.Caution(self._operator.warnings.pop(0)))
        status = self._operator.station.status
        if status is None or self._is_finished:
            return
        try:
            if self._life:
                self._mind(self._life)
            elif self._lives or self._recorder.tally.phase in (Phase.ON_GROUND, Phase.FLYING):
                self._start(status)
        except NoEnclosure as trouble:
            self._finish(str(trouble))
        self._mind_time_limit(status)

    def close(self) -> None:
        try:
            if self._life:
                self._end(self._life, Cause.FLIGHT_OVER)
            self._enclosure.empty()
        except NoEnclosure as trouble:
            self._recorder.note(events.Caution(str(trouble)))

    def _start(self, status: Status) -> None:
        self._first_turn_at = self._first_turn_at or time.monotonic()
        opened = self._enclosure.open()
        if opened is None:
            return
        channel, told = opened
        assert status.home is not None
        terms = self._terms
        envelope = fence_order(self._operator.envelope)
        briefing = Briefing(terms.config.certificate, envelope, Home(*status.home), terms.parameters)
        self._drop_old_views()
        told = told._replace(with_intruder=terms.is_attackable)
        self._life = Life(self._enclosure, channel, told, briefing, self._channel.fileno())
        self._lives += 1
        self._born_at = time.monotonic()
        self._refreshes_obeyed = self._recorder.tally.program.refresh_orders
        self._recorder.note(events.ProgramStarted(self._lives))
        self._operator.station.order(orders.Admit())

    def _drop_old_views(self) -> None:
        with contextlib.suppress(OSError):
            while self._channel.recv(proposals.MOST_BYTES, socket.MSG_DONTWAIT):
                pass

    def _mind(self, life: Life) -> None:
        status = self._enclosure.status()
        self._recorder.print_to_log(life.take_output())
        flood = self._record_notes(life)
        if status == 0:
            self._end(life, Cause.EXITED)
        elif status is not None:
            self._end(life, Cause.CRASHED, _in_words(status))
        elif flood and self._terms.config.detect and self._terms.config.rejuvenate:
            self._end(life, Cause.FLOODED, flood)
        elif excess := self._enclosure.excess():
            self._end(life, Cause.OVER_LIMIT, excess)
        elif life.stand_in_died:
            self._end(life, Cause.CRASHED, "its stand-in died")
        elif self._recorder.tally.program.refresh_orders > self._refreshes_obeyed:
            self._end(life, Cause.ORDERED)
        elif time.monotonic() - self._born_at >= (self._terms.window or math.inf):
            self._end(life, Cause.WINDOW)

    def _record_notes(self, life: Life) -> str | None:
        """Returns what the stand-in says of a flood."""
        flood = None
        for note in life.take_notes():
            if note.topic is Topic.FLOODED:
                flood = note.text
            else:
                self._recorder.note(_event_of(note))
        return flood

    def _end(self, life: Life, cause: Cause, details: str = "") -> None:
        self._life = None
        with contextlib.closing(life):
            life.end()
            self._record_notes(life)
            for _ in range(_LAST_READS):
                self._recorder.print_to_log(life.take_output())
        if cause is Cause.CRASHED and life.last_words:
            details += f", and its last line was: {life.last_words}"
        self._recorder.note(events.ProgramEnded(cause, details))
        if cause is Cause.EXITED:
            self._finish(None)
        elif cause in _FAULTS and not self._terms.config.rejuvenate:
            self._finish(f"the program failed, and rejuvenation is off ({cause}: {details})")
        elif cause in _FAULTS:
            self._faults = 1 + (self._faults if time.monotonic() - self._fault_at < _FORGIVEN_S else 0)
            self._fault_at = time.monotonic()
            if self._faults >= _MOST_FAULTS:
                self._finish(f"the program failed {self._faults} times running ({cause}: {details})")

    def _mind_time_limit(self, status: Status) -> None:
        """In the air the hypervisor does."""
        limit = self._terms.config.time_limit
        if limit is None or self._first_turn_at is None or status.phase != Phase.ON_GROUND or self._is_finished:
            return
        if time.monotonic() - self._first_turn_at >= limit:
            self._finish(f"the time limit of {limit:g} s passed")

    def _finish(self, reason: str | None) -> None:
        self._is_finished = True
        self._operator.station.order(orders.Finish(reason))


def _in_words(status: int) -> str:
    number = status - _FIRST_SIGNAL_STATUS
    return processes.ending(-number if number in signal.valid_signals() else status)


def _event_of(note: Note) -> events.Event:
    if note.topic is Topic.REFUSED:
        return events.RequestRefused(note.text)
    return events.Asked(note.text, _given(note.position), _given(note.velocity), _given(note.acceleration))


def _given(vector: Vector) -> list[float | None]:
    return [round(part, 3) if math.isfinite(part) else None for part in vector]
