"""What a simulator says really happened, in the flight's frame."""

import math

from flightstack._missions.geo import to_local
from flightstack._missions.model import Home
from hypervisor import wire
from hypervisor.autopilot import HEARTBEAT, is_armed_px4
from hypervisor.geometry import State, Vector, multiply, rotation

BUILT_IN, PX4_GROUND_TRUTH = 350, 115  # DEBUG_FLOAT_ARRAY and HIL_STATE_QUATERNION


class Truth:
    def __init__(self) -> None:
        self._newest: tuple[int, bytes] | None = None
        self._home: Vector | None = None  # where the built-in vehicle truly stood when it was armed
        self._ground: float | None = None
        self._anchor: tuple[Home, Vector, float] | None = None

    def hear(self, message_id: int, payload: bytes) -> None:
        if message_id == PX4_GROUND_TRUTH or (message_id == BUILT_IN and payload[10:16].rstrip(b"\0") == b"truth"):
            self._newest = message_id, payload
        if self._home is None and message_id == HEARTBEAT and is_armed_px4(wire.fields(message_id, payload)):
            self._home = wire.fields(*self._newest)[3:6] if self._newest else None
        if message_id == PX4_GROUND_TRUTH and self._ground is None:
            self._ground = wire.fields(message_id, payload)[10] / 1e3

    def state(self, estimate: State) -> State | None:
        if self._newest is None:
            return None
        values = wire.fields(*self._newest)
        if self._newest[0] == BUILT_IN:
            roll, pitch, yaw = values[6:9]
            attitude = multiply(rotation(0, 0, yaw), multiply(rotation(0, pitch, 0), rotation(roll, 0, 0)))
            x, y, z = (true - home for true, home in zip(values[3:6], self._home or (0, 0, 0), strict=True))
            return State((x, y, z), attitude, values[9:12], values[12:15])
        place = Home(values[8] / 1e7, values[9] / 1e7, values[10] / 1e3)
        if self._anchor is None:
            # PX4's truth is on the globe, so it is tied to our frame where the cycle begins, in the air.
            # That also shows whether "altitude" grows upwards, as in SIH, or downwards, as in jMAVSim.
            self._anchor = place, estimate.position, math.copysign(1, (self._ground or 0.0) - place.altitude)
        start, (x, y, z), downwards = self._anchor
        north, east = to_local(start, place.latitude, place.longitude)
        position = (x + north, y + east, z + downwards * (place.altitude - start.altitude))
        return State(position, values[1:5], (values[11] / 100, values[12] / 100, values[13] / 100), values[5:8])
