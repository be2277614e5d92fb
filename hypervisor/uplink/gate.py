"""Where messages come in, from the gateway or the launcher. Orders are authenticated; payloads need a window."""

import contextlib
import secrets
import socket
from collections import deque
from collections.abc import Callable
from typing import Protocol

from hypervisor.contracts import orders
from hypervisor.contracts.config import Config
from hypervisor.contracts.events import OrderObeyed, OrderRefused, PayloadPassed
from hypervisor.contracts.journal import Journal
from hypervisor.contracts.status import Answer, Status
from hypervisor.isolation.controller import printable
from hypervisor.uplink import auth
from hypervisor.uplink.freshness import Freshness

BATCH = 64  # messages read at a time, so that a flood cannot hold up the control loop
_DRAINING_BATCHES = 2  # as a window opens, likewise
_MAX_PAYLOAD = 1024  # bytes; with the next, this keeps a controller's socket from filling
_PAYLOADS_PER_WINDOW = 32
_REFILL_S = 1.0  # in a long window, as many again may pass this often
_PAYLOAD_SHOWN = 32  # bytes, in the record
_ANSWERS_KEPT = 8  # each status repeats them, for several ground stations and for lost statuses


class Exposed(Protocol):
    """A controller, or the stand-in of a program."""

    def send(self, data: bytes) -> None: ...


class Gate:
    def __init__(
        self, config: Config, now: Callable[[], float], obey: Callable[[orders.FlightOrder], None], journal: Journal
    ) -> None:
        """`obey` raises Refused."""
        self.listener: socket.socket | None = None  # only if there is to be a gateway
        if config.gateway_path:
            self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
            self.listener.bind(config.gateway_path)
            self.listener.listen(1)
        self.gateway: socket.socket | None = None
        self.launcher: socket.socket | None = None  # the shell connects it
        self.authenticator = auth.Authenticator(config.route_key, config.vehicle, secrets.token_bytes(auth.NONCE_BYTES))
        self.freshness = Freshness(now, config.demand_freshness)
        self.answers: deque[Answer] = deque(maxlen=_ANSWERS_KEPT)
        self.delivered = 0  # payloads
        self.dropped = 0
        self._obey = obey
        self._journal = journal
        self._exposed: Exposed | None = None
        self._allowance = 0  # payloads that it may still get
        self._now = now
        self._refilled_at = 0.0
        self._window_had_one = False

    def accept(self) -> None:
        """A restarted gateway replaces the one before."""
        assert self.listener is not None
        with contextlib.suppress(OSError):
            gateway, _ = self.listener.accept()
            gateway.setblocking(False)
            if self.gateway is not None:
                self.gateway.close()
            self.gateway = gateway

    def expose(self, controller: Exposed | None) -> None:
        """From now on payloads go to this controller, or with None to nobody."""
        self._exposed = None
        if controller is not None:
            # What came while communication was off is dropped. If a flood leaves some, the gate stays shut.
            drained = all(map(self._drain, self._sources()))
            self._allowance = _PAYLOADS_PER_WINDOW if drained else 0
            self._refilled_at = self._now()
            self._window_had_one = False
            self._exposed = controller

    def serve(self, source: socket.socket) -> int:
        """Handle a batch of its messages, and return how many there were."""
        for count in range(BATCH):
            data = _receive(source)
            if not data:
                return count
            if data.startswith(auth.PAYLOAD):
                self._pass_on(data)
            elif message := self.authenticator.accept(data):
                self._carry_out(message)
                break  # an order costs as much as a batch of junk
        return BATCH

    def publish(self, status: Status) -> None:
        signed = self.authenticator.sign_status(status.encode())
        for source in self._sources():
            with contextlib.suppress(OSError):  # it is behind, or gone, and another status will follow
                source.send(signed)

    def close(self) -> None:
        for source in self._sources():
            source.close()
        if self.listener is not None:
            self.listener.close()

    def _sources(self) -> list[socket.socket]:
        return [source for source in (self.launcher, self.gateway) if source is not None]

    def _drain(self, source: socket.socket) -> bool:
        return any(self.serve(source) < BATCH for _ in range(_DRAINING_BATCHES))

    def _carry_out(self, message: auth.Message) -> None:
        try:
            order, expires = orders.decode(message.body)
            if not isinstance(order, orders.Hello):
                self.freshness.require(order, expires)
                self._obey(order)
        except orders.Refused as refusal:
            self._journal.note(OrderRefused(str(refusal)))
            self.answers.append(Answer(message.sequence, str(refusal)))
            return
        # These are many, and change nothing that flies.
        if not isinstance(order, orders.RoutePart | orders.ActionsPart | orders.Hello):
            self._journal.note(OrderObeyed(order.name))
        self.answers.append(Answer(message.sequence, ""))

    def _pass_on(self, data: bytes) -> None:
        payload = data.removeprefix(auth.PAYLOAD)
        if self._now() - self._refilled_at >= _REFILL_S:
            self._refilled_at = self._now()
            self._allowance = _PAYLOADS_PER_WINDOW
        if self._exposed is None or not self._allowance or len(payload) > _MAX_PAYLOAD:
            self.dropped += 1
            return
        if not self._window_had_one:
            self._window_had_one = True
            self._journal.note(PayloadPassed(printable(payload[:_PAYLOAD_SHOWN])))
        self._allowance -= 1
        self.delivered += 1
        self._exposed.send(data)


def _receive(source: socket.socket) -> bytes:
    """One byte more than a message may have, so that one that is too long shows."""
    try:
        return source.recv(auth.MAX_MESSAGE + 1)
    except OSError:
        return b""
