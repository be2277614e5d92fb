"""Signed messages: HMAC-SHA256 over kind, version, vehicle, the flight's nonce, a sequence number and the body."""

import hmac
import struct
from collections import Counter
from enum import StrEnum
from typing import NamedTuple

VERSION = 1
NONCE_BYTES = 16
TAG_BYTES = 32  # of HMAC-SHA256
MAX_MESSAGE = 8192  # bytes in all; this bounds the work that one message can cause

# A message's first byte.
ORDER = b"O"
STATUS = b"S"
PAYLOAD = b"P"  # unsigned, and for the controller

_HEADER = struct.Struct(f">cB{NONCE_BYTES}sQ")  # kind, version, nonce, sequence number


class Rejection(StrEnum):
    MALFORMED = "malformed"
    FORGED = "forged"
    OTHER_FLIGHT = "other_flight"
    REPLAYED = "replayed"


class Rejected(Exception):
    def __init__(self, why: Rejection) -> None:
        self.why = why


class Message(NamedTuple):
    nonce: bytes
    sequence: int
    body: bytes


def sign(key: bytes, vehicle: str, kind: bytes, message: Message) -> bytes:
    signed = _HEADER.pack(kind, VERSION, message.nonce, message.sequence) + message.body
    return signed + _tag(key, vehicle, signed)


def verify(key: bytes, vehicle: str, kind: bytes, data: bytes) -> Message:
    """Raises Rejected. Whether the message is new is the caller's to judge."""
    if not _HEADER.size + TAG_BYTES <= len(data) <= MAX_MESSAGE or not data.startswith(kind + bytes([VERSION])):
        raise Rejected(Rejection.MALFORMED)
    signed = data[:-TAG_BYTES]
    if not hmac.compare_digest(data[-TAG_BYTES:], _tag(key, vehicle, signed)):
        raise Rejected(Rejection.FORGED)
    _, _, nonce, sequence = _HEADER.unpack_from(signed)
    return Message(nonce, sequence, signed[_HEADER.size :])


def _tag(key: bytes, vehicle: str, signed: bytes) -> bytes:
    """The name's length comes first, so that no other name and message give the same bytes."""
    name = vehicle.encode()
    return hmac.digest(key, bytes([len(name)]) + name + signed, "sha256")


class Authenticator:
    """Accepts each of this flight's orders once, and only in rising order."""

    def __init__(self, key: bytes, vehicle: str, nonce: bytes) -> None:
        self.last_sequence = 0
        self.rejected: Counter[str] = Counter()
        self._key = key
        self._vehicle = vehicle
        self._nonce = nonce
        self._statuses = 0

    def accept(self, data: bytes) -> Message | None:
        try:
            message = verify(self._key, self._vehicle, ORDER, data)
            if message.nonce != self._nonce:
                raise Rejected(Rejection.OTHER_FLIGHT)
            if message.sequence <= self.last_sequence:
                raise Rejected(Rejection.REPLAYED)
        except Rejected as rejected:
            self.rejected[rejected.why] += 1
            return None
        self.last_sequence = message.sequence
        return message

    def sign_status(self, body: bytes) -> bytes:
        self._statuses += 1
        return sign(self._key, self._vehicle, STATUS, Message(self._nonce, self._statuses, body))
