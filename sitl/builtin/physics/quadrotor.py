"""A rigid quadrotor above flat ground at z = 0: NED, body FRD, SI."""

from math import exp, sqrt

from sitl.builtin.physics.airframes import GRAVITY, Airframe
from sitl.builtin.physics.rotations import Quaternion, from_euler, yaw_of
from sitl.builtin.physics.rotors import STOPPED, Forces, Rotors
from sitl.builtin.physics.vectors import ZERO, Vector


class Quadrotor:
    """The vehicle's true state, which each `step` advances by `dt` seconds."""

    def __init__(self, airframe: Airframe, dt: float, heading: float = 0.0, mass_scale: float = 1.0) -> None:
        self.rotors = Rotors(airframe)
        self.mass_scale = mass_scale  # a load at the centre: inertia and drag force stay the same
        self.rotor_strength = 1.0  # the share of their commanded force that the rotors give, as a battery sags
        self.position = ZERO  # m, NED
        self.velocity = ZERO  # m/s, NED
        self.acceleration = ZERO  # m/s^2, NED
        self.attitude: Quaternion = from_euler(0.0, 0.0, heading)
        self.rates = ZERO  # rad/s, body
        self.angular_acceleration = ZERO  # rad/s^2, body
        self.forces = STOPPED
        self.on_ground = True
        self._airframe = airframe
        self._dt = dt
        # A rotor's distance from its command decays as exp(-t / lag). That is solved exactly, since the lag can be
        # as short as the step: these are the share that is left at the end of a step, and its mean over the step.
        self._left_at_end = exp(-dt / airframe.rotor_lag) if airframe.rotor_lag else 0.0
        self._left_on_average = (1 - self._left_at_end) * airframe.rotor_lag / dt

    def step(self, commanded: Forces, wind: Vector) -> None:
        """Advance by one step, with the rotors' commands and the air's velocity held throughout."""
        if (strength := self.rotor_strength) != 1:
            commanded = (
                commanded[0] * strength,
                commanded[1] * strength,
                commanded[2] * strength,
                commanded[3] * strength,
            )
        acting = self._follow_commands(commanded)
        attitude_before = self.attitude
        self._turn(self.rotors.torques(acting))
        self._move(sum(acting), attitude_before, wind)

    def _follow_commands(self, commanded: Forces) -> Forces:
        """Move each rotor towards its command, and return its mean force over the step."""
        command0, command1, command2, command3 = commanded
        force0, force1, force2, force3 = self.forces
        gap0 = force0 - command0
        gap1 = force1 - command1
        gap2 = force2 - command2
        gap3 = force3 - command3
        left = self._left_at_end
        self.forces = command0 + gap0 * left, command1 + gap1 * left, command2 + gap2 * left, command3 + gap3 * left
        left = self._left_on_average
        return command0 + gap0 * left, command1 + gap1 * left, command2 + gap2 * left, command3 + gap3 * left

    def _turn(self, torques: Vector) -> None:
        """Euler's equations for the body rates w = (p, q, r): dw/dt = (torque - w x Iw) / I - drag_angular w."""
        dt = self._dt
        drag = self._airframe.drag_angular
        inertia_x, inertia_y, inertia_z = self._airframe.inertia
        torque_x, torque_y, torque_z = torques
        p, q, r = self.rates
        p_dot = (torque_x + (inertia_y - inertia_z) * q * r) / inertia_x - drag * p
        q_dot = (torque_y + (inertia_z - inertia_x) * p * r) / inertia_y - drag * q
        r_dot = (torque_z + (inertia_x - inertia_y) * p * q) / inertia_z - drag * r
        self.angular_acceleration = p_dot, q_dot, r_dot
        self.rates = p + p_dot * dt, q + q_dot * dt, r + r_dot * dt

        # Multiply the attitude by (1, turn), where turn is half the angle that the rates at mid-step give.
        half_dt = dt / 2
        turn_x = (p + p_dot * half_dt) * half_dt
        turn_y = (q + q_dot * half_dt) * half_dt
        turn_z = (r + r_dot * half_dt) * half_dt
        w, x, y, z = self.attitude
        new_w = w - x * turn_x - y * turn_y - z * turn_z
        new_x = x + w * turn_x + y * turn_z - z * turn_y
        new_y = y + w * turn_y + z * turn_x - x * turn_z
        new_z = z + w * turn_z + x * turn_y - y * turn_x
        norm = sqrt(new_w * new_w + new_x * new_x + new_y * new_y + new_z * new_z)
        self.attitude = new_w / norm, new_x / norm, new_y / norm, new_z / norm

    def _move(self, thrust: float, attitude_before: Quaternion, wind: Vector) -> None:
        """Acceleration is gravity + thrust / mass - (drag_linear + drag_quadratic |u|) u, for u = velocity - wind."""
        airframe = self._airframe
        dt = self._dt

        # Thrust acts along the body's axis at mid-step. The sum of the two attitudes points that way, and
        # dividing by its squared norm makes up for its not being a unit quaternion.
        attitude_after = self.attitude
        w = attitude_before[0] + attitude_after[0]
        x = attitude_before[1] + attitude_after[1]
        y = attitude_before[2] + attitude_after[2]
        z = attitude_before[3] + attitude_after[3]
        lift = thrust / (airframe.mass * self.mass_scale * (w * w + x * x + y * y + z * z))

        vx, vy, vz = self.velocity
        wind_x, wind_y, wind_z = wind
        ux = vx - wind_x
        uy = vy - wind_y
        uz = vz - wind_z
        drag = airframe.drag_linear + airframe.drag_quadratic * sqrt(ux * ux + uy * uy + uz * uz)
        drag = min(drag / self.mass_scale, 1 / dt)  # more would reverse the airspeed within a step

        ax = -2 * lift * (x * z + w * y) - drag * ux
        ay = -2 * lift * (y * z - w * x) - drag * uy
        az = GRAVITY - lift * (w * w - x * x - y * y + z * z) - drag * uz

        north, east, down = self.position
        down += (vz + az * dt / 2) * dt
        self.on_ground = down >= 0.0
        if self.on_ground:
            # The ground stops the body dead and sets it level.
            self.position = north, east, 0.0
            self.velocity = ZERO
            self.acceleration = ZERO
            self.attitude = from_euler(0.0, 0.0, yaw_of(attitude_before))
            self.rates = ZERO
            self.angular_acceleration = ZERO
        else:
            north += (vx + ax * dt / 2) * dt
            east += (vy + ay * dt / 2) * dt
            self.position = north, east, down
            self.velocity = vx + ax * dt, vy + ay * dt, vz + az * dt
            self.acceleration = ax, ay, az
