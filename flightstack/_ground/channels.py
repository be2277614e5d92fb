"""The three ways in which a ground station's messages travel: over UDP, through a broker, or within this computer."""

import contextlib
import math
import socket
import time
from typing import TYPE_CHECKING, Protocol

from flightstack._gateway.udp import HELLO
from flightstack._network import Rendezvous
from hypervisor.face.confinement import processes
from hypervisor.face.signing import auth

if TYPE_CHECKING:
    from flightstack._mqtt import Connection

_BATCH = 256  # messages at a time, so that a flood does not keep an order from being sent
_HELLO_S = 0.5  # a gateway that was restarted has forgotten us
_DIAL_S = 5.0
_REDIAL_S = 0.3


class Channel(Protocol):
    def receive(self, seconds: float) -> list[bytes]:
        """What has come. If nothing has, wait this long for it."""

    def send(self, data: bytes) -> None:
        """It may be lost."""

    def why_silent(self) -> str | None:
        """What could keep statuses from us."""

    def why_unheard(self) -> str:
        """What could keep our orders from the vehicle."""

    def close(self) -> None: ...


def open_channel(rendezvous: Rendezvous) -> Channel:
    return _Udp(rendezvous) if rendezvous.scheme == "udp" else _Mqtt(rendezvous)


class SocketChannel:
    """On a connected socket. As it is, it serves the launcher, whose socket leads straight to the hypervisor."""

    def __init__(self, connected: socket.socket) -> None:
        self._socket = connected
        self._socket.setblocking(False)

    def receive(self, seconds: float) -> list[bytes]:
        messages: list[bytes] = []
        if processes.wait_readable(self._socket, seconds):
            with contextlib.suppress(OSError):
                while len(messages) < _BATCH and (data := self._socket.recv(auth.MAX_MESSAGE)):
                    messages.append(data)
            if not messages:
                time.sleep(seconds)  # the other end is gone, which makes the socket readable for good
        return messages

    def send(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._socket.send(data)

    def why_silent(self) -> str | None:
        return None

    def why_unheard(self) -> str:
        return "something on the way drops them or holds them back"

    def close(self) -> None:
        self._socket.close()


class _Udp(SocketChannel):
    def __init__(self, rendezvous: Rendezvous) -> None:
        address = rendezvous.resolve()
        super().__init__(socket.socket(type=socket.SOCK_DGRAM))
        self._socket.connect(address)
        self._greeted_at = -math.inf

    def receive(self, seconds: float) -> list[bytes]:
        if time.monotonic() - self._greeted_at >= _HELLO_S:
            self._greeted_at = time.monotonic()
            self.send(HELLO)
        return super().receive(seconds)


class _Mqtt:
    """Connects again after each loss."""

    def __init__(self, rendezvous: Rendezvous) -> None:
        self._rendezvous = rendezvous
        self._tls = rendezvous.tls_context()
        self._broker: Connection | None = None
        self._trouble: str | None = None  # why the last connection failed

    def receive(self, seconds: float) -> list[bytes]:
        from flightstack._mqtt import Connection, Lost, dial  # a launcher never loads an MQTT client

        try:
            if self._broker is None:
                tcp = dial(self._rendezvous, _DIAL_S)
                self._broker = Connection(self._rendezvous, tcp, self._tls, hear="status", say="orders")
            if not self._broker.has_input():
                processes.wait_readable(max(0, self._broker.fileno()), seconds)
            return self._broker.exchange()
        except Lost as loss:
            self.close()
            self._trouble = str(loss)
            time.sleep(_REDIAL_S)
            return []

    def send(self, data: bytes) -> None:
        if self._broker:
            self._broker.send(data)

    def why_silent(self) -> str | None:
        if self._broker and self._broker.subscribed:
            topic = self._rendezvous.topic("status")
            return f"the vehicle is not connected, or the broker's ACL keeps {topic} from one of us"
        return self._trouble or "the broker does not answer"

    def why_unheard(self) -> str:
        return f"the broker's ACL keeps {self._rendezvous.topic('orders')} from one of us, or it holds them back"

    def close(self) -> None:
        if self._broker:
            self._broker.close()
        self._broker = None
