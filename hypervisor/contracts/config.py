"""What the launcher tells the hypervisor about one flight. It travels as one line of JSON."""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.outfit import Outfit

_BINARY_FIELDS = ("image", "image_key", "route_key")


@dataclass(frozen=True, kw_only=True)
class Config:
    certificate: Certificate
    image: bytes = field(repr=False)  # signed, and not yet verified
    image_key: bytes  # the public half
    route_key: bytes = field(repr=False)
    gateway_path: str | None = None  # where the hypervisor listens for its gateway, if there is to be one
    vehicle: str  # the name in every signature
    simulated: bool
    rejuvenate: bool = True  # False leaves an attacker in place, to show what an attack does
    detect: bool = True  # False lets misbehaviour have its whole window
    window: float | None = None  # seconds, in place of the certificate's; a longer one is guarded
    stepping: bool = False  # the reference moves by the paper's steps
    time_limit: float | None = None  # seconds on the route
    demand_freshness: bool = False  # refuse an order that does not expire
    take_over: bool = False  # from a pilot who hovers, in place of arming and taking off
    resumes: int = 0  # how often the route is taken up again after a passing cause
    falls_back_home: bool = False  # if such a cause stays, PX4 returns, and does not land where it is
    outfit: Outfit = field(default_factory=Outfit)
    key_paths: Sequence[str] = ()  # that an image's set-up must not reach
    log_fd: int | None = None  # a pipe that does not block, for what controllers print
    proposals_fd: int | None = None  # the socket of a program's stand-in

    @property
    def runs_program(self) -> bool:
        """Then safety control flies what the program proposes, and no controller is started."""
        return self.proposals_fd is not None

    def encode(self) -> bytes:
        values = vars(self) | {"certificate": self.certificate.text, "outfit": vars(self.outfit)}
        for name in _BINARY_FIELDS:
            values[name] = base64.b64encode(getattr(self, name)).decode()
        return json.dumps(values).encode() + b"\n"

    @classmethod
    def decode(cls, line: bytes) -> Self:
        values = json.loads(line)
        values["certificate"] = Certificate.from_text(values["certificate"])
        values["outfit"] = Outfit(**values["outfit"])
        values["key_paths"] = tuple(values["key_paths"])
        for name in _BINARY_FIELDS:
            values[name] = base64.b64decode(values[name])
        return cls(**values)
