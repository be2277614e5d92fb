"""A rigid quadrotor above flat ground at z = 0: NED, body FRD, SI."""

from math import exp, sqrt

from sitl.builtin.physics.airframes import GRAVITY, Airframe
from sitl.builtin.physics.rotations import Quaternion, from_euler, to_euler
from sitl.builtin.validation import Vector

Forces = tuple[float, float, float, float]
STOPPED: Forces = (0.0, 0.0, 0.0, 0.0)
ZERO: Vector = (0.0, 0.0, 0.0)


class Rotors:
    """The geometry that relates four rotor forces to thrust and torques.

    Rotors 0 and 1 face each other and spin one way, 2 and 3 the other. Rotor 0 is at the front (+) or
    front right (x), and rotor 2 a quarter turn to its left.
    """

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._arm = airframe.arm
        self._yaw_moment = airframe.yaw_moment
        self._cos, self._sin = (1.0, 0.0) if airframe.geometry == "+" else (sqrt(0.5), sqrt(0.5))
        self._min = self.thrust_for(0.0) / 4
        self._max = self.thrust_for(1.0) / 4

    def thrust_for(self, command: float) -> float:
        """Total thrust in N for a command in 0..1."""
        frame = self._airframe
        return max(0.0, frame.mass * (GRAVITY + frame.thrust_gain * (command - frame.hover_thrust)))

    def torques(self, forces: Forces) -> Vector:
        f0, f1, f2, f3 = forces
        first, second = (f0 - f1) * self._arm, (f2 - f3) * self._arm
        return (
            second * self._cos - first * self._sin,
            first * self._cos + second * self._sin,
            (f0 + f1 - f2 - f3) * self._yaw_moment,
        )

    def mix(self, roll: float, pitch: float, yaw: float, thrust: float) -> Forces:
        """Rotor forces for torques in Nm and thrust in N.

        Saturation follows PX4 with air mode off: thrust is lowered but never raised to make room for
        roll and pitch, and yaw gets what is left.
        """
        low, high = self._min, self._max
        first = (pitch * self._cos - roll * self._sin) / (2 * self._arm)
        second = (roll * self._cos + pitch * self._sin) / (2 * self._arm)
        spin = yaw / (4 * self._yaw_moment)
        mean = thrust / 4
        a, b = abs(first), abs(second)
        need = a + b + abs(spin)
        if mean - need < low or mean + need > high:
            tilt = max(a, b)
            mean = max(low, min(mean, max(high - tilt, (low + high) / 2)))
            if tilt > mean - low:
                scale = (mean - low) / tilt
                first, second, a, b = first * scale, second * scale, a * scale, b * scale
            spin = min(spin, high - mean - a, mean - b - low)
            spin = max(spin, low - mean + a, mean + b - high)
        return mean + spin + first, mean + spin - first, mean - spin + second, mean - spin - second


class Quadrotor:
    def __init__(self, airframe: Airframe, dt: float, heading: float = 0.0, mass_scale: float = 1.0) -> None:
        self.rotors = Rotors(airframe)
        self.mass_scale = mass_scale  # a load at the centre: inertia and drag force stay the same
        self.position = ZERO
        self.velocity = ZERO
        self.acceleration = ZERO
        self.attitude: Quaternion = from_euler(0.0, 0.0, heading)
        self.rates = ZERO
        self.angular_acceleration = ZERO
        self.forces = STOPPED
        self.on_ground = True
        self._airframe = airframe
        self._dt = dt
        # The lag is solved exactly, since it can be as short as the step.
        self._lag_end = exp(-dt / airframe.rotor_lag) if airframe.rotor_lag else 0.0
        self._lag_mean = (1 - self._lag_end) * airframe.rotor_lag / dt

    def step(self, commanded: Forces, wind: Vector) -> None:
        frame, dt = self._airframe, self._dt
        c0, c1, c2, c3 = commanded
        f0, f1, f2, f3 = self.forces
        e0, e1, e2, e3 = f0 - c0, f1 - c1, f2 - c2, f3 - c3
        end, mean = self._lag_end, self._lag_mean
        self.forces = c0 + e0 * end, c1 + e1 * end, c2 + e2 * end, c3 + e3 * end
        acting = c0 + e0 * mean, c1 + e1 * mean, c2 + e2 * mean, c3 + e3 * mean

        before = self.attitude
        self._turn(self.rotors.torques(acting))
        after = self.attitude
        # Thrust acts along the body's axis at mid-step; the sum of the two quaternions has norm about 2.
        w, x, y, z = before[0] + after[0], before[1] + after[1], before[2] + after[2], before[3] + after[3]
        lift = sum(acting) / (frame.mass * self.mass_scale * (w * w + x * x + y * y + z * z))

        vx, vy, vz = self.velocity
        ux, uy, uz = vx - wind[0], vy - wind[1], vz - wind[2]
        drag = frame.drag_linear + frame.drag_quadratic * sqrt(ux * ux + uy * uy + uz * uz)
        drag = min(drag / self.mass_scale, 1 / dt)
        ax = -2 * lift * (x * z + w * y) - drag * ux
        ay = -2 * lift * (y * z - w * x) - drag * uy
        az = GRAVITY - lift * (w * w - x * x - y * y + z * z) - drag * uz

        north, east, down = self.position
        down += (vz + az * dt / 2) * dt
        self.on_ground = down >= 0.0
        if self.on_ground:
            self.position = north, east, 0.0
            self.velocity = self.acceleration = self.rates = self.angular_acceleration = ZERO
            self.attitude = from_euler(0.0, 0.0, to_euler(before)[2])
        else:
            self.position = north + (vx + ax * dt / 2) * dt, east + (vy + ay * dt / 2) * dt, down
            self.velocity = vx + ax * dt, vy + ay * dt, vz + az * dt
            self.acceleration = ax, ay, az

    def _turn(self, torques: Vector) -> None:
        dt, damping = self._dt, self._airframe.drag_angular
        ix, iy, iz = self._airframe.inertia
        p, q, r = self.rates
        dp = (torques[0] + (iy - iz) * q * r) / ix - damping * p
        dq = (torques[1] + (iz - ix) * p * r) / iy - damping * q
        dr = (torques[2] + (ix - iy) * p * q) / iz - damping * r
        self.angular_acceleration = dp, dq, dr
        self.rates = p + dp * dt, q + dq * dt, r + dr * dt
        half = dt / 2
        a, b, c = (p + dp * half) * half, (q + dq * half) * half, (r + dr * half) * half
        w, x, y, z = self.attitude
        w, x, y, z = (
            w - x * a - y * b - z * c,
            x + w * a + y * c - z * b,
            y + w * b + z * a - x * c,
            z + w * c + x * b - y * a,
        )
        norm = sqrt(w * w + x * x + y * y + z * z)
        self.attitude = w / norm, x / norm, y / norm, z / norm
