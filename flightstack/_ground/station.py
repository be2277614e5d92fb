"""Orders out and status in, with no I/O: each order is repeated until an authentic status answers it."""

import math
import secrets
from collections import deque

from flightstack._gateway.udp import HELLO
from flightstack._missions.routing import Routing
from hypervisor.contracts import orders
from hypervisor.contracts.status import Status
from hypervisor.face.signing import auth

_RETRY_S = 0.25  # an answer comes with the next status, which an order brings on at once
_HELLO_S = 0.5  # a gateway that was restarted has forgotten us
_KNOTS_PER_PART = 10  # fits a datagram, and takes the hypervisor about a millisecond to check
_LONGEST_STRIDE = 1 << 24  # between two sequence numbers
_SENT_KEPT = 16  # messages, for attack scripts to replay


class Station:
    def __init__(self, key: bytes, vehicle: str) -> None:
        self.status: Status | None = None  # the newest
        self.nonce = b""  # of the flight that it is from
        self.refusal: str | None = None
        self.unverified = 0  # messages
        self.sent: deque[bytes] = deque(maxlen=_SENT_KEPT)
        self._key = key
        self._vehicle = vehicle
        self._status_sequence = 0
        self._orders: deque[orders.Order] = deque()
        self._sequence: int | None = None  # of the first of them, once it has been signed
        self._sent_at = -math.inf
        self._greeted_at = -math.inf

    @property
    def waiting(self) -> int:
        """How many orders are not yet answered."""
        return len(self._orders)

    def order(self, *new_orders: orders.Order) -> None:
        self._orders += new_orders

    def receive(self, data: bytes) -> Status | None:
        """The status, if it is authentic and newer than any before."""
        try:
            message = auth.verify(self._key, self._vehicle, auth.STATUS, data)
        except auth.Rejected:
            self.unverified += 1
            return None
        status = Status.decode(message.body)
        if message.nonce == self.nonce:
            if message.sequence <= self._status_sequence:
                return None
        elif self.status is not None:
            if status.began <= self.status.began:
                return None
            if self._orders:
                self._refused("the vehicle began another flight")
        self.status = status
        self.nonce = message.nonce
        self._status_sequence = message.sequence
        self._take_answer(status)
        return status

    def outgoing(self, now: float) -> list[bytes]:
        messages = []
        if now - self._greeted_at >= _HELLO_S:
            self._greeted_at = now
            messages.append(HELLO)
        if self._orders and self.status is not None:
            if self._sequence is None:
                # A random stride, so that two stations do not take each other's answers for their own.
                self._sequence = self.status.last_order + 1 + secrets.randbelow(_LONGEST_STRIDE)
                self._sent_at = -math.inf
                self.sent.append(self.sign(self._orders[0], self._sequence))
            if now - self._sent_at >= _RETRY_S:
                self._sent_at = now
                messages.append(self.sent[-1])
        return messages

    def sign(self, order: orders.Order, sequence: int, nonce: bytes | None = None) -> bytes:
        message = auth.Message(nonce or self.nonce, sequence, orders.encode(order))
        return auth.sign(self._key, self._vehicle, auth.ORDER, message)

    def _take_answer(self, status: Status) -> None:
        if self._sequence is None:
            return
        answer = next((answer for answer in status.answers if answer.sequence == self._sequence), None)
        if answer is None:
            if status.last_order >= self._sequence:
                self._sequence = None  # another station overtook it, so it needs a new number
        elif answer.refusal:
            self._refused(answer.refusal)
        else:
            self._orders.popleft()
            self._sequence = None

    def _refused(self, why: str) -> None:
        self.refusal = why
        self._sequence = None
        self._orders.clear()


def route_orders(routing: Routing, with_fence: bool, extend: bool = False) -> list[orders.Order]:
    """The orders that upload a route, to be sent one after the other."""
    name = secrets.token_hex(4)
    knots = routing.knots
    upload: list[orders.Order] = [routing.fence] if with_fence else []
    for first in range(0, len(knots), _KNOTS_PER_PART):
        upload.append(orders.RoutePart(name, first, knots[first : first + _KNOTS_PER_PART]))
    upload.append(orders.Commit(name, len(knots), extend=extend, land=routing.mission.finish == "land"))
    return upload
