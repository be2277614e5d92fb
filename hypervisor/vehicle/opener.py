"""The process that opens the link again for the hypervisor, which can itself open nothing once it is confined.

It holds no key, reads nothing from the link, and opens only the one URL that it was started with.
"""

import contextlib
import socket
import sys

from hypervisor.vehicle.link import Link


def serve(hypervisor: socket.socket, url: str) -> None:
    """Each request is a byte. If the link opens, the answer carries its descriptor."""
    while _is_asked(hypervisor):
        with contextlib.suppress(OSError):
            link = Link(url)
            assert link.fd is not None
            socket.send_fds(hypervisor, [b"L"], [link.fd])
            link.close(others_have_it=True)


def _is_asked(hypervisor: socket.socket) -> bool:
    try:
        return bool(hypervisor.recv(1))
    except ConnectionResetError:  # it hung up without reading the last answer
        return False


if __name__ == "__main__":
    _, hypervisor_fd, url = sys.argv
    serve(socket.socket(fileno=int(hypervisor_fd)), url)
