"""Where the gateway's bytes come in. Orders are authenticated; payloads pass only during a window."""

import contextlib
import json
import socket
from collections import deque
from collections.abc import Callable
from typing import Any

from hypervisor import auth
from hypervisor.pool import Controller
from hypervisor.route import Refused

MAX_PAYLOAD, PAYLOADS_PER_WINDOW = 1024, 32
BATCH = 64  # messages read at a time, so that a flood cannot hold up the control loop


class Gate:
    def __init__(
        self,
        path: str,
        authenticator: auth.Authenticator,
        obey: Callable[[bytes], None],
        on_first_payload: Callable[[bytes], None],
    ) -> None:
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self.listener.bind(path)
        self.listener.listen(1)
        self.gateway: socket.socket | None = None
        self.authenticator, self._obey, self._on_first_payload = authenticator, obey, on_first_payload
        self.received = self.delivered = self.dropped = 0
        self.answers: deque[tuple[int, str]] = deque(maxlen=4)  # an order's sequence, and "" or why it was refused
        self._exposed: Controller | None = None
        self._allowance = 0

    def accept(self) -> None:
        """A restarted gateway replaces the one before."""
        with contextlib.suppress(OSError):
            gateway = self.listener.accept()[0]
            gateway.setblocking(False)
            self.hang_up()
            self.gateway = gateway

    def expose(self, controller: Controller | None) -> None:
        self._exposed = None
        if controller is not None:
            # What came while communication was off is dropped. If a flood leaves some, the gate stays shut.
            self._allowance = PAYLOADS_PER_WINDOW if any(self.serve() < BATCH for _ in range(2)) else 0
            self._exposed = controller

    def serve(self) -> int:
        """Handle a batch of messages, and return how many there were."""
        for count in range(BATCH):
            try:
                data = self.gateway.recv(auth.MAX_MESSAGE + 1) if self.gateway else b""
            except OSError:
                data = b""
            if not data:
                return count
            self.received += 1
            if data[:1] == auth.PAYLOAD:
                self._pass_on(data)
            elif message := self.authenticator.accept(data):
                try:
                    self._obey(message.body)
                    self.answers.append((message.sequence, ""))
                except Refused as refusal:
                    self.answers.append((message.sequence, str(refusal)))
                return BATCH  # an order costs as much as a batch of junk
        return BATCH

    def publish(self, status: dict[str, Any]) -> bool:
        status |= {"answers": list(self.answers), "last_order": self.authenticator.last_sequence}
        with contextlib.suppress(OSError):
            if self.gateway is not None:
                self.gateway.send(self.authenticator.sign_status(json.dumps(status).encode()))
                return True
        return False

    def hang_up(self) -> None:
        if self.gateway is not None:
            self.gateway.close()
        self.gateway = None

    def close(self) -> None:
        self.hang_up()
        self.listener.close()

    def _pass_on(self, data: bytes) -> None:
        if self._exposed is None or not self._allowance or len(data) > MAX_PAYLOAD + 1:
            self.dropped += 1
        else:
            if self._allowance == PAYLOADS_PER_WINDOW:
                self._on_first_payload(data[1:33])
            self._allowance -= 1
            self.delivered += 1
            self._exposed.send(data)
