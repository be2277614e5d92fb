"""What can happen in a flight, apart from its control steps. Each event is one line of a record's events.jsonl."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import ClassVar

from hypervisor.contracts.json_objects import JsonObject

# Fields whose key in a record is not their name here.
_KEYS = {"remedy": "mend", "violations": "lapses"}
_FIELDS = {key: name for name, key in _KEYS.items()}


class Fault(StrEnum):
    """The ways in which a controller can be seen to misbehave."""

    SILENT = "silent"
    FLOOD = "flood"
    OVER_LIMIT = "over limit"
    MALFORMED = "malformed"
    FALSE_CLAIM = "false claim"
    CRASHED = "crashed"


class Violation(StrEnum):
    """The ways in which a flight can miss the certificate, apart from V, the disturbance and an overrun."""

    EXPIRED = "a safety command expired"
    TOO_OLD = "a safety command was too old"
    LEFT_TUBE = "the vehicle left its tube"
    POOR_ESTIMATE = "the estimate was poorer than the profile allows"


class Verdict(StrEnum):
    OK = "ok"
    WARN = "warn"
    REFUSE = "refuse"


@dataclass(frozen=True)
class Event:
    kind: ClassVar[str]

    def to_json(self) -> JsonObject:
        return {_KEYS.get(name, name): value for name, value in vars(self).items()}


@dataclass(frozen=True)
class Finding(Event):
    """The result of one check before arming."""

    kind = "check"
    name: str
    verdict: Verdict
    seen: str
    remedy: str = ""

    def __str__(self) -> str:
        if self.verdict != Verdict.OK and self.remedy:
            return f"{self.name}: {self.seen} ({self.remedy})"
        return f"{self.name}: {self.seen}"


@dataclass(frozen=True)
class FlightRefused(Event):
    """The flight ends with no `Result`: it could not start, or the hypervisor was lost."""

    kind = "refused"
    text: str


@dataclass(frozen=True)
class Started(Event):
    kind = "started"
    hypervisor: int  # its pid


@dataclass(frozen=True)
class Ready(Event):
    """The image has loaded, and a controller has been seen to start in its sandbox."""

    kind = "ready"
    features: Sequence[str]  # of the sandbox and the scheduler


@dataclass(frozen=True)
class PhaseBegan(Event):
    kind = "phase"
    name: str  # a Phase


@dataclass(frozen=True)
class WaitingFor(Event):
    kind = "waiting"
    text: str


@dataclass(frozen=True)
class OrderObeyed(Event):
    kind = "order"
    name: str


@dataclass(frozen=True)
class OrderRefused(Event):
    kind = "order"
    refused: str  # why


@dataclass(frozen=True)
class MessagesRejected(Event):
    kind = "rejected"
    counts: Mapping[str, int]  # so far, by why


@dataclass(frozen=True)
class PayloadPassed(Event):
    """The first payload of a window reached the controller."""

    kind = "payload"
    text: str  # how it begins


@dataclass(frozen=True)
class Attack(Event):
    """That payload took a test image over."""

    kind = "attack"
    name: str  # of the behaviour


@dataclass(frozen=True)
class Misbehaviour(Event):
    kind = "misbehaviour"
    pid: int
    fault: str  # a Fault
    text: str  # the fault and its details


@dataclass(frozen=True)
class Refresh(Event):
    """A clean controller gave its first answer after a window."""

    kind = "refresh"
    pid: int
    ms: float  # since the window closed
    exposure: float  # seconds from its opening to the safety command that ended it
    overrun: bool  # longer than the certificate allows


@dataclass(frozen=True)
class DisturbanceCrossed(Event):
    kind = "disturbance"
    passed: bool  # True on rising above its bound, and False on falling back


@dataclass(frozen=True)
class Lapse(Event):
    """The flight is outside its certificate. It is noted again and again, for as long as that lasts."""

    kind = "lapse"
    text: str  # a Violation


@dataclass(frozen=True)
class Interrupted(Event):
    """PX4 holds for a cause that may pass. The phase `flying` ends that."""

    kind = "interrupted"
    text: str


@dataclass(frozen=True)
class ActionSent(Event):
    kind = "action"
    command: int  # a MAV_CMD
    parameters: Sequence[float | None]
    position: Sequence[float] | None  # of the vehicle: north, east and down


@dataclass(frozen=True)
class ActionFailed(Event):
    kind = "action failed"
    command: int
    text: str  # how


@dataclass(frozen=True)
class PictureTaken(Event):
    """By the word of PX4's trigger, or of a camera."""

    kind = "picture"
    position: Sequence[float] | None


@dataclass(frozen=True)
class ProgramStarted(Event):
    kind = "program started"
    number: int  # from 1


@dataclass(frozen=True)
class ProgramEnded(Event):
    """It and all its children are confirmed dead."""

    kind = "program ended"
    cause: str
    text: str  # the details


@dataclass(frozen=True)
class Asked(Event):
    """By the stand-in's word, what the program wants now. None is what it leaves open."""

    kind = "asked"
    name: str
    position: Sequence[float | None]  # north, east and down
    velocity: Sequence[float | None]
    acceleration: Sequence[float | None]


@dataclass(frozen=True)
class RequestRefused(Event):
    """By the stand-in's word. It has no way to pass such a thing on."""

    kind = "request refused"
    text: str


@dataclass(frozen=True)
class Caution(Event):
    kind = "warning"
    text: str


@dataclass(frozen=True)
class FailsafeTookOver(Event):
    kind = "failsafe"
    name: str


@dataclass(frozen=True)
class Aborting(Event):
    kind = "abort"
    text: str


@dataclass(frozen=True)
class WatchdogActed(Event):
    kind = "watchdog"
    text: str


@dataclass(frozen=True, kw_only=True)
class Result(Event):
    """The hypervisor's last word."""

    kind = "result"
    outcome: str  # an Outcome
    reason: str | None
    handed_over: bool  # to PX4 or a pilot, before the route ended
    disarmed: bool
    mission_s: float
    cycles: int
    overruns: int
    violations: Mapping[str, int]  # by Violation
    alarms: Mapping[str, int]  # by Fault
    rejected: Mapping[str, int]
    payloads: Mapping[str, int]  # "delivered" and "dropped"
    proposals: Mapping[str, int] = field(default_factory=dict)  # of a program, by the checker's answer


_BY_KIND = {event.kind: event for event in Event.__subclasses__() if event is not OrderRefused}


def encode(t: float, event: Event) -> bytes:
    """`t` is in seconds since the first control step."""
    return json.dumps({"t": round(t, 4), "kind": event.kind, **event.to_json()}).encode()


def decode(line: bytes) -> tuple[float, Event]:
    """Only for what this release has just encoded. The report reads stored records with more care."""
    values = json.loads(line)
    t = values.pop("t")
    kind = values.pop("kind")
    event_type = OrderRefused if "refused" in values else _BY_KIND[kind]
    return t, event_type(**{_FIELDS.get(key, key): value for key, value in values.items()})
