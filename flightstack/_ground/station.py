"""Orders out and status in, with no I/O: each order is repeated until an authentic status answers it."""

import json
import math
import secrets
from collections import deque
from typing import Any

from flightstack._missions.routing import Routing
from hypervisor import auth

HELLO = b"H"  # asks a UDP gateway for status
RETRY_S, HELLO_S = 0.25, 0.5
_KNOTS_PER_PART = 10  # fits a datagram, and takes the hypervisor about a millisecond to check

Order = dict[str, Any]


class Station:
    def __init__(self, key: bytes, vehicle: str) -> None:
        self._key, self._vehicle = key, vehicle
        self.status: dict[str, Any] | None = None
        self.nonce = b""
        self.refusal: str | None = None
        self.unverified = 0
        self.sent: deque[bytes] = deque(maxlen=16)
        self._count = 0
        self._orders: deque[Order] = deque()
        self._sequence: int | None = None
        self._sent_at = self._greeted = -math.inf

    @property
    def waiting(self) -> int:
        return len(self._orders)

    def order(self, *orders: Order) -> None:
        self._orders += orders

    def receive(self, data: bytes) -> dict[str, Any] | None:
        """The status, if it is authentic and newer than any before."""
        try:
            message = auth.verify(self._key, self._vehicle, auth.STATUS, data)
        except auth.Rejected:
            self.unverified += 1
            return None
        status: dict[str, Any] = json.loads(message.body)
        if message.nonce == self.nonce:
            if message.sequence <= self._count:
                return None
        elif self.status is not None:
            if status["began"] <= self.status["began"]:
                return None
            if self._orders:
                self._refused("the vehicle began another flight")
        self.status, self.nonce, self._count = status, message.nonce, message.sequence
        answers = dict(status["answers"])
        if self._sequence in answers:
            if answers[self._sequence]:
                self._refused(answers[self._sequence])
            else:
                self._orders.popleft()
                self._sequence = None
        elif self._sequence is not None and status["last_order"] >= self._sequence:
            self._sequence = None  # another station overtook it, so it needs a new number
        return status

    def outgoing(self, now: float) -> list[bytes]:
        messages = []
        if now - self._greeted >= HELLO_S:
            self._greeted = now
            messages.append(HELLO)
        if self._orders and self.status is not None:
            if self._sequence is None:
                # A random stride, so that two stations do not take each other's answers for their own.
                self._sequence, self._sent_at = self.status["last_order"] + 1 + secrets.randbelow(1 << 24), -math.inf
                self.sent.append(self.sign(self._orders[0], self._sequence))
            if now - self._sent_at >= RETRY_S:
                self._sent_at = now
                messages.append(self.sent[-1])
        return messages

    def sign(self, order: Order, sequence: int, nonce: bytes | None = None) -> bytes:
        body = json.dumps(order, separators=(",", ":")).encode()
        return auth.sign(self._key, self._vehicle, auth.ORDER, auth.Message(nonce or self.nonce, sequence, body))

    def _refused(self, why: str) -> None:
        self.refusal, self._sequence = why, None
        self._orders.clear()


def route_orders(routing: Routing, with_fence: bool, extend: bool = False) -> list[Order]:
    name, knots = secrets.token_hex(4), routing.knots
    parts = [
        {"op": "part", "route": name, "first": first, "knots": knots[first : first + _KNOTS_PER_PART]}
        for first in range(0, len(knots), _KNOTS_PER_PART)
    ]
    commit = {
        "op": "commit",
        "route": name,
        "knots": len(knots),
        "extend": extend,
        "land": routing.mission.finish == "land",
    }
    return [{"op": "fence", **routing.fence}] * with_fence + parts + [commit]
