"""The sockets a client reaches the simulator through. None of them blocks."""

import contextlib
import socket
import threading
import time
from typing import Protocol

from sitl.builtin.transports.paced_pty import PacedPty
from sitl.config import SimConfig, parse_listen

MAX_DATAGRAM = 65_000
_READS_PER_TICK = 64  # so that a flood cannot stop the clock
_RESOLVE_EVERY_S = 1.0
_TCP_QUEUE_BYTES = 1 << 20


class Transport(Protocol):
    url: str  # what a client connects to
    stream: bool
    bytes_per_s: float | None

    def receive(self) -> list[bytes]: ...
    def send(self, data: bytes) -> None: ...
    def unplug(self) -> None: ...
    def plug(self) -> None: ...
    def close(self) -> None: ...


def _client_address(bound: socket.socket) -> str:
    host, port = bound.getsockname()
    return f"{'127.0.0.1' if host == '0.0.0.0' else host}:{port}"


class UdpServer:
    """Replies to the latest sender."""

    stream = False
    bytes_per_s: float | None = None

    def __init__(self, host: str, port: int) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((host, port))
        self.socket.setblocking(False)
        self.url = f"udpout://{_client_address(self.socket)}"
        self._peer: tuple[str, int] | None = None

    def receive(self) -> list[bytes]:
        datagrams = []
        with contextlib.suppress(BlockingIOError):
            for _ in range(_READS_PER_TICK):
                data, sender = self.socket.recvfrom(65536)
                self._heard_from(sender)
                datagrams.append(data)
        return datagrams

    def send(self, data: bytes) -> None:
        if data and self._peer:
            with contextlib.suppress(OSError):  # a datagram that cannot go is lost, as on any network
                self.socket.sendto(data, self._peer)

    def unplug(self) -> None:
        """UDP has no connection to break."""

    def plug(self) -> None:
        """UDP has no connection to restore."""

    def close(self) -> None:
        self.socket.close()

    def _heard_from(self, sender: tuple[str, int]) -> None:
        self._peer = sender


class UdpClient(UdpServer):
    """Sends first, to a name that may start to resolve, or move, at any time."""

    def __init__(self, host: str, port: int) -> None:
        super().__init__("127.0.0.1" if host in ("127.0.0.1", "localhost") else "0.0.0.0", 0)
        self.url = f"udpin://{host}:{port}"
        threading.Thread(target=self._keep_resolving, args=(host, port), daemon=True).start()

    def _keep_resolving(self, host: str, port: int) -> None:
        while self.socket.fileno() >= 0:
            with contextlib.suppress(OSError):
                self._peer = socket.gethostbyname(host), port
            time.sleep(_RESOLVE_EVERY_S)

    def _heard_from(self, sender: tuple[str, int]) -> None:
        """The destination is fixed, whoever writes."""


class TcpServer:
    """Serves the latest client to connect."""

    stream = True
    bytes_per_s: float | None = None

    def __init__(self, host: str, port: int) -> None:
        self._listener = socket.create_server((host, port))
        self._listener.setblocking(False)
        self.url = f"tcp://{_client_address(self._listener)}"
        self._client: socket.socket | None = None
        self._queue = bytearray()
        self._plugged = True

    def receive(self) -> list[bytes]:
        with contextlib.suppress(BlockingIOError, ConnectionError):
            client, _ = self._listener.accept()
            self._hang_up()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._client and self._plugged:
            try:
                if data := self._client.recv(65536):
                    return [data]
            except BlockingIOError:
                return []
            except OSError:
                pass
        self._hang_up()
        return []

    def send(self, data: bytes) -> None:
        if self._client and len(self._queue) < _TCP_QUEUE_BYTES:
            self._queue += data
        if self._client and self._queue:
            try:
                del self._queue[: self._client.send(self._queue)]
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()

    def unplug(self) -> None:
        self._plugged = False
        self._hang_up()

    def plug(self) -> None:
        self._plugged = True

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._queue.clear()


def open_transport(config: SimConfig) -> Transport:
    scheme, host, number = parse_listen(config.listen)
    if scheme == "pty":
        return PacedPty(number, config.pty_link)
    if scheme == "tcpin":
        return TcpServer(host, number)
    return UdpServer(host, number) if scheme == "udpin" else UdpClient(host, number)
