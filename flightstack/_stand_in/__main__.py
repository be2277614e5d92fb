"""The stand-in's process. It holds no key and no link: only its sockets, and it can open no other.

Its briefing comes on standard input. Its UDP port is on the program's private loopback.
"""

import contextlib
import os
import select
import socket
import sys
import time
from collections.abc import Iterator

from pymavlink.dialects.v20 import common as mavlink

from flightstack._gateway.confine import STATUS_SENDER, confine
from flightstack._stand_in.briefing import Briefing, Note, Topic
from flightstack._stand_in.responder import Responder
from hypervisor.contracts.proposals import VIEW, View

_PROGRAMS_PORTS = (14540, 14550)  # to which PX4 sends unasked
_MOST_PEERS = 8
_MOST_DATAGRAMS = 1000  # in a second
_MOST_BYTES = 64_000  # likewise
_BATCH = 64
_DATAGRAM_BYTES = 4096


class Server:
    def __init__(self, briefing: Briefing, fds: list[int]) -> None:
        """The last descriptor leads to a test's intruder, if there is one."""
        self._hypervisor, self._launcher, self._port, *self._intruders = (socket.socket(fileno=fd) for fd in fds)
        self._briefing = briefing
        self._responder: Responder | None = None
        self._link = mavlink.MAVLink(None, 1, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self._peers = [("127.0.0.1", port) for port in _PROGRAMS_PORTS]
        self._second = 0
        self._datagrams = 0  # in that second
        self._bytes = 0

    def run(self) -> None:
        poller = select.poll()
        for source in (self._hypervisor, self._port):
            poller.register(source, select.POLLIN)
        while not any(happened & select.POLLHUP for _, happened in poller.poll()):
            self._hear_hypervisor()
            self._hear_program()
            if self._responder:
                self._speak(self._responder)

    def _hear_hypervisor(self) -> None:
        for data, _ in _waiting(self._hypervisor):
            if not data.startswith(VIEW):
                for intruder in self._intruders:
                    _send(intruder, data)
                continue
            view = View.decode(data)
            self._responder = self._responder or Responder(self._briefing, view)
            self._responder.see(view)

    def _hear_program(self) -> None:
        for data, peer in _waiting(self._port):
            if peer not in self._peers and len(self._peers) < _MOST_PEERS:
                self._peers.append(peer)
            if self._is_flood(data):
                flood = f"over {_MOST_DATAGRAMS:,} datagrams or {_MOST_BYTES:,} bytes in a second"
                _send(self._launcher, Note(Topic.FLOODED, flood).encode())
            elif self._responder:
                for message in _messages_in(data):
                    self._responder.hear(message)

    def _is_flood(self, datagram: bytes) -> bool:
        if int(time.monotonic()) != self._second:
            self._second = int(time.monotonic())
            self._datagrams = self._bytes = 0
        self._datagrams += 1
        self._bytes += len(datagram)
        return self._datagrams > _MOST_DATAGRAMS or self._bytes > _MOST_BYTES

    def _speak(self, responder: Responder) -> None:
        if proposal := responder.pilot.proposal():
            _send(self._hypervisor, proposal.encode())
        while responder.notes:
            _send(self._launcher, responder.notes.popleft().encode())
        while responder.outbox:
            frame = responder.outbox.popleft().pack(self._link)
            self._link.seq = (self._link.seq + 1) % 256
            for peer in self._peers:
                with contextlib.suppress(OSError):
                    self._port.sendto(frame, socket.MSG_DONTWAIT, peer)


def _messages_in(datagram: bytes) -> list[mavlink.MAVLink_message]:
    parser = mavlink.MAVLink(None)
    parser.robust_parsing = True
    return [message for message in parser.parse_buffer(datagram) or () if message.get_type() != "BAD_DATA"]


def _waiting(source: socket.socket) -> Iterator[tuple[bytes, tuple[str, int]]]:
    for _ in range(_BATCH):
        try:
            data, peer = source.recvfrom(_DATAGRAM_BYTES, socket.MSG_DONTWAIT)
        except OSError:
            return
        yield data, peer


def _send(channel: socket.socket, data: bytes) -> None:
    with contextlib.suppress(OSError):
        channel.send(data, socket.MSG_DONTWAIT)


if __name__ == "__main__":
    _, parent, *fds = sys.argv
    server = Server(Briefing.decode(sys.stdin.buffer.read()), list(map(int, fds)))
    "".encode("idna")  # sendto needs this codec, and could not import it later
    confine(STATUS_SENDER, int(parent))
    server.run()
    os._exit(0)  # the interpreter's own way out makes calls that the sandbox refuses
