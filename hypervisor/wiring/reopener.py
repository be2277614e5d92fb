"""The hypervisor's end of the process that opens a lost link again."""

import contextlib
import socket

from hypervisor.isolation import processes
from hypervisor.vehicle.link import Link

OPENER_MODULE = "hypervisor.vehicle.opener"


class Reopener:
    def __init__(self, link: Link) -> None:
        self._link = link
        self._channel, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._channel.setblocking(False)
        with theirs:
            self._process = None
            if link.can_be_lost:
                self._process = processes.start(OPENER_MODULE, theirs.fileno(), link.url, pass_fds=[theirs.fileno()])

    def ask(self) -> None:
        with contextlib.suppress(OSError):
            self._channel.send(b"?")

    def take_answer(self) -> None:
        """If one has come, the link is up again."""
        with contextlib.suppress(OSError):
            _, fds, _, _ = socket.recv_fds(self._channel, 1, 1)
            if fds:
                (self._link.fd,) = fds

    def close(self) -> None:
        self._channel.close()
        if self._process:
            processes.stop(self._process)
