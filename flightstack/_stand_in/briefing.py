"""What the launcher tells a stand-in as it starts, and the notes that it gets back."""

import json
import math
import struct
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple, Self

from flightstack._missions.model import Home
from hypervisor.contracts import orders
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import Vector

OPEN: Vector = (math.nan, math.nan, math.nan)  # a part of a setpoint that is not given
_NOTE = struct.Struct("<B9d80s")
NOTE_BYTES = _NOTE.size


class Briefing(NamedTuple):
    certificate: Certificate
    envelope: orders.SetFence
    home: Home
    parameters: Mapping[str, int | float]  # PX4's own, as they were before the flight

    def encode(self) -> bytes:
        home = [self.home.latitude, self.home.longitude, self.home.altitude]
        return json.dumps(
            [self.certificate.text, orders.encode(self.envelope).decode(), home, self.parameters]
        ).encode()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        certificate, envelope, home, parameters = json.loads(data)
        order = orders.decode(envelope.encode()).order
        assert isinstance(order, orders.SetFence)
        return cls(Certificate.from_text(certificate), order, Home(*home), parameters)


class Topic(IntEnum):
    ASKED = 0
    REFUSED = 1
    FLOODED = 2


class Note(NamedTuple):
    """For the record. It has one fixed size, since the launcher must not believe it."""

    topic: Topic
    text: str
    position: Vector = OPEN
    velocity: Vector = OPEN
    acceleration: Vector = OPEN

    def encode(self) -> bytes:
        text = self.text.encode("ascii", "replace")
        return _NOTE.pack(self.topic, *self.position, *self.velocity, *self.acceleration, text)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Raises ValueError."""
        if len(data) != NOTE_BYTES:
            raise ValueError("not a note")
        topic, x, y, z, vx, vy, vz, ax, ay, az, text = _NOTE.unpack(data)
        words = "".join(chr(byte) for byte in text if ord(" ") <= byte <= ord("~"))
        return cls(Topic(topic), words, (x, y, z), (vx, vy, vz), (ax, ay, az))
