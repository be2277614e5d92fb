"""A transport over TCP. It never blocks."""

import contextlib
import socket

from sitl.builtin.transports.address import connectable_address

_READ_BYTES = 65536  # in one tick, so that a flood cannot stop the clock
_QUEUE_BYTES = 1 << 20  # of output that may wait for a slow client; the rest is dropped


class TcpServer:
    """Serves the latest client to connect."""

    stream = True
    bytes_per_s: float | None = None

    def __init__(self, host: str, port: int) -> None:
        self._listener = socket.create_server((host, port))
        self._listener.setblocking(False)
        self.url = f"tcp://{connectable_address(*self._listener.getsockname())}"
        self._client: socket.socket | None = None
        self._queue = bytearray()
        self._plugged = True

    def receive(self) -> list[bytes]:
        self._accept()
        if self._client is None or not self._plugged:
            self._hang_up()
            return []
        try:
            data = self._client.recv(_READ_BYTES)
        except BlockingIOError:
            return []
        except OSError:
            data = b""
        if not data:  # the client has gone
            self._hang_up()
            return []
        return [data]

    def send(self, data: bytes) -> None:
        if self._client and len(self._queue) < _QUEUE_BYTES:
            self._queue += data
        if self._client and self._queue:
            try:
                sent_bytes = self._client.send(self._queue)
                del self._queue[:sent_bytes]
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

    def _accept(self) -> None:
        """A client that is waiting takes the place of the one before."""
        with contextlib.suppress(BlockingIOError, ConnectionError):
            client, _ = self._listener.accept()
            self._hang_up()
            self._client = client
            client.setblocking(False)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
        self._client = None
        self._queue.clear()
