"""What a program wants of the vehicle, and how MAVLink's setpoints say it. NaN marks what is left open."""

import cmath
import math
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.geo import to_local
from flightstack._missions.model import Home
from flightstack._stand_in.briefing import OPEN
from hypervisor.contracts.certificate import GRAVITY, Vehicle
from hypervisor.contracts.geometry import DOWN, ZERO, State, Vector, add, heading_of, rotate

_LARGEST = 1e6  # so that no arithmetic on a goal overflows
_BODY_FRAMES = (mavlink.MAV_FRAME_BODY_NED, mavlink.MAV_FRAME_BODY_FRD, mavlink.MAV_FRAME_BODY_OFFSET_NED)
_SEA_LEVEL_FRAMES = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
_ABOVE_HOME_FRAMES = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)
_BITS_PER_VECTOR = 3  # of a type mask: position, velocity and acceleration, in that order


class Unsupported(Exception):
    """The message names what the program asked for."""


class Goal(NamedTuple):
    """North, east and down from home. With a position, the velocity is that at which the position moves."""

    name: str = "hold"
    position: Vector = OPEN
    velocity: Vector = OPEN
    acceleration: Vector = OPEN
    heading: float = math.nan
    turn_rate: float = math.nan
    in_body: bool = False  # the velocity and the acceleration are forward, right and down
    speed: float = math.inf

    def is_same(self, other: "Goal") -> bool:
        return repr(self) == repr(other)  # since a NaN equals nothing


def from_local_target(message: mavlink.MAVLink_message, state: State) -> Goal:
    goal = _from_target(message, (message.x, message.y, message.z))
    frame = message.coordinate_frame
    if frame == mavlink.MAV_FRAME_LOCAL_NED:
        return goal
    if frame == mavlink.MAV_FRAME_LOCAL_OFFSET_NED:
        return goal._replace(position=add(state.position, goal.position))
    if frame not in _BODY_FRAMES:
        raise Unsupported(f"a setpoint in frame {frame}")
    if not all(map(math.isnan, goal.velocity)):
        return goal._replace(name="velocity", position=OPEN, in_body=True)  # as PX4 does
    forward, right, down = goal.position
    offset = complex(forward, right) * cmath.rect(1, heading_of(state.attitude))
    return goal._replace(position=add(state.position, (offset.real, offset.imag, down)), in_body=True)


def from_global_target(message: mavlink.MAVLink_message, home: Home) -> Goal:
    position = place_of(message.lat_int / 1e7, message.lon_int / 1e7, message.alt, message.coordinate_frame, home)
    return _from_target(message, position)


def from_attitude_target(message: mavlink.MAVLink_message, vehicle: Vehicle) -> Goal:
    """The acceleration that this attitude and thrust would give."""
    if message.type_mask & mavlink.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE:
        raise Unsupported("a setpoint of body rates")
    size = math.hypot(*message.q)
    has_thrust = not message.type_mask & mavlink.ATTITUDE_TARGET_TYPEMASK_THROTTLE_IGNORE
    if not (0 < size < math.inf and has_thrust and math.isfinite(message.thrust)):
        raise Unsupported("an attitude setpoint that lacks its attitude or its thrust")
    w, x, y, z = (part / size for part in message.q)
    force = max(0.0, GRAVITY + (min(message.thrust, 1.0) - vehicle.hover_thrust) * vehicle.thrust_gain)
    north, east, down = rotate((w, x, y, z), DOWN)
    acceleration = -force * north, -force * east, GRAVITY - force * down
    return Goal("attitude", acceleration=acceleration, heading=heading_of((w, x, y, z)))


def place_of(latitude: float, longitude: float, altitude: float, frame: int, home: Home) -> Vector:
    if frame not in (*_SEA_LEVEL_FRAMES, *_ABOVE_HOME_FRAMES):
        raise Unsupported(f"a position in frame {frame}")
    is_on_globe = abs(latitude) <= 90 and abs(longitude) <= 180
    north, east = to_local(home, latitude, longitude) if is_on_globe else (math.nan, math.nan)
    return north, east, bounded(home.altitude - altitude if frame in _SEA_LEVEL_FRAMES else -altitude)


def bounded(value: float) -> float:
    """Like PX4, it takes infinity for a value that is not given."""
    return min(max(value, -_LARGEST), _LARGEST) if math.isfinite(value) else math.nan


def _from_target(message: mavlink.MAVLink_message, position: Vector) -> Goal:
    mask = message.type_mask
    vectors = (position, (message.vx, message.vy, message.vz), (message.afx, message.afy, message.afz))
    position, velocity, acceleration = (
        _unmasked(vector, mask >> _BITS_PER_VECTOR * index) for index, vector in enumerate(vectors)
    )
    parts = {"position": position, "velocity": velocity, "acceleration": acceleration}
    given = [name for name, vector in parts.items() if not all(map(math.isnan, vector))]
    if not given:
        raise Unsupported("a setpoint with no position, velocity or acceleration")
    if "acceleration" in given and mask & mavlink.POSITION_TARGET_TYPEMASK_FORCE_SET and acceleration != ZERO:
        raise Unsupported("a setpoint of force")
    heading = math.nan if mask & mavlink.POSITION_TARGET_TYPEMASK_YAW_IGNORE else message.yaw
    turn_rate = math.nan if mask & mavlink.POSITION_TARGET_TYPEMASK_YAW_RATE_IGNORE else message.yaw_rate
    return Goal(given[0], position, velocity, acceleration, bounded(heading), bounded(turn_rate))


def _unmasked(vector: Vector, bits: int) -> Vector:
    x, y, z = (math.nan if bits >> axis & 1 else bounded(value) for axis, value in enumerate(vector))
    return x, y, z
