"""Measuring the link and this computer."""

import contextlib
import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from flightstack._preflight.session import Session
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.observation import REHEARSAL
from hypervisor.face.confinement import processes
from hypervisor.face.mavlink import readiness
from hypervisor.face.running import Controller, ExecPool, Pool, time_safety_steps
from hypervisor.face.signing import image

_NEW_RATE_S = 0.5  # for PX4 to take up the rates that were asked for
_LISTEN_S = 2.0  # by the vehicle's clock
_LISTEN_AT_MOST_S = 10.0  # by ours
_REFRESHES = 30
_EXEC_REFRESHES = 2  # each loads the image
_TIMER_S = 0.005
_FORK_S = 60.0
_ANSWER_S = 1.0
_USUAL_PERCENTILE = 90  # one slow sample on the ground proves little; in flight every one is counted


@dataclass(frozen=True)
class LinkFigures:
    """Gap and delay are the usual ones, in seconds by the vehicle's clock."""

    rate_hz: float
    gap: float
    delay: float
    clock_speed: float  # the vehicle's seconds in one of ours


@dataclass(frozen=True)
class Controllers:
    """As the flight will start them."""

    image: image.Image
    window: float | None = None
    secrets: Sequence[str] = ()


@dataclass(frozen=True)
class ComputerFigures:
    """Times are the usual ones, in seconds."""

    features: list[str]
    jitter: float
    handover: float  # from a state to its safety command
    refresh: float  # from a window's close to the clean controller's answer


def measure_link(session: Session, rate_hz: float) -> LinkFigures:
    vehicle = session.autopilot
    vehicle.request_streams(rate_hz)
    session.require(
        lambda: vehicle.state,
        readiness.FIX_S,
        "PX4 sends no ODOMETRY: its estimator has no position",
        retry=lambda: vehicle.request_streams(rate_hz),
        missing=lambda: readiness.missing_position(vehicle),
    )
    session.wait(lambda: False, _NEW_RATE_S)
    began = time.monotonic()
    state_times = [vehicle.time]
    delays: dict[float, float] = {}  # by the time of the state that each was measured on

    def listen() -> bool:
        if vehicle.time != state_times[-1]:
            state_times.append(vehicle.time)
        if vehicle.round_trip.latest:
            sampled, delay = vehicle.round_trip.latest
            if sampled >= state_times[0]:
                delays[sampled] = delay
        return state_times[-1] - state_times[0] >= _LISTEN_S

    with hypervisor_priority():
        session.wait(listen, _LISTEN_AT_MOST_S)
    span = state_times[-1] - state_times[0]
    return LinkFigures(
        rate_hz=(len(state_times) - 1) / span if span else 0.0,
        gap=_usual(np.diff(state_times).tolist()),
        delay=_usual(list(delays.values())),
        clock_speed=span / (time.monotonic() - began),
    )


def measure_computer(controllers: Controllers, certificate: Certificate) -> ComputerFigures:
    """Raises NoSandbox. The times are those of real refreshes of this image."""
    kind_of_pool, count = (
        (ExecPool, _EXEC_REFRESHES) if certificate.needs_guard(controllers.window) else (Pool, _REFRESHES)
    )
    seen = certificate.for_window(controllers.window) if certificate.guard else certificate
    with (
        contextlib.closing(kind_of_pool(controllers.image, seen, controllers.secrets)) as pool,
        hypervisor_priority() as permitted,
    ):
        features = pool.wait_until_loaded()
        if permitted:
            features.append("real-time priority" if pool.priority_is_permitted else "hypervisor real-time priority")
        timer_delays = []
        refreshes = []
        old = spare(pool)
        for _ in range(count):
            new = spare(pool)
            timer_delays += [_timer_delay() for _ in range(_REFRESHES // count)]
            refreshes.append(_time_refresh(old, new))
            old = new
        return ComputerFigures(
            features, _usual(timer_delays), _usual(time_safety_steps(certificate, _REFRESHES)), _usual(refreshes)
        )


def spare(pool: Pool) -> Controller:
    channel = pool.fork()
    processes.wait_readable(channel, _FORK_S)
    controller = pool.adopt(channel)
    processes.set_priority(processes.Priority.CONTROLLER, controller.pid)
    return controller


@contextlib.contextmanager
def hypervisor_priority() -> Iterator[bool]:
    """Gives whether it was permitted."""
    try:
        yield processes.set_priority(processes.Priority.HYPERVISOR)
    finally:
        processes.set_priority(processes.Priority.ORDINARY)


def _timer_delay() -> float:
    due = time.monotonic() + _TIMER_S
    time.sleep(_TIMER_S)
    return time.monotonic() - due


def _time_refresh(old: Controller, new: Controller) -> float:
    began = time.monotonic()
    new.send(REHEARSAL)
    processes.set_priority(processes.Priority.ORDINARY, old.pid)
    old.kill()
    processes.wait_readable(new.channel, _ANSWER_S)
    return time.monotonic() - began


def _usual(samples: list[float]) -> float:
    return float(np.percentile(samples, _USUAL_PERCENTILE)) if samples else math.inf
