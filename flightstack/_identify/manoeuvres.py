"""The identification flight. PX4's own position controller flies it, so it needs no model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from flightstack._identify.steering import Steering
from flightstack._preflight.checks import PARAMETERS, is_simulated
from flightstack._preflight.gains import GAINS
from flightstack._preflight.measure import LinkFigures, hypervisor_priority, measure_link
from flightstack._preflight.parameters import read_parameters
from flightstack._preflight.safeguards import ANY_FLIGHT, check_safeguards
from flightstack._preflight.session import NoVehicle, Session
from hypervisor import autopilot as px4
from hypervisor import wire
from hypervisor.geometry import State, Vector, heading_of
from hypervisor.helm import MODE_S

RATE_HZ, HEIGHT, RADIUS = 100, 6.0, 4.0
HOVER_S, NUDGES_S, SWEEP_S = 10.0, 12.0, 20.0
_POSITION_TARGET, _LOCAL_NED, _IGNORE_YAW_RATE = 84, 1, 2048
_CLEARANCE = (3.0, 3.0)  # m, horizontally and vertically: half of what the manoeuvres leave free
_NUDGE, _YAW_NUDGE = 1.2, 0.15  # m/s^2 and rad


@dataclass
class Log:
    link: LinkFigures
    attitude_gain: tuple[float, float]
    began: float = 0.0
    states: list[tuple[float, State]] = field(default_factory=list)
    targets: list[tuple[float, ...]] = field(default_factory=list)  # time, quaternion and thrust


def fly_manoeuvres(session: Session, may_arm: bool, set_params: bool) -> Log:
    vehicle, steering, say = session.autopilot, Steering(session), session.say
    link, parameters = measure_link(session, RATE_HZ), read_parameters(session, PARAMETERS)
    if not is_simulated(parameters) and not may_arm:
        raise NoVehicle("this vehicle is not simulated, so its motors will turn: pass --arm to allow that")
    if vehicle.armed or any(name not in parameters for name in GAINS):
        raise NoVehicle("the vehicle is armed already, or does not tell its attitude gains")
    if link.rate_hz < 0.8 * RATE_HZ:
        raise NoVehicle(f"telemetry rate: {link.rate_hz:.0f} Hz seen, {RATE_HZ} Hz needed")
    safeguards = check_safeguards(session, ANY_FLIGHT, is_simulated(parameters), set_params)
    if missing := [str(finding) for finding in safeguards if finding.verdict == "refuse"]:
        raise NoVehicle("; ".join(missing))
    roll, pitch, yaw = (parameters[name] for name in GAINS)
    log = Log(link, ((roll + pitch) / 2, yaw))
    vehicle.command(px4.SET_INTERVAL, px4.ATTITUDE_TARGET, 1e6 / 250)
    steering.arm()
    try:
        say(f"Taking off to {HEIGHT:g} m")
        steering.take_off(HEIGHT)
        say(f"Hovering, nudging each axis, then sweeping {RADIUS:g} m to each side")
        with hypervisor_priority():
            _excite(session, steering, log)
    finally:
        if steering.ours:
            say("Landing")
            steering.land()
    return log


def _excite(session: Session, steering: Steering, log: Log) -> None:
    vehicle, splitter = session.autopilot, wire.Splitter({px4.ATTITUDE_TARGET})
    assert vehicle.state is not None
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

    def flown(until: Callable[[], bool]) -> Callable[[], bool]:
        def done() -> bool:
            if vehicle.resets != resets:
                raise NoVehicle("the estimator reset")
            if doubt := vehicle.estimate.doubt(_CLEARANCE):
                raise NoVehicle(f"the estimate can no longer be trusted: {doubt}")
            stream()
            return until()

        return done

    resets = vehicle.resets
    session.taps.append(hear)
    steering.until(flown(lambda: steering.helm.switch(px4.OFFBOARD)), MODE_S, "PX4 did not enter Offboard")
    end = log.began + HOVER_S + NUDGES_S + SWEEP_S
    steering.until(flown(lambda: vehicle.time >= end), 300, "the vehicle's clock stopped")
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
