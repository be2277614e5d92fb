"""The geometry that relates four rotor forces to thrust and torques, in both directions."""

from math import sqrt

from sitl.builtin.physics.airframes import GRAVITY, Airframe, Geometry
from sitl.builtin.physics.vectors import Vector

Forces = tuple[float, float, float, float]  # N, of each rotor

STOPPED: Forces = (0.0, 0.0, 0.0, 0.0)

# The cosine and sine of the angle from the nose to rotor 0.
_FIRST_ARM = {Geometry.PLUS: (1.0, 0.0), Geometry.X: (sqrt(0.5), sqrt(0.5))}


class Rotors:
    """Two pairs of rotors. A difference within a pair tilts the body, and one between the pairs yaws it.

    The first pair, rotors 0 and 1, face each other and spin one way; the second, 2 and 3, the other way.
    Rotor 0 is at the front (+) or front right (x), and rotor 2 a quarter turn to its left.
    """

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._arm = airframe.arm
        self._yaw_moment = airframe.yaw_moment
        self._cos, self._sin = _FIRST_ARM[airframe.geometry]
        self._min_force = self.thrust_for(0.0) / 4
        self._max_force = self.thrust_for(1.0) / 4

    def thrust_for(self, command: float) -> float:
        """Total thrust in N for a command in 0..1."""
        airframe = self._airframe
        return max(0.0, airframe.mass * (GRAVITY + airframe.thrust_gain * (command - airframe.hover_thrust)))

    def torques(self, forces: Forces) -> Vector:
        """Roll, pitch and yaw torque in Nm."""
        force0, force1, force2, force3 = forces
        first_pair = (force0 - force1) * self._arm
        second_pair = (force2 - force3) * self._arm
        return (
            second_pair * self._cos - first_pair * self._sin,
            first_pair * self._cos + second_pair * self._sin,
            (force0 + force1 - force2 - force3) * self._yaw_moment,
        )

    def mix(self, roll: float, pitch: float, yaw: float, thrust: float) -> Forces:
        """Rotor forces for torques in Nm and thrust in N.

        Saturation follows PX4 with air mode off: thrust is lowered but never raised to make room for
        roll and pitch, and yaw gets what is left.
        """
        low = self._min_force
        high = self._max_force
        # A rotor's force is the mean, plus or minus the spin, plus or minus its own pair's part of the tilt.
        mean = thrust / 4
        spin = yaw / (4 * self._yaw_moment)
        first = (pitch * self._cos - roll * self._sin) / (2 * self._arm)
        second = (roll * self._cos + pitch * self._sin) / (2 * self._arm)
        first_size = abs(first)
        second_size = abs(second)
        room_needed = first_size + second_size + abs(spin)
        if mean - room_needed < low or mean + room_needed > high:
            tilt = max(first_size, second_size)
            highest_mean = max(high - tilt, (low + high) / 2)
            mean = max(low, min(mean, highest_mean))
            if tilt > mean - low:
                scale = (mean - low) / tilt
                first *= scale
                second *= scale
                first_size *= scale
                second_size *= scale
            spin = min(spin, high - mean - first_size, mean - second_size - low)
            spin = max(spin, low - mean + first_size, mean + second_size - high)
        return mean + spin + first, mean + spin - first, mean - spin + second, mean - spin - second
