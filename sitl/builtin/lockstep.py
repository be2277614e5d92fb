"""Lockstep: each datagram from the client is one step of time, and gets one datagram back."""

import socket
import time
from collections import deque
from typing import NoReturn

from sitl.builtin.transports.link import Link
from sitl.builtin.transports.udp import READ_BYTES
from sitl.builtin.vehicle import Vehicle
from sitl.config import SimConfig

_MAX_ANSWER_BYTES = 65_000  # just under the most that one UDP datagram holds


class Lockstep:
    """The whole round-trip delay lies on the downlink, so answers are ready before they are asked for."""

    def __init__(self, config: SimConfig) -> None:
        self.vehicle = Vehicle(config)
        self._link = Link(self.vehicle)
        self._answers: deque[bytes] = deque()  # one for each tick of delay
        self._unpacked: deque[bytes] = deque()  # telemetry that no answer has had room for yet
        delay_ticks = round(config.link_delay_s / self.vehicle.tick_s)
        for _ in range(delay_ticks):
            self._step(b"")

    def exchange(self, datagram: bytes) -> bytes:
        """One step without a socket."""
        self._step(datagram)
        return self._answers.popleft()

    def serve(self, server: socket.socket) -> NoReturn:
        server.setblocking(True)
        while True:
            datagram, client = server.recvfrom(READ_BYTES)
            if self._answers:
                # Answering first lets the client think while the next step is computed.
                server.sendto(self._answers.popleft(), client)
                self._step(datagram)
            else:
                server.sendto(self.exchange(datagram), client)

    def _step(self, datagram: bytes) -> None:
        """Tick the vehicle, and queue one answer with as many whole ticks of telemetry as fit."""
        unpacked = self._unpacked
        unpacked += self._link.tick([datagram])
        answer = b""
        while unpacked and len(answer) + len(unpacked[0]) <= _MAX_ANSWER_BYTES:
            answer += unpacked.popleft()
        if unpacked and not answer:
            # One tick's replies alone are too many. Keep the end, which has the state.
            answer = unpacked.popleft()[-_MAX_ANSWER_BYTES:]
        self._answers.append(answer)
        if self._link.pause_s:
            time.sleep(self._link.pause_s)
            self._link.pause_s = 0.0
