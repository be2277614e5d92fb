"""Turns the hypervisor's journal into flight.csv, events.jsonl and flight.tlog, and keeps the tally."""

import contextlib
import struct
import time
from collections.abc import Callable, Iterator

import numpy as np

from flightstack._controllers.attacks import ambush
from flightstack._controllers.attacks.behaviours import AMBUSH_PREFIX, PREFIX
from flightstack._ground.attacks import TAKEOVERS
from flightstack._missions.model import Mission
from flightstack._record.controller_log import LOG_FILE, ControllerLog
from flightstack._record.folder import Folder, as_json
from flightstack._record.header import Header
from flightstack._record.rows import HEADING_ROW, row_of
from flightstack._record.tally import Tally
from flightstack._record.truth import Truth
from hypervisor.contracts import events
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import error
from hypervisor.contracts.journal import Kind, Step
from hypervisor.face.mavlink import framing

_FLUSH_S = 0.2  # the most of a flight that SIGKILL can take from its record
_LOG_READ_S = 0.02  # between two reads of the controllers' pipe
_TLOG_STAMP = struct.Struct(">Q")  # Unix time in microseconds, before each frame
_ATTACK_BY_PAYLOAD = {PREFIX.decode() + name: events.Attack(name) for name in TAKEOVERS}


class Recorder:
    """Without a folder it keeps the tally alone."""

    def __init__(
        self,
        folder: Folder | None,
        header: Header,
        mission: Mission | None,
        certificate: Certificate,
        on_event: Callable[[float, events.Event], None],
    ) -> None:
        self.tally = Tally()
        self._folder = folder
        self._header = header
        self._on_event = on_event
        self.certificate = certificate
        self._truth = Truth(header.take_over)
        self._splitters = {kind: framing.Splitter(framing.KNOWN_IDS) for kind in (Kind.RECEIVED, Kind.SENT)}
        self._flushed_at = 0.0
        self._log: ControllerLog | None = None
        self._log_read_at = 0.0
        if folder:
            folder.append("record.json", as_json(header.to_json(mission)))
            folder.append("certificate.json", as_json(certificate.to_json()))
            folder.append("flight.csv", HEADING_ROW)
            folder.flush()

    def record(self, kind: Kind, payload: bytes, time_ns: int | None = None) -> None:
        """One entry of the journal."""
        if kind is Kind.STEP:
            self._step(Step.decode(payload))
        elif kind is Kind.EVENT:
            self._event(*events.decode(payload))
        elif self._folder or kind is Kind.RECEIVED:
            self._traffic(kind, payload, time_ns or time.time_ns())

    def note(self, event: events.Event) -> None:
        """One of the launcher's own."""
        self._event(self.tally.t, event)

    def use_certificate(self, certificate: Certificate) -> None:
        """Before the flight: the one that fits the vehicle may not be the profile's own."""
        self.certificate = certificate
        if self._folder:
            self._folder.replace("certificate.json", certificate.to_json())

    def use_mission(self, mission: Mission) -> None:
        """As it was flown: placed at the vehicle's home."""
        if self._folder:
            self._folder.replace("record.json", self._header.to_json(mission))

    @contextlib.contextmanager
    def controller_log(self) -> Iterator[int | None]:
        """Gives the descriptor that controllers print to, if a record is kept."""
        if self._folder is None:
            yield None
            return
        log = self._log = ControllerLog()
        try:
            yield log.writer
        finally:
            self._log = None
            self._append_to_log(log.close())

    def print_to_log(self, data: bytes) -> None:
        """What a program has printed."""
        if self._log and data:
            self._append_to_log(self._log.add(data))

    def flush(self) -> None:
        """Call often; it writes only when it is time."""
        if self._log and time.monotonic() - self._log_read_at >= _LOG_READ_S:
            self._log_read_at = time.monotonic()
            self._append_to_log(self._log.take())
        if self._folder and time.monotonic() - self._flushed_at >= _FLUSH_S:
            self._flushed_at = time.monotonic()
            self._folder.flush()

    def _append_to_log(self, text: bytes) -> None:
        if self._folder and text:
            self._folder.append(LOG_FILE, text)

    def _step(self, step: Step) -> None:
        truth = self._truth.state(step.state)
        true_v = None
        if truth:
            true_error = np.array(error(truth, step.reference))
            true_v = float(self.certificate.p.dot(true_error).dot(true_error))
        self.tally.count_step(step, truth, true_v)
        if self._folder:
            self._folder.append("flight.csv", row_of(step, truth, true_v))

    def _event(self, t: float, event: events.Event) -> None:
        if isinstance(event, events.PayloadPassed) and self._header.attackable:
            is_ambush = event.text.startswith(AMBUSH_PREFIX.decode())
            event = events.Attack(ambush.NAME) if is_ambush else _ATTACK_BY_PAYLOAD.get(event.text, event)
        self.tally.count_event(t, event)
        if self._folder:
            self._folder.append("events.jsonl", events.encode(t, event) + b"\n")
        self._on_event(t, event)

    def _traffic(self, kind: Kind, chunk: bytes, time_ns: int) -> None:
        stamp = _TLOG_STAMP.pack(time_ns // 1000)
        for frame in self._splitters[kind].feed(chunk):
            self._truth.hear(frame)
            if self._folder:
                self._folder.append("flight.tlog", stamp + frame.raw)
