"""Real time: the vehicle ticks by the wall clock, whatever the client does, unless it is told to be patient."""

import math
import time
from collections import deque
from typing import NoReturn

from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.faults import FaultKind
from sitl.builtin.transports.link import Link
from sitl.builtin.transports.transport import Transport
from sitl.builtin.vehicle import Vehicle
from sitl.child import raise_priority
from sitl.config import SimConfig

# When later than this, lose the time as PX4's SITL does: racing to catch up would leave the client no say.
_MAX_LATE_S = 0.02
_SHORTEST_SLEEP_S = 1e-4  # with no sleep, a speed the machine cannot reach would starve everything else
_CLIENT_LATE_S = 0.02  # of the vehicle's time: two states have gone unanswered
_CLIENT_POLL_S = 0.001  # well under a tick


class RealTime:
    """Half of the round-trip delay lies on the uplink, and the rest on the downlink."""

    def __init__(self, config: SimConfig, transport: Transport) -> None:
        self._config = config
        self._transport = transport
        bytes_per_simulated_s = None if transport.bytes_per_s is None else transport.bytes_per_s / config.speed
        self._vehicle = Vehicle(config, transport.stream, bytes_per_simulated_s)
        delay_ticks = round(config.link_delay_s / self._vehicle.tick_s)
        uplink_ticks = delay_ticks // 2
        self._link = Link(self._vehicle, uplink_ticks)
        self._downlink: deque[list[bytes]] = deque([] for _ in range(delay_ticks - uplink_ticks))
        self._unplugged = False
        self._unheard_ticks = 0  # since the client last wrote
        self._client_late_ticks = math.ceil(_CLIENT_LATE_S / self._vehicle.tick_s)

    def serve(self) -> NoReturn:
        raise_priority()
        deadline = time.monotonic()
        while True:
            deadline = self._sleep_until_next_tick(deadline)
            inbound = self._receive()
            self._unheard_ticks = 0 if inbound else self._unheard_ticks + 1
            self._send(self._link.tick(inbound))
            self._follow_unplugging()

    def _sleep_until_next_tick(self, last_deadline: float) -> float:
        """Returns the time at which that tick was due."""
        now = time.monotonic()
        on_schedule = last_deadline + self._vehicle.tick_s / self._config.speed
        deadline = max(on_schedule, now - _MAX_LATE_S) + self._link.pause_s
        self._link.pause_s = 0.0
        time.sleep(max(deadline - now, _SHORTEST_SLEEP_S))
        return deadline

    def _receive(self) -> list[bytes]:
        """What the client has written. One that falls silent in Offboard is waited for once, up to `patience_s`."""
        if self._link.suffers(FaultKind.BLOCK_WRITES):
            return []
        deadline = time.monotonic()
        if self._unheard_ticks == self._client_late_ticks and self._vehicle.autopilot.mode is Mode.OFFBOARD:
            deadline += self._config.patience_s
        inbound = self._transport.receive()
        while not inbound and time.monotonic() < deadline:
            self._transport.send(b"")  # a paced line may still be delivering
            time.sleep(_CLIENT_POLL_S)
            inbound = self._transport.receive()
        return inbound

    def _send(self, outbound: list[bytes]) -> None:
        self._downlink.append(outbound)
        due = self._downlink.popleft()
        if not due:
            self._transport.send(b"")  # moves on what the transport has queued
        for data in due:
            self._transport.send(data)

    def _follow_unplugging(self) -> None:
        unplugged = self._link.suffers(FaultKind.UNPLUG)
        if unplugged and not self._unplugged:
            self._transport.unplug()
        elif self._unplugged and not unplugged:
            self._transport.plug()
        self._unplugged = unplugged
