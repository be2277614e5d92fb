"""Orders out and status in, with no I/O: each order is repeated until an authentic, live status answers it."""

import math
import secrets
from collections import deque
from typing import NamedTuple

from flightstack._ground.liveness import RETRY_S, Liveness, next_sequence
from flightstack._missions.routing import Routing
from hypervisor.contracts import orders
from hypervisor.contracts.status import Status
from hypervisor.face.signing import auth

PATIENCE_S = 30.0  # for an order's answer, by default
_STARTS_MOTION_S = 5.0  # such an order expires this soon, since its sender may press Ctrl-C and walk over
_LONGEST_LIFE_S = 30.0  # of any other, which must outlast a broker's backlog under a flood
_STARTS_MOTION = (orders.Commit, orders.Resume, orders.Return)
_KNOTS_PER_PART = 10  # fits a datagram, and takes the hypervisor about a millisecond to check
_ACTIONS_PER_PART = 6  # likewise
_SENT_KEPT = 16  # messages, for attack scripts to replay


class _Signed(NamedTuple):
    """The first order that waits, as it is being sent."""

    sequence: int
    expires: float | None  # on the vehicle's clock
    message: bytes


class Station:
    def __init__(self, key: bytes, vehicle: str, patience_s: float = PATIENCE_S, local: bool = False) -> None:
        """No order outlives our patience with it. A `local` station's statuses come straight from the hypervisor."""
        self.status: Status | None = None  # the newest that is live
        self.nonce = b""  # of the flight that it is from
        self.refusal: str | None = None
        self.unverified = 0  # messages
        self.liveness = Liveness()
        self.sent: deque[bytes] = deque(maxlen=_SENT_KEPT)
        self._key = key
        self.vehicle = vehicle
        self._patience_s = patience_s
        self._local = local
        self._status_sequence = 0
        self._orders: deque[orders.Order] = deque()
        self._signed: _Signed | None = None
        self._first_sent_at: float | None = None  # of that order, under whichever number
        self._sent_at = -math.inf

    @property
    def waiting(self) -> int:
        """How many orders are not yet answered."""
        return len(self._orders)

    def overdue(self, now: float) -> orders.Order | None:
        """The order that has gone unanswered for as long as we are patient. It has expired by now."""
        if self._first_sent_at is not None and now - self._first_sent_at > self._patience_s:
            return self._orders[0]
        return None

    def order(self, *new_orders: orders.Order) -> None:
        self._orders += new_orders

    def receive(self, data: bytes) -> Status | None:
        """The status, if it is authentic, from a live flight, and newer than any before."""
        try:
            message = auth.verify(self._key, self.vehicle, auth.STATUS, data)
        except auth.Rejected:
            self.unverified += 1
            return None
        status = Status.decode(message.body)
        if message.nonce == self.nonce:
            if message.sequence <= self._status_sequence:
                return None
        elif not (self._local or self.liveness.proves(message.nonce, status)):
            return None
        elif self.status is not None and self._orders:
            self._refused("the vehicle began another flight")
        self.status = status
        self.nonce = message.nonce
        self._status_sequence = message.sequence
        if self._signed:
            self._take_answer(self._signed, status)
        return status

    def outgoing(self, now: float) -> list[bytes]:
        messages = [self.sign(orders.Hello(), sequence, nonce) for nonce, sequence in self.liveness.due(now)]
        if self._orders and self.status is not None:
            if self._signed is None:
                self._signed = self._sign_next(now, self.status)
                self._sent_at = -math.inf
                self.sent.append(self._signed.message)
            if now - self._sent_at >= RETRY_S:
                self._sent_at = now
                messages.append(self._signed.message)
        return messages

    def sign(
        self, order: orders.Order, sequence: int, nonce: bytes | None = None, expires: float | None = None
    ) -> bytes:
        message = auth.Message(nonce or self.nonce, sequence, orders.encode(order, expires))
        return auth.sign(self._key, self.vehicle, auth.ORDER, message)

    def _sign_next(self, now: float, status: Status) -> _Signed:
        order = self._orders[0]
        if self._first_sent_at is None:
            self._first_sent_at = now
        lifetime = self._first_sent_at + self._patience_s - now
        lifetime = min(lifetime, _STARTS_MOTION_S if isinstance(order, _STARTS_MOTION) else _LONGEST_LIFE_S)
        # The vehicle's clock is at least this far on, so a status that was held back only shortens the order's life.
        expires = None if status.clock is None else round(status.clock + lifetime, 3)
        sequence = next_sequence(status)
        return _Signed(sequence, expires, self.sign(order, sequence, expires=expires))

    def _take_answer(self, signed: _Signed, status: Status) -> None:
        answer = next((answer for answer in status.answers if answer.sequence == signed.sequence), None)
        has_expired = signed.expires is not None and status.clock is not None and status.clock > signed.expires
        if answer and not answer.refusal:
            self._orders.popleft()
            self._signed = None
            self._first_sent_at = None
        elif has_expired or (answer is None and status.last_order >= signed.sequence):
            self._signed = None  # it can no longer be obeyed, so signing it anew cannot make it act twice
        elif answer:
            self._refused(answer.refusal)

    def _refused(self, why: str) -> None:
        self.refusal = why
        self._signed = None
        self._first_sent_at = None
        self._orders.clear()


def route_orders(routing: Routing, with_fence: bool, extend: bool = False) -> list[orders.Order]:
    """The orders that upload a route, to be sent one after the other."""
    name = secrets.token_hex(4)
    knots = routing.knots
    upload: list[orders.Order] = [routing.fence] if with_fence else []
    for first in range(0, len(knots), _KNOTS_PER_PART):
        upload.append(orders.RoutePart(name, first, knots[first : first + _KNOTS_PER_PART]))
    actions = routing.actions
    for first in range(0, len(actions), _ACTIONS_PER_PART):
        upload.append(orders.ActionsPart(name, first, actions[first : first + _ACTIONS_PER_PART]))
    upload.append(orders.Commit(name, len(knots), extend, land=routing.mission.finish == "land", actions=len(actions)))
    return upload
