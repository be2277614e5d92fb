"""What a simulator says really happened, in the flight's frame."""

import math
from typing import NamedTuple

from flightstack._missions.geo import to_local
from flightstack._missions.model import Home
from hypervisor.contracts.geometry import ZERO, State, Vector, add, multiply, rotation, subtract
from hypervisor.face.mavlink import codec, framing, messages

PX4_TRUTH_ID = messages.IDS[messages.HilStateQuaternion]
_BUILT_IN_NAME = b"truth"
_HEARD = (messages.HilStateQuaternion, messages.DebugFloatArray, messages.Heartbeat, messages.HomePosition)
_HEARD_IDS = {messages.IDS[kind] for kind in _HEARD}


class _Anchor(NamedTuple):
    """Ties PX4's truth, which is on the globe, to our frame."""

    place: Home
    position: Vector
    downwards: float  # 1 if "altitude" grows downwards, as in jMAVSim, and -1 if upwards, as in SIH


class Truth:
    def __init__(self, taken_over: bool = False) -> None:
        """A vehicle that is `taken_over` is never seen on the ground, so PX4's home stands in for that."""
        self._taken_over = taken_over
        self._built_in: messages.DebugFloatArray | None = None  # the newest of each kind
        self._px4: messages.HilStateQuaternion | None = None
        self._home: Vector | None = None  # where the built-in vehicle truly stood when it was armed
        self._ground_altitude: float | None = None  # PX4's first
        self._anchor: _Anchor | None = None

    def hear(self, frame: framing.Frame) -> None:
        if frame.message_id not in _HEARD_IDS:
            return
        match codec.decode(frame):
            case messages.DebugFloatArray() as message if message.name.rstrip(b"\0") == _BUILT_IN_NAME:
                self._built_in = message
            case messages.HilStateQuaternion() as message:
                self._px4 = message
                if self._ground_altitude is None:
                    self._ground_altitude = _place_in(message).altitude
            case messages.HomePosition() as home if self._taken_over and self._anchor is None:
                self._home = self._home or (home.x, home.y, home.z)
                _, _, self._ground_altitude = home.place
            case messages.Heartbeat() if self._taken_over:
                pass
            case messages.Heartbeat(from_armed_px4=True) if self._home is None and self._built_in:
                self._home = _built_in_state(self._built_in, ZERO).position

    def state(self, estimate: State) -> State | None:
        """The newest truth, or None if no simulator tells it."""
        if self._built_in:
            return _built_in_state(self._built_in, self._home or ZERO)
        return self._px4_state(self._px4, estimate) if self._px4 else None

    def _px4_state(self, truth: messages.HilStateQuaternion, estimate: State) -> State:
        place = _place_in(truth)
        if self._anchor is None:
            # The cycle begins in the air, which also shows which way "altitude" grows.
            downwards = math.copysign(1, (self._ground_altitude or 0.0) - place.altitude)
            self._anchor = _Anchor(place, estimate.position, downwards)
        north, east = to_local(self._anchor.place, place.latitude, place.longitude)
        down = self._anchor.downwards * (place.altitude - self._anchor.place.altitude)
        return State(
            position=add(self._anchor.position, (north, east, down)),
            attitude=truth.attitude_quaternion,
            velocity=(truth.vx / 100, truth.vy / 100, truth.vz / 100),
            rates=(truth.rollspeed, truth.pitchspeed, truth.yawspeed),
        )


def _place_in(truth: messages.HilStateQuaternion) -> Home:
    return Home(truth.lat / 1e7, truth.lon / 1e7, truth.alt / 1e3)


def _built_in_state(truth: messages.DebugFloatArray, home: Vector) -> State:
    north, east, down, roll, pitch, yaw, vx, vy, vz, p, q, r, *_ = truth.data
    attitude = multiply(rotation(0, 0, yaw), multiply(rotation(0, pitch, 0), rotation(roll, 0, 0)))
    return State(subtract((north, east, down), home), attitude, (vx, vy, vz), (p, q, r))
