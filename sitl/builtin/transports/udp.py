"""Transports over UDP. Neither blocks."""

import contextlib
import socket
import threading
import time

from sitl.builtin.transports.address import connectable_address

READ_BYTES = 65536  # more than any datagram holds
_READS_PER_TICK = 64  # so that a flood cannot stop the clock
_RESOLVE_EVERY_S = 1.0  # how soon a host that has appeared or moved is found


class UdpServer:
    """Replies to the latest sender."""

    stream = False
    bytes_per_s: float | None = None

    def __init__(self, host: str, port: int) -> None:
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind((host, port))
        self.socket.setblocking(False)
        self.url = f"udpout://{connectable_address(*self.socket.getsockname())}"
        self._peer: tuple[str, int] | None = None

    def receive(self) -> list[bytes]:
        datagrams = []
        with contextlib.suppress(BlockingIOError):
            for _ in range(_READS_PER_TICK):
                data, sender = self.socket.recvfrom(READ_BYTES)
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
        is_local = host in ("127.0.0.1", "localhost")
        super().__init__("127.0.0.1" if is_local else "0.0.0.0", port=0)
        self.url = f"udpin://{host}:{port}"
        threading.Thread(target=self._keep_resolving, args=(host, port), daemon=True).start()

    def _keep_resolving(self, host: str, port: int) -> None:
        while self.socket.fileno() >= 0:  # until it is closed
            with contextlib.suppress(OSError):
                self._peer = socket.gethostbyname(host), port
            time.sleep(_RESOLVE_EVERY_S)

    def _heard_from(self, sender: tuple[str, int]) -> None:
        """The destination is fixed, whoever writes."""
