"""Carries bytes between a program's private loopback and the addresses that the operator allowed. It holds no key.

`relay PARENT FD...`: each descriptor is a socket in the sandbox, bound to the very address that it stands for.
"""

import contextlib
import socket
import sys
import threading
from collections.abc import Callable

from hypervisor.face.confinement import sandbox

_MOST_CONVERSATIONS = 32  # at a time, for each address
_CHUNK_BYTES = 65536
_CONNECT_S = 10.0


def _beside(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments).start()


def _serve_tcp(listener: socket.socket) -> None:
    room = threading.Semaphore(_MOST_CONVERSATIONS)
    while room.acquire():
        inside, _ = listener.accept()
        _beside(_converse, inside, listener.getsockname(), room)


def _converse(inside: socket.socket, address: tuple[str, int], room: threading.Semaphore) -> None:
    with inside, contextlib.suppress(OSError), socket.create_connection(address, _CONNECT_S) as outside:
        outside.settimeout(None)
        back = threading.Thread(target=_pour, args=(outside, inside))
        back.start()
        _pour(inside, outside)
        back.join()
    room.release()


def _pour(source: socket.socket, sink: socket.socket) -> None:
    with contextlib.suppress(OSError):
        while chunk := source.recv(_CHUNK_BYTES):
            sink.sendall(chunk)
    with contextlib.suppress(OSError):
        sink.shutdown(socket.SHUT_WR)


def _serve_udp(inside: socket.socket) -> None:
    """Answers go to whichever of the program's sockets sent last."""
    outside = socket.socket(type=socket.SOCK_DGRAM)
    outside.connect(inside.getsockname())
    senders: list[tuple[str, int]] = []

    def answer() -> None:
        while True:
            with contextlib.suppress(OSError, IndexError):
                inside.sendto(outside.recv(_CHUNK_BYTES), senders[0])

    _beside(answer)
    while True:
        with contextlib.suppress(OSError):
            datagram, sender = inside.recvfrom(_CHUNK_BYTES)
            senders[:] = [sender]
            outside.send(datagram)


if __name__ == "__main__":
    _, parent, *fds = sys.argv
    sandbox.die_with(int(parent))
    for port in (socket.socket(fileno=int(fd)) for fd in fds):
        _beside(_serve_tcp if port.type == socket.SOCK_STREAM else _serve_udp, port)
    threading.Event().wait()  # a new thread cannot start once the main one has ended
