"""Signed messages: HMAC-SHA256 over kind, version, vehicle, the flight's nonce, a sequence number and the body."""

import hmac
import struct
from collections import Counter
from typing import NamedTuple

VERSION = 1
ORDER, STATUS, PAYLOAD = b"O", b"S", b"P"  # the first byte; payloads are unsigned and go to the controller
NONCE_BYTES, MAX_MESSAGE = 16, 8192
_HEADER = struct.Struct(f">cB{NONCE_BYTES}sQ")
_TAG_BYTES = 32


class Rejected(Exception):
    """The argument says why: malformed, forged, other_flight or replayed."""


class Message(NamedTuple):
    nonce: bytes
    sequence: int
    body: bytes


def _tag(key: bytes, vehicle: str, signed: bytes) -> bytes:
    name = vehicle.encode()
    return hmac.digest(key, bytes([len(name)]) + name + signed, "sha256")


def sign(key: bytes, vehicle: str, kind: bytes, message: Message) -> bytes:
    signed = _HEADER.pack(kind, VERSION, message.nonce, message.sequence) + message.body
    return signed + _tag(key, vehicle, signed)


def verify(key: bytes, vehicle: str, kind: bytes, data: bytes) -> Message:
    if not _HEADER.size + _TAG_BYTES <= len(data) <= MAX_MESSAGE or data[:2] != kind + bytes([VERSION]):
        raise Rejected("malformed")
    signed = data[:-_TAG_BYTES]
    if not hmac.compare_digest(data[-_TAG_BYTES:], _tag(key, vehicle, signed)):
        raise Rejected("forged")
    _, _, nonce, sequence = _HEADER.unpack_from(signed)
    return Message(nonce, sequence, signed[_HEADER.size :])


class Authenticator:
    """Accepts each of this flight's orders once, and only in rising order."""

    def __init__(self, key: bytes, vehicle: str, nonce: bytes) -> None:
        self._key, self._vehicle, self._nonce = key, vehicle, nonce
        self.last_sequence = 0
        self.rejected: Counter[str] = Counter()
        self._statuses = 0

    def accept(self, data: bytes) -> Message | None:
        try:
            message = verify(self._key, self._vehicle, ORDER, data)
            if message.nonce != self._nonce:
                raise Rejected("other_flight")
            if message.sequence <= self.last_sequence:
                raise Rejected("replayed")
        except Rejected as why:
            self.rejected[str(why)] += 1
            return None
        self.last_sequence = message.sequence
        return message

    def sign_status(self, body: bytes) -> bytes:
        self._statuses += 1
        return sign(self._key, self._vehicle, STATUS, Message(self._nonce, self._statuses, body))
