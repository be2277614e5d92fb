"""The vehicle's state, in a frame that starts at home and does not jump when PX4's estimator resets."""

import math

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts.geometry import ZERO, State, Vector, add, heading_of, rotate, scale, subtract, wrap
from hypervisor.vehicle.messages import Odometry

_BODY_FRAMES = (mavlink.MAV_FRAME_BODY_NED, mavlink.MAV_FRAME_BODY_FRD)
_VELOCITY_FRAMES = (mavlink.MAV_FRAME_LOCAL_NED, *_BODY_FRAMES)
_END_OF_TIME_S = 9e9  # we send the time back in TIMESYNC, which has 63 bits of nanoseconds
_REORDERED_S = 1.0  # a state that is older than the last by less than this was overtaken; by more, PX4 has rebooted
_NORM_TOLERANCE = 0.01  # of a quaternion


class LocalFrame:
    def __init__(self) -> None:
        self.state: State | None = None
        self.time = 0.0  # of `state`, by the vehicle's clock
        self.reboots = 0
        self.resets = 0  # of the estimator
        self.jumped = ZERO  # the sum of all resets since `set_home`, so a switch of estimators and back cancels
        self.turned = 0.0  # radians, likewise; the reference's heading turns with them
        self._origin = ZERO  # home, as the estimator has it
        self._reset_counter = 0

    def set_home(self, place: Vector | None = None) -> None:
        """At this place in the estimator's frame, or else where the vehicle is now."""
        assert self.state is not None
        here = self.to_estimator(self.state.position)
        self._origin = here if place is None else place
        self.state = self.state._replace(position=subtract(here, self._origin))
        self.jumped = ZERO
        self.turned = 0.0

    def to_estimator(self, position: Vector) -> Vector:
        return add(position, self._origin)

    def hear(self, odometry: Odometry) -> bool:
        """False if it is unusable or out of date."""
        time = odometry.time_usec / 1e6
        measured = _state_in(odometry)
        if measured is None or time >= _END_OF_TIME_S:
            return False
        if time <= self.time:
            if time > self.time - _REORDERED_S:
                return False
            self.reboots += 1
            self.state = None
        if self.state is not None and odometry.reset_counter != self._reset_counter:
            self._absorb_reset(self.state, measured, time - self.time)
        position, attitude, velocity, rates = measured
        self.state = State(subtract(position, self._origin), attitude, velocity, rates)
        self.time = time
        self._reset_counter = odometry.reset_counter
        return True

    def _absorb_reset(self, last: State, measured: State, dt: float) -> None:
        """Move our frame with the jump, so that the vehicle seems to be where it was going."""
        expected = self.to_estimator(add(last.position, scale(last.velocity, dt)))
        _, _, yaw_rate = last.rates
        jump = subtract(measured.position, expected)
        self._origin = add(self._origin, jump)
        self.jumped = add(self.jumped, jump)
        self.turned = wrap(self.turned + heading_of(measured.attitude) - heading_of(last.attitude) - yaw_rate * dt)
        self.resets += 1


def _state_in(odometry: Odometry) -> State | None:
    """In the estimator's own frame. None if it is in some other frame, or makes no sense."""
    if odometry.frame_id != mavlink.MAV_FRAME_LOCAL_NED or odometry.child_frame_id not in _VELOCITY_FRAMES:
        return None
    state = State(
        (odometry.x, odometry.y, odometry.z),
        odometry.q,
        (odometry.vx, odometry.vy, odometry.vz),
        (odometry.rollspeed, odometry.pitchspeed, odometry.yawspeed),
    )
    if not math.isfinite(sum(state.flat())) or abs(math.hypot(*state.attitude) - 1) > _NORM_TOLERANCE:
        return None
    if odometry.child_frame_id in _BODY_FRAMES:
        return state._replace(velocity=rotate(state.attitude, state.velocity))
    return state
