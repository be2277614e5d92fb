"""What the vehicle tells the ground station, several times a second, inside a signed message."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.json_objects import JsonObject, known_fields
from hypervisor.contracts.outfit import Outfit


class Answer(NamedTuple):
    sequence: int  # of the order
    refusal: str  # empty if it was obeyed


@dataclass(frozen=True, kw_only=True)
class Status:
    """`phase`, `mode` and `outcome` are typed as text, since a later vehicle may know more of them than we do."""

    began: float  # Unix time
    clock: float | None = None  # seconds since then, for orders to expire by. A vehicle of version 1 has none
    phase: str  # a Phase
    waiting_for: str | None = None
    mode: str  # a Mode
    t: float | None  # seconds since the route began
    v: float
    position: Sequence[float] | None  # north, east and down from home
    waypoint: int  # how many are done
    paused: bool
    cycles: int  # windows opened
    payloads: int  # delivered to controllers
    alarms: Mapping[str, int]  # by Fault
    rejected: Mapping[str, int]  # messages, by why
    home: Sequence[float] | None  # latitude, longitude and altitude
    motion: Motion  # with `tube`, what a planner needs of the certificate
    tube: Extent  # with the estimate's error, as it is checked against the fence
    outfit: Outfit = field(default_factory=Outfit)
    takes_over: bool = False  # from a pilot, so its first route begins where it hovers
    stranded_at: Sequence[float] | None = None  # where a return waits for a route around the fence
    outcome: str | None = None  # an Outcome, once the flight is over
    reason: str | None = None
    answers: Sequence[Answer]  # to the latest orders
    last_order: int  # the highest sequence number accepted

    def to_json(self) -> JsonObject:
        values = vars(self) | {"motion": vars(self.motion), "outfit": vars(self.outfit)}
        if self.outcome is None:
            # A ground station of version 1 takes the mere presence of these for the end.
            del values["outcome"], values["reason"]
        return values

    def encode(self) -> bytes:
        return json.dumps(self.to_json()).encode()

    @classmethod
    def decode(cls, body: bytes) -> Self:
        values = known_fields(cls, json.loads(body))
        values["motion"] = Motion.from_json(values["motion"])
        values["tube"] = Extent(*values["tube"])
        values["outfit"] = Outfit(**known_fields(Outfit, values.get("outfit", {})))
        values["answers"] = [Answer(*answer) for answer in values["answers"]]
        return cls(**values)
