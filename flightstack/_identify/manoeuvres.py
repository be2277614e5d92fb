"""The identification flight. PX4's own position controller flies it, so it needs no model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from flightstack._preflight.checks import GAINS, PARAMETERS, is_simulated
from flightstack._preflight.measure import LinkFigures, hypervisor_priority, measure_link
from flightstack._preflight.parameters import read_parameters
from flightstack._preflight.session import NoVehicle, Session
from hypervisor import autopilot as px4
from hypervisor import wire
from hypervisor.geometry import State, Vector, heading_of
from hypervisor.sequence import FIX_S, NO_FIX

RATE_HZ, HEIGHT, RADIUS = 100, 6.0, 4.0
HOVER_S, NUDGES_S, SWEEP_S = 10.0, 12.0, 20.0
_POSITION_TARGET, _LOCAL_NED, _IGNORE_YAW_RATE = 84, 1, 2048
_NUDGE, _YAW_NUDGE = 1.2, 0.15  # m/s^2 and rad


@dataclass
class Log:
    link: LinkFigures
    attitude_gain: tuple[float, float]
    began: float = 0.0
    states: list[tuple[float, State]] = field(default_factory=list)
    targets: list[tuple[float, ...]] = field(default_factory=list)  # time, quaternion and thrust


def fly_manoeuvres(session: Session, may_arm: bool, say: Callable[[str], None]) -> Log:
    vehicle = session.autopilot
    link, parameters = measure_link(session, RATE_HZ), read_parameters(session, PARAMETERS)
    if not is_simulated(parameters) and not may_arm:
        raise NoVehicle("this vehicle is not simulated, so its motors will turn: pass --arm to allow that")
    if vehicle.armed or any(name not in parameters for name in GAINS):
        raise NoVehicle("the vehicle is armed already, or does not tell its attitude gains")
    if link.rate_hz < 0.8 * RATE_HZ:
        raise NoVehicle(f"telemetry rate: {link.rate_hz:.0f} Hz seen, {RATE_HZ} Hz needed")
    roll, pitch, yaw = (parameters[name] for name in GAINS)
    log = Log(link, ((roll + pitch) / 2, yaw))
    vehicle.command(px4.SET_INTERVAL, px4.ATTITUDE_TARGET, 1e6 / 250)
    say(f"Taking off to {HEIGHT:g} m")
    session.require(lambda: px4.GLOBAL_POSITION in vehicle.latest, FIX_S, NO_FIX)
    session.require(lambda: vehicle.mode == px4.HOLD, 60, "PX4 did not enter Hold", lambda: vehicle.set_mode(px4.HOLD))
    session.require(lambda: vehicle.armed, 90, "PX4 refused to arm", lambda: vehicle.command(px4.ARM, 1))
    try:
        session.require(lambda: vehicle.mode != px4.HOLD, 10, "PX4 did not take off", lambda: vehicle.take_off(HEIGHT))
        session.require(lambda: vehicle.mode != px4.TAKING_OFF, 90, "the take-off did not finish")
        say(f"Hovering, nudging each axis, then sweeping {RADIUS:g} m to each side")
        with hypervisor_priority():
            _excite(session, log)
    finally:
        if vehicle.armed and vehicle.mode in (px4.TAKING_OFF, px4.HOLD, px4.OFFBOARD):  # any other is the pilot's
            say("Landing")
            session.require(
                lambda: vehicle.mode == px4.LAND, 10, "PX4 did not enter Land", lambda: vehicle.set_mode(px4.LAND)
            )
            session.require(lambda: not vehicle.armed, 120, "PX4 did not confirm disarming")
    return log


def _excite(session: Session, log: Log) -> None:
    vehicle, splitter = session.autopilot, wire.Splitter({px4.ATTITUDE_TARGET})
    if vehicle.mode != px4.HOLD or vehicle.state is None:
        raise NoVehicle("the pilot or a failsafe took over")
    centre, heading, log.began = vehicle.state.position, heading_of(vehicle.state.attitude), vehicle.time + 5

    def hear(chunk: bytes) -> None:
        for _, message_id, payload, _ in splitter.feed(chunk):
            values = wire.fields(message_id, payload)
            age = math.remainder(vehicle.time - values[0] / 1e3, 2**32 / 1e3)  # its clock is 32-bit milliseconds
            log.targets.append((vehicle.time - age, *values[1:5], values[8]))

    def stream() -> None:
        assert vehicle.state is not None and vehicle.target is not None
        if not log.states or vehicle.time > log.states[-1][0]:
            log.states.append((vehicle.time, vehicle.state))
            offset, velocity, acceleration, turn = _setpoint(vehicle.time - log.began)
            position = (at + by for at, by in zip(centre, offset, strict=True))
            vehicle.send(
                _POSITION_TARGET,
                0,
                *position,
                *velocity,
                *acceleration,
                heading + turn,
                0,
                _IGNORE_YAW_RATE,
                *vehicle.target,
                _LOCAL_NED,
            )

    def flown(until: Callable[[], bool], modes: tuple[tuple[int, int], ...]) -> Callable[[], bool]:
        def done() -> bool:
            if vehicle.mode not in modes or vehicle.resets != resets:
                raise NoVehicle("the pilot or a failsafe took over, or the estimator reset")
            stream()
            return until()

        return done

    resets = vehicle.resets
    session.taps.append(hear)
    entered = flown(lambda: vehicle.mode == px4.OFFBOARD, (px4.HOLD, px4.OFFBOARD))
    session.require(entered, 10, "PX4 did not enter Offboard", lambda: vehicle.set_mode(px4.OFFBOARD))
    end = log.began + HOVER_S + NUDGES_S + SWEEP_S
    session.require(flown(lambda: vehicle.time >= end, (px4.OFFBOARD,)), 300, "the vehicle's clock stopped")
    session.taps.remove(hear)


def _setpoint(t: float) -> tuple[Vector, Vector, Vector, float]:
    """Position from the centre, velocity, acceleration and heading."""
    still = (0.0, 0.0, 0.0)
    if (t := t - HOVER_S) < 0:
        return still, still, still, 0.0
    if t < NUDGES_S:
        # Square waves of different periods, too quick for the position loop to undo.
        north, east, down, turn = (math.copysign(1, math.cos(math.tau * t / period)) for period in (1.1, 0.9, 0.7, 3.0))
        return still, still, (_NUDGE * north, _NUDGE * east, _NUDGE * down), _YAW_NUDGE * turn
    # sin^3 starts and ends at rest, and shows drag at up to 3 m/s.
    rate = 2 * math.tau / SWEEP_S
    sine, cosine = math.sin(rate * (t - NUDGES_S)), math.cos(rate * (t - NUDGES_S))
    shape = (sine**3, 3 * rate * sine**2 * cosine, 3 * rate**2 * sine * (2 * cosine**2 - sine**2))
    position, velocity, acceleration = ((RADIUS * part, 0.0, 0.0) for part in shape)
    return position, velocity, acceleration, 0.0
