"""Lockstep: each datagram from the client is one step of time, and gets one datagram back."""

import socket
import time
from collections import deque
from typing import NoReturn

from sitl.builtin.transports.link import Link
from sitl.builtin.transports.udp import MAX_DATAGRAM
from sitl.builtin.vehicle import Vehicle
from sitl.config import SimConfig


class Lockstep:
    """The whole round-trip delay lies on the way down, so answers are ready before they are asked for."""

    def __init__(self, config: SimConfig) -> None:
        self.vehicle = Vehicle(config)
        self._link = Link(self.vehicle)
        self._answers: deque[bytes] = deque()
        self._waiting: deque[bytes] = deque()
        for _ in range(round(config.link_delay_s / self.vehicle.tick_s)):
            self._step(b"")

    def exchange(self, datagram: bytes) -> bytes:
        """One step without a socket."""
        self._step(datagram)
        return self._answers.popleft()

    def serve(self, server: socket.socket) -> NoReturn:
        server.setblocking(True)
        while True:
            datagram, client = server.recvfrom(65536)
            if self._answers:
                # Answering first lets the client think while the next step is computed.
                server.sendto(self._answers.popleft(), client)
                self._step(datagram)
            else:
                server.sendto(self.exchange(datagram), client)

    def _step(self, datagram: bytes) -> None:
        waiting = self._waiting
        waiting += self._link.tick([datagram])
        answer = b""
        while waiting and len(answer) + len(waiting[0]) <= MAX_DATAGRAM:
            answer += waiting.popleft()
        if waiting and not answer:  # one step's replies alone are too many for a datagram
            answer = waiting.popleft()[-MAX_DATAGRAM:]
        self._answers.append(answer)
        if self._link.pause_s:
            time.sleep(self._link.pause_s)
            self._link.pause_s = 0.0
