"""Measuring the link and this computer."""

import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from flightstack._preflight.session import Session
from hypervisor import processes, readiness
from hypervisor.autopilot import TIMESYNC
from hypervisor.core import OBSERVATION
from hypervisor.image import Image
from hypervisor.pool import Controller, Pool, wait_readable

_LISTEN_S = 2.0
_LEVEL = (0.0, 0.0, 0.0, 1.0, *[0.0] * 9)
HOVERING = OBSERVATION.pack(b"O", False, 0, 0, *_LEVEL, *_LEVEL, *[0.0] * 12, 0.5, 1, 0, 0, 0)


@dataclass(frozen=True)
class LinkFigures:
    """Gap and delay are 90th percentiles, by the vehicle's clock."""

    rate_hz: float
    gap: float
    delay: float
    clock_speed: float


@dataclass(frozen=True)
class ComputerFigures:
    features: list[str]
    jitter: float
    handover: float


def measure_link(session: Session, rate_hz: float) -> LinkFigures:
    vehicle = session.autopilot
    vehicle.request_streams(rate_hz)
    session.require(
        lambda: vehicle.state,
        readiness.FIX_S,
        "PX4 sends no ODOMETRY: its estimator has no position",
        lambda: vehicle.request_streams(rate_hz),
        lambda: readiness.missing_position(vehicle),
    )
    session.wait(lambda: False, 0.5)
    times, delays, began = [vehicle.time], {}, time.monotonic()

    def listen() -> bool:
        if vehicle.time != times[-1]:
            times.append(vehicle.time)
        if (reply := vehicle.latest.get(TIMESYNC)) and reply[0] and reply[1] / 1e9 >= times[0]:
            delays[reply[1]] = (reply[0] - reply[1]) / 1e9
        return times[-1] - times[0] >= _LISTEN_S

    with hypervisor_priority():
        session.wait(listen, 5 * _LISTEN_S)
    span = times[-1] - times[0]
    return LinkFigures(
        rate_hz=(len(times) - 1) / span if span else 0.0,
        gap=_usual(np.diff(times).tolist()),
        delay=_usual(list(delays.values())),
        clock_speed=span / (time.monotonic() - began),
    )


def measure_computer(image: Image, certificate: dict[str, Any]) -> ComputerFigures:
    """Raises NoSandbox. The times are those of real refreshes of this image."""
    with contextlib.closing(Pool(image, certificate)) as pool, hypervisor_priority() as permitted:
        features = pool.wait_until_loaded() + ["real-time priority"] * permitted
        late, handovers, old = [], [], spare(pool)
        for _ in range(30):
            new, due = spare(pool), time.monotonic() + 0.005
            time.sleep(0.005)
            late.append((began := time.monotonic()) - due)
            new.send(HOVERING)
            processes.set_priority(old.pid, 0)
            old.kill()
            wait_readable(new.channel, 1)
            handovers.append(time.monotonic() - began)
            old = new
        return ComputerFigures(features, _usual(late), _usual(handovers))


def spare(pool: Pool) -> Controller:
    wait_readable(channel := pool.fork(), 10)
    controller = pool.adopt(channel)
    processes.set_priority(controller.pid, processes.CONTROLLER_PRIORITY)
    return controller


@contextlib.contextmanager
def hypervisor_priority() -> Iterator[bool]:
    try:
        yield processes.set_priority(0, processes.HYPERVISOR_PRIORITY)
    finally:
        processes.set_priority(0, 0)


def _usual(samples: list[float]) -> float:
    """One slow sample on the ground proves little; in flight every one is counted."""
    return float(np.percentile(samples, 90)) if samples else float("inf")
