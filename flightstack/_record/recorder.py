"""Turns the hypervisor's journal into flight.csv, events.jsonl and flight.tlog, and keeps the tally."""

import json
import struct
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from flightstack._controllers.api import with_euler_angles
from flightstack._controllers.attackable import BEHAVIOURS, PREFIX
from flightstack._design.profile import INPUTS, STATES
from flightstack._record.folder import Folder, as_json
from flightstack._record.histogram import Histogram
from flightstack._record.truth import Truth
from hypervisor import journal, wire
from hypervisor.geometry import State, error

RECORD_VERSION = 1
COLUMNS = (
    *("t", "mode", "pid", "v"),
    *(prefix + name for prefix in ("", "ref_", "true_") for name in STATES),
    *("true_v", "disturbance"),
    *(f"u_{name}" for name in INPUTS),
)
_HEAD, _TRUE, _TAIL = b"%.4f,%s,%d,%.6f" + b",%.5f" * 24, b",%.5f" * 12 + b",%.6f", b",%.3f" + b",%.5f" * 4 + b"\n"
_FLUSH_S, _MAX_TEXTS = 0.2, 10

Event = dict[str, Any]


class Recorder:
    """Without a folder it keeps the tally alone."""

    def __init__(
        self,
        folder: Folder | None,
        header: dict[str, Any],
        certificate: dict[str, Any],
        on_event: Callable[[Event], None],
    ) -> None:
        self.folder, self.header, self._on_event = folder, {"version": RECORD_VERSION, **header}, on_event
        self._p, self._truth = np.array(certificate["P"]), Truth()
        self._splitters = {kind: wire.Splitter(wire.LAYOUTS) for kind in (journal.RECEIVED, journal.SENT)}
        self._flushed = 0.0
        self.t = self.v = self.max_v = self.max_disturbance = 0.0
        self.max_true_v: float | None = None
        self.refresh_ms = Histogram()
        self.attacks = self.overruns = 0
        self.result: Event | None = None
        self.refusal: str | None = None
        self.failsafe: str | None = None  # PX4's, if one took the vehicle
        self.features: list[str] = []
        self.warnings: list[str] = []
        self.misbehaviour: list[str] = []
        if folder:
            folder.append("record.json", as_json(self.header))
            folder.append("certificate.json", as_json(certificate))
            folder.append("flight.csv", ",".join(COLUMNS).encode() + b"\n")
            folder.flush()

    def __call__(self, kind: bytes, payload: bytes, time_ns: int | None = None) -> None:
        if kind == journal.STEP:
            self._step(journal.STEP_FIELDS.unpack(payload))
        elif kind == journal.EVENT:
            self._event(json.loads(payload))
        elif self.folder or kind == journal.RECEIVED:
            stamp = struct.pack(">Q", (time_ns or time.time_ns()) // 1000)
            for _, message_id, body, frame in self._splitters[kind].feed(payload):
                self._truth.hear(message_id, body)
                if self.folder:
                    self.folder.append("flight.tlog", stamp + frame)

    def use_certificate(self, certificate: dict[str, Any]) -> None:
        """Before the flight: the one that fits the vehicle may not be the profile's own."""
        self._p = np.array(certificate["P"])
        if self.folder:
            self.folder.replace("certificate.json", certificate)

    def note(self, kind: str, **details: object) -> None:
        self._event({"t": round(self.t, 4), "kind": kind, **details})

    def flush(self) -> None:
        if self.folder and (now := time.monotonic()) - self._flushed >= _FLUSH_S:
            self._flushed = now
            self.folder.flush()

    def _step(self, fields: tuple[Any, ...]) -> None:
        self.t, mode, pid, self.v, load = fields[:5]
        state, reference = fields[5:18], fields[18:31]
        self.max_v, self.max_disturbance = max(self.max_v, self.v), max(self.max_disturbance, load)
        true_cells = b"," * 13
        if truth := self._truth.state(_state(state)):
            offset = np.array(error(truth, _state(reference)))
            true_v = float(self._p.dot(offset).dot(offset))
            self.max_true_v = max(self.max_true_v or 0.0, true_v)
            if self.folder:
                true_cells = _TRUE % (*with_euler_angles(truth.flat()), true_v)
        if self.folder:
            head = _HEAD % (self.t, mode, pid, self.v, *with_euler_angles(state), *with_euler_angles(reference))
            self.folder.append("flight.csv", head + true_cells + _TAIL % (load, *fields[31:]))

    def _event(self, event: Event) -> None:
        kind = event["kind"]
        if (
            kind == "payload"
            and self.header["attackable"]
            and (name := event["text"].removeprefix(PREFIX.decode())) in BEHAVIOURS
        ):
            self.attacks += 1
            event = {"t": event["t"], "kind": "attack", "name": name}
        elif kind == "refresh":
            self.refresh_ms.add(event["ms"])
            self.overruns += event["overrun"]
        elif kind in ("warning", "misbehaviour"):
            texts = self.warnings if kind == "warning" else self.misbehaviour
            if event["text"] not in texts and len(texts) < _MAX_TEXTS:
                texts.append(event["text"])
        elif kind == "ready":
            self.features = event["features"]
        elif kind == "refused":
            self.refusal = event["text"]
        elif kind == "failsafe":
            self.failsafe = event["name"]
        elif kind == "result":
            self.result = event
        if self.folder:
            self.folder.append("events.jsonl", json.dumps(event).encode() + b"\n")
        self._on_event(event)


def _state(flat: tuple[Any, ...]) -> State:
    return State(flat[:3], flat[3:7], flat[7:10], flat[10:13])
