"""The identification flight. PX4's own position controller flies it, so it needs no model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from pymavlink.dialects.v20 import common as mavlink

from flightstack._identify.excitation import DURATION_S, RADIUS, target_at
from flightstack._identify.steering import Steering
from flightstack._preflight.checks import NEEDS_ARM_FLAG, PARAMETERS, RATE_SHARE, is_simulated
from flightstack._preflight.gains import GAINS
from flightstack._preflight.indoors import give_origin
from flightstack._preflight.measure import LinkFigures, hypervisor_priority, measure_link
from flightstack._preflight.parameters import read_parameters
from flightstack._preflight.safeguards import ANY_FLIGHT, check_safeguards
from flightstack._preflight.session import NoVehicle, Session
from hypervisor.contracts.events import Verdict
from hypervisor.contracts.geometry import Extent, State, add, heading_of
from hypervisor.face.mavlink import Autopilot, codec, framing, messages
from hypervisor.face.steering import MODE_S, modes

RATE_HZ = 100  # of states, as the profile will ask for
HEIGHT = 6.0  # m
_TARGETS_HZ = 250  # as fast as PX4's position controller runs, since its lag is what is measured
_CLEARANCE = Extent(3.0, 3.0)  # m: half of what the manoeuvres leave free
_SETTLING_S = 5.0  # in Offboard, before the hover counts
_PATIENCE_S = 300.0  # by our clock, for a simulator that runs slowly
_BOOT_CLOCK_WRAPS_S = 2**32 / 1e3  # it is 32 bits of milliseconds


@dataclass
class Log:
    """Times are by the vehicle's clock."""

    link: LinkFigures
    attitude_gain: tuple[float, float]  # tilt and yaw
    began: float = 0.0
    deviations: Extent = Extent(0.0, 0.0)  # m; the largest standard deviations that PX4 gave for its position
    states: list[tuple[float, State]] = field(default_factory=list)
    targets: list[tuple[float, ...]] = field(default_factory=list)  # time, quaternion and thrust


def fly_manoeuvres(session: Session, may_arm: bool, set_params: bool) -> Log:
    """Raises NoVehicle. If the vehicle is still ours, it has been landed by then."""
    log = _check(session, may_arm, set_params)
    vehicle = session.autopilot
    steering = Steering(session)
    vehicle.request_stream(mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET, _TARGETS_HZ)
    session.run(steering.manoeuvres.await_position())
    if vehicle.armed:
        raise NoVehicle("someone else has armed the vehicle")
    session.run(steering.manoeuvres.arm())
    try:
        session.say(f"Taking off to {HEIGHT:g} m")
        session.run(steering.manoeuvres.take_off(HEIGHT))
        session.say(f"Hovering, nudging each axis, then sweeping {RADIUS:g} m to each side")
        with hypervisor_priority():
            _excite(session, steering, log)
    finally:
        if steering.helm.has_vehicle:
            session.say("Landing")
            steering.land()
    return log


def _check(session: Session, may_arm: bool, set_params: bool) -> Log:
    link = measure_link(session, RATE_HZ)
    parameters = read_parameters(session, PARAMETERS)
    simulated = is_simulated(parameters)
    if not simulated and not may_arm:
        raise NoVehicle(NEEDS_ARM_FLAG)
    if session.autopilot.armed or any(name not in parameters for name in GAINS):
        raise NoVehicle("the vehicle is armed already, or does not tell its attitude gains")
    for finding in give_origin(session, parameters):
        if finding.verdict is Verdict.REFUSE:
            raise NoVehicle(str(finding))
    if link.rate_hz < RATE_SHARE * RATE_HZ:
        raise NoVehicle(f"telemetry rate: {link.rate_hz:.0f} Hz seen, {RATE_HZ} Hz needed")
    safeguards = check_safeguards(session, ANY_FLIGHT, simulated, set_params)
    if missing := [str(finding) for finding in safeguards if finding.verdict is Verdict.REFUSE]:
        raise NoVehicle("; ".join(missing))
    roll, pitch, yaw = (parameters[name] for name in GAINS)
    return Log(link, ((roll + pitch) / 2, yaw))


def _excite(session: Session, steering: Steering, log: Log) -> None:
    vehicle = session.autopilot
    log.began = vehicle.time + _SETTLING_S
    stream = _Stream(vehicle, log)

    def stream_until(done: Callable[[], bool], seconds: float, failure: str) -> None:
        session.run(steering.wait.until(lambda: stream.turn() and done(), seconds, failure))

    with session.tapped(stream.hear):
        stream_until(lambda: steering.helm.switch(modes.OFFBOARD), MODE_S, "PX4 did not enter Offboard")
        stream_until(lambda: vehicle.time >= log.began + DURATION_S, _PATIENCE_S, "the vehicle's clock stopped")


class _Stream:
    """Answers each state with a position setpoint, and logs the states and what PX4's attitude loop is asked for."""

    def __init__(self, vehicle: Autopilot, log: Log) -> None:
        assert vehicle.state is not None
        self._vehicle = vehicle
        self._log = log
        self._centre = vehicle.state.position
        self._heading = heading_of(vehicle.state.attitude)
        self._resets = vehicle.frame.resets
        self._splitter = framing.Splitter({mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET})
        self._answered = -math.inf

    def hear(self, chunk: bytes) -> None:
        now = self._vehicle.time
        for frame in self._splitter.feed(chunk):
            if target := codec.decode_as(messages.AttitudeTarget, frame):
                age = math.remainder(now - target.time_boot_ms / 1e3, _BOOT_CLOCK_WRAPS_S)
                self._log.targets.append((now - age, *target.q, target.thrust))

    def turn(self) -> bool:
        """Raises NoVehicle if the flight cannot go on, and is otherwise True."""
        vehicle = self._vehicle
        if vehicle.frame.resets != self._resets:
            raise NoVehicle("the estimator reset")
        if doubt := vehicle.estimate.doubt(_CLEARANCE):
            raise NoVehicle(f"the estimate can no longer be trusted: {doubt}")
        if vehicle.time > self._answered:
            assert vehicle.state is not None
            self._answered = vehicle.time
            self._log.states.append((vehicle.time, vehicle.state))
            self._log.deviations = Extent(*map(max, self._log.deviations, vehicle.estimate.deviations))
            self._send_setpoint()
        return True

    def _send_setpoint(self) -> None:
        assert self._vehicle.target is not None
        target = target_at(self._vehicle.time - self._log.began)
        setpoint = messages.SetPositionTargetLocalNed(
            0,
            *add(self._centre, target.offset),
            *target.velocity,
            *target.acceleration,
            yaw=self._heading + target.turn,
            yaw_rate=0,
            type_mask=mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE,
            target_system=self._vehicle.target.system,
            target_component=self._vehicle.target.component,
            coordinate_frame=mavlink.MAV_FRAME_LOCAL_NED,
        )
        self._vehicle.send(setpoint)
