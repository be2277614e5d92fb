"""Real time: the vehicle ticks by the wall clock, whatever the client does, unless it is told to be patient."""

import contextlib
import math
import os
import time
from collections import deque
from typing import NoReturn

from sitl.builtin.autopilot.modes import Mode
from sitl.builtin.transports.link import Link
from sitl.builtin.transports.udp import Transport
from sitl.builtin.vehicle import Vehicle
from sitl.config import SimConfig

_PRIORITY = 10
# When later than this, lose the time as PX4's SITL does: racing to catch up would leave the client no say.
_MAX_LATE_S = 0.02
_SHORTEST_SLEEP_S = 1e-4
_CLIENT_LATE_S = 0.02  # of the vehicle's time: two states have gone unanswered


def raise_priority() -> None:
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))


def _await_client(transport: Transport, seconds: float) -> list[bytes]:
    deadline = time.monotonic() + seconds
    while not (inbound := transport.receive()) and time.monotonic() < deadline:
        transport.send(b"")  # a paced line may still be delivering
        time.sleep(0.001)
    return inbound


def serve_in_real_time(config: SimConfig, transport: Transport) -> NoReturn:
    capacity = transport.bytes_per_s and transport.bytes_per_s / config.speed
    vehicle = Vehicle(config, transport.stream, capacity)
    delay_ticks = round(config.link_delay_s / vehicle.tick_s)
    link = Link(vehicle, ticks_up=delay_ticks // 2)
    downward: deque[list[bytes]] = deque([] for _ in range(delay_ticks - delay_ticks // 2))
    unplugged, unheard_ticks, late_ticks = False, 0, math.ceil(_CLIENT_LATE_S / vehicle.tick_s)
    raise_priority()
    deadline = time.monotonic()
    while True:
        now = time.monotonic()
        deadline = max(deadline + vehicle.tick_s / config.speed, now - _MAX_LATE_S) + link.pause_s
        link.pause_s = 0.0
        # Always sleep a little, or a speed the machine cannot reach would starve everything else.
        time.sleep(max(deadline - now, _SHORTEST_SLEEP_S))

        inbound = []
        if not link.suffers("block_writes"):
            waits = unheard_ticks == late_ticks and vehicle.autopilot.mode is Mode.OFFBOARD
            inbound = _await_client(transport, config.patience_s if waits else 0.0)
        unheard_ticks = 0 if inbound else unheard_ticks + 1
        downward.append(link.tick(inbound))
        for data in downward.popleft() or [b""]:
            transport.send(data)
        if link.suffers("unplug") != unplugged:
            unplugged = not unplugged
            if unplugged:
                transport.unplug()
            else:
                transport.plug()
