"""What the hypervisor tells the recorder. Handing it over never blocks, and never fails the flight."""

import contextlib
import os
import struct
import time
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Self

from hypervisor.contracts import events
from hypervisor.contracts.commands import Offset
from hypervisor.contracts.geometry import State

_HEADER = struct.Struct("<cQI")  # an entry's kind, Unix time in nanoseconds, and size
_STEP = struct.Struct("<d2sidd13d13d4d3Id")  # as the fields of Step
_STATE_SIZE = 13
_MAX_BACKLOG = 8 << 20  # bytes: minutes of flight. Events may use as much again, since they matter more


class Kind(Enum):
    STEP = b"s"
    EVENT = b"e"
    RECEIVED = b"<"  # MAVLink, as it was read
    SENT = b">"


Sink = Callable[[Kind, bytes], None]


class Entry(NamedTuple):
    kind: Kind
    payload: bytes
    time_ns: int


class Work(NamedTuple):
    """What exposed controllers have done so far. Totals, since an answer may come after its step is journalled."""

    answers: int = 0
    own_commands: int = 0  # that were put in force
    guard_steps: int = 0  # in which the guard would pass none
    answer_s: float = 0.0  # that the latest took, by the wall clock


class Step(NamedTuple):
    """One control step, which becomes a row of flight.csv."""

    t: float
    mode: str  # a Mode's two letters
    pid: int  # of the controller that answers, or 0
    v: float
    disturbance_share: float  # of the certificate's bound
    state: State
    reference: State
    offset: Offset  # the last one sent
    work: Work = Work()

    def encode(self) -> bytes:
        numbers = (*self.state.flat(), *self.reference.flat(), *self.offset, *self.work)
        return _STEP.pack(self.t, self.mode.encode(), self.pid, self.v, self.disturbance_share, *numbers)

    @classmethod
    def decode(cls, payload: bytes) -> Self:
        t, mode, pid, v, disturbance_share, *numbers = _STEP.unpack(payload)
        state = State.from_flat(numbers[:_STATE_SIZE])
        reference = State.from_flat(numbers[_STATE_SIZE : 2 * _STATE_SIZE])
        offset = Offset(*numbers[2 * _STATE_SIZE : -len(Work._fields)])
        work = Work(*numbers[-len(Work._fields) :])
        return cls(t, mode.decode(), pid, v, disturbance_share, state, reference, offset, work)


class Journal:
    """Writes typed entries to a sink. `clock` gives the time for events."""

    def __init__(self, sink: Sink, clock: Callable[[], float]) -> None:
        self._sink = sink
        self._clock = clock

    def note(self, event: events.Event) -> None:
        self._sink(Kind.EVENT, events.encode(self._clock(), event))

    def step(self, step: Step) -> None:
        self._sink(Kind.STEP, step.encode())

    def received(self, chunk: bytes) -> None:
        self._sink(Kind.RECEIVED, chunk)

    def sent(self, frames: bytes) -> None:
        self._sink(Kind.SENT, frames)


class Pipe:
    """A sink that writes to the recorder's pipe, and drops entries if the recorder falls far behind."""

    def __init__(self, fd: int) -> None:
        self._fd = fd
        self._backlog = bytearray()
        self.dropped = 0
        os.set_blocking(fd, False)

    def __call__(self, kind: Kind, payload: bytes) -> None:
        limit = 2 * _MAX_BACKLOG if kind is Kind.EVENT else _MAX_BACKLOG
        if len(self._backlog) > limit:
            self.dropped += 1
        else:
            self._backlog += _HEADER.pack(kind.value, time.time_ns(), len(payload)) + payload

    def flush(self) -> bool:
        """True when nothing is left to write, or nobody to read it."""
        try:
            with contextlib.suppress(BlockingIOError):
                if self._backlog:
                    written = os.write(self._fd, self._backlog)
                    del self._backlog[:written]
        except OSError:
            self._backlog.clear()
        return not self._backlog


def split_entries(data: bytes) -> tuple[list[Entry], bytes]:
    """The whole entries in what was read from a pipe, and the rest."""
    entries = []
    at = 0
    while len(data) - at >= _HEADER.size:
        kind, time_ns, size = _HEADER.unpack_from(data, at)
        end = at + _HEADER.size + size
        if end > len(data):
            break
        entries.append(Entry(Kind(kind), data[end - size : end], time_ns))
        at = end
    return entries, data[at:]
