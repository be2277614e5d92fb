"""What a simulator says really happened, in the frame of the flight's home."""

import math

from flightstack._missions.geo import to_local
from flightstack._missions.model import Home
from hypervisor import wire
from hypervisor.geometry import State, multiply, rotation

BUILT_IN, PX4_GROUND_TRUTH = 350, 115  # DEBUG_FLOAT_ARRAY and HIL_STATE_QUATERNION


class Truth:
    def __init__(self) -> None:
        self._newest: tuple[int, bytes] | None = None
        self._home: Home | None = None

    def hear(self, message_id: int, payload: bytes) -> None:
        if message_id == PX4_GROUND_TRUTH:
            self._newest = message_id, payload
            if self._home is None:  # the first one comes on the ground
                latitude, longitude, altitude = wire.fields(message_id, payload)[8:11]
                self._home = Home(latitude / 1e7, longitude / 1e7, altitude / 1e3)
        elif message_id == BUILT_IN and payload[10:16] == b"truth\0":
            self._newest = message_id, payload

    def state(self, estimate: State) -> State | None:
        if self._newest is None:
            return None
        values = wire.fields(*self._newest)
        if self._newest[0] == BUILT_IN:
            roll, pitch, yaw = values[6:9]
            attitude = multiply(rotation(0, 0, yaw), multiply(rotation(0, pitch, 0), rotation(roll, 0, 0)))
            return State(values[3:6], attitude, values[9:12], values[12:15])
        assert self._home is not None
        north, east = to_local(self._home, values[8] / 1e7, values[9] / 1e7)
        # jMAVSim reports depth where SIH reports altitude. The estimate knows which side of home we are on.
        down = math.copysign(values[10] / 1e3 - self._home.altitude, estimate.position[2])
        return State(
            (north, east, down),
            values[1:5],
            (values[11] / 100, values[12] / 100, values[13] / 100),
            values[5:8],
        )
