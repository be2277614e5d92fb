"""Where the gateway's bytes come in. Orders are authenticated; payloads pass only during a window."""

import contextlib
import socket
from collections import deque
from collections.abc import Callable

from hypervisor.contracts import orders
from hypervisor.contracts.events import OrderObeyed, OrderRefused, PayloadPassed
from hypervisor.contracts.journal import Journal
from hypervisor.contracts.status import Answer, Status
from hypervisor.isolation.controller import Controller, printable
from hypervisor.uplink import auth

BATCH = 64  # messages read at a time, so that a flood cannot hold up the control loop
_DRAINING_BATCHES = 2  # as a window opens, likewise
_MAX_PAYLOAD = 1024  # bytes; with the next, this keeps a controller's socket from filling
_PAYLOADS_PER_WINDOW = 32
_PAYLOAD_SHOWN = 32  # bytes, in the record
_ANSWERS_KEPT = 4  # each status repeats them, for several ground stations and for lost statuses


class Gate:
    def __init__(
        self, path: str, authenticator: auth.Authenticator, obey: Callable[[orders.Order], None], journal: Journal
    ) -> None:
        """`obey` raises Refused."""
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self.listener.bind(path)
        self.listener.listen(1)
        self.gateway: socket.socket | None = None
        self.authenticator = authenticator
        self.answers: deque[Answer] = deque(maxlen=_ANSWERS_KEPT)
        self.received = 0  # messages of any kind
        self.delivered = 0  # payloads
        self.dropped = 0
        self._obey = obey
        self._journal = journal
        self._exposed: Controller | None = None
        self._allowance = 0  # payloads that it may still get

    def accept(self) -> None:
        """A restarted gateway replaces the one before."""
        with contextlib.suppress(OSError):
            gateway, _ = self.listener.accept()
            gateway.setblocking(False)
            self.hang_up()
            self.gateway = gateway

    def expose(self, controller: Controller | None) -> None:
        """From now on payloads go to this controller, or with None to nobody."""
        self._exposed = None
        if controller is not None:
            # What came while communication was off is dropped. If a flood leaves some, the gate stays shut.
            drained = any(self.serve() < BATCH for _ in range(_DRAINING_BATCHES))
            self._allowance = _PAYLOADS_PER_WINDOW if drained else 0
            self._exposed = controller

    def serve(self) -> int:
        """Handle a batch of messages, and return how many there were."""
        for count in range(BATCH):
            data = self._receive()
            if not data:
                return count
            self.received += 1
            if data.startswith(auth.PAYLOAD):
                self._pass_on(data)
            elif message := self.authenticator.accept(data):
                self._carry_out(message)
                break  # an order costs as much as a batch of junk
        return BATCH

    def publish(self, status: Status) -> bool:
        """False if no gateway took it."""
        if self.gateway is None:
            return False
        try:
            self.gateway.send(self.authenticator.sign_status(status.encode()))
        except OSError:
            return False
        return True

    def hang_up(self) -> None:
        if self.gateway is not None:
            self.gateway.close()
        self.gateway = None

    def close(self) -> None:
        self.hang_up()
        self.listener.close()

    def _receive(self) -> bytes:
        """One byte more than a message may have, so that one that is too long shows."""
        try:
            return self.gateway.recv(auth.MAX_MESSAGE + 1) if self.gateway else b""
        except OSError:
            return b""

    def _carry_out(self, message: auth.Message) -> None:
        try:
            order = orders.decode(message.body)
            self._obey(order)
        except orders.Refused as refusal:
            self._journal.note(OrderRefused(str(refusal)))
            self.answers.append(Answer(message.sequence, str(refusal)))
            return
        if not isinstance(order, orders.RoutePart):  # a route has many
            self._journal.note(OrderObeyed(order.name))
        self.answers.append(Answer(message.sequence, ""))

    def _pass_on(self, data: bytes) -> None:
        payload = data.removeprefix(auth.PAYLOAD)
        if self._exposed is None or not self._allowance or len(payload) > _MAX_PAYLOAD:
            self.dropped += 1
            return
        if self._allowance == _PAYLOADS_PER_WINDOW:
            self._journal.note(PayloadPassed(printable(payload[:_PAYLOAD_SHOWN])))
        self._allowance -= 1
        self.delivered += 1
        self._exposed.send(data)
