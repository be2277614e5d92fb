"""The linear model's worst attacks, flown on the simulator's nonlinear body, rotors and inner loops."""

from collections import deque

import numpy as np

from hypervisor.contracts.geometry import State, aim, error, multiply, rotation
from sitl.builtin.autopilot.attitude_control import AttitudeControl
from sitl.builtin.autopilot.parameters import default_parameters
from sitl.builtin.physics.airframes import AIRFRAMES
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.vectors import ZERO
from tests.attack_search import attacks, lean

# The parts of a state error.
_POSITION = slice(0, 3)
_ANGLES = slice(3, 6)
_VELOCITY = slice(6, 9)
_RATES = slice(9, 12)
# The parts of an attack's input.
_COMMAND = slice(0, 4)  # thrust, then three angles or torques
_DISTURBANCE = slice(4, 7)  # m/s^2, NED

_HEIGHT_M = 1000  # so that no attack reaches the ground
_TINY = 1e-300  # spares a division by zero


class Body:
    """A vehicle high above the ground, on a steady feed-forward, `offset` away from where that began."""

    def __init__(self, certificate, point, dt, offset=(0.0,) * 12):
        tilt, bearing, lift = point
        airframe = AIRFRAMES[certificate["profile"]]
        self._airframe = airframe
        self._dt = dt
        self._thrust_gain = certificate["vehicle"]["thrust_gain"]
        self._attitude = aim(lean(tilt, bearing).apply([0, 0, 1]).tolist(), 0)
        self._specific_thrust = lift / np.cos(tilt)  # m/s^2
        self._loops = AttitudeControl(airframe, default_parameters(airframe, system_id=1, hardware=False), dt)

        body = Quadrotor(airframe, dt)
        north, east, down = offset[_POSITION]
        body.position = (north, east, down - _HEIGHT_M)
        body.velocity = offset[_VELOCITY]
        body.rates = offset[_RATES]
        body.attitude = multiply(self._attitude, rotation(*offset[_ANGLES]))
        body.forces = (airframe.mass * self._specific_thrust / 4,) * 4
        self._body = body

    @property
    def state(self):
        body = self._body
        return State(body.position, body.attitude, body.velocity, body.rates)

    def step(self, command=(0.0,) * 4, disturbance=ZERO):
        """`command` is an offset from the feed-forward, and `disturbance` an acceleration."""
        body = self._body
        thrust_offset, *turn = command
        if self._airframe.takes_torques:
            torques = turn
        else:
            rates = self._loops.rate_setpoint(body.attitude, multiply(self._attitude, rotation(*turn)), 0.0)
            torques = self._loops.torques(rates, body.rates, body.angular_acceleration)
        thrust = self._airframe.mass * (self._specific_thrust + self._thrust_gain * thrust_offset)
        body.step(body.rotors.mix(*torques, thrust), ZERO)
        body.velocity = tuple(speed + push * self._dt for speed, push in zip(body.velocity, disturbance, strict=True))


def _oldest_state_s(certificate):
    """How old the state that safety control acts on may be."""
    if certificate["input_kind"] == "torque":
        return 0  # the paper's control is continuous
    timing = certificate["timing"]
    return timing["link_delay"] + timing["state_gap"] + timing["handover"]


def _worst_disturbance(gradient, last_disturbance):
    """The acceleration that raises V fastest, and is as large as the attack's last, horizontally and vertically."""
    north, east, down = last_disturbance
    x, y, z = gradient[_VELOCITY]
    horizontal = np.array([x, y]) * np.hypot(north, east) / (np.hypot(x, y) + _TINY)
    return np.array([*horizontal, np.sign(z) * abs(down)])


def replay(certificate, attack, recovery_s=0.0):
    """V at each step: of the attack, then of safety control on the oldest state allowed, in the worst disturbance."""
    dt = attack.seconds / len(attack.inputs)
    lyapunov = np.array(certificate["P"])  # V = error' P error
    gain = np.array(certificate["K"])
    authority = np.array(certificate["authority"])
    vehicle = Body(certificate, attack.point, dt, attack.start.tolist())
    reference = Body(certificate, attack.point, dt)
    errors = deque([attack.start], maxlen=1 + round(_oldest_state_s(certificate) / dt))  # the oldest first
    values = []

    def step(command, disturbance):
        vehicle.step(command.tolist(), disturbance.tolist())
        reference.step()
        errors.append(np.array(error(vehicle.state, reference.state)))
        values.append(float(errors[-1] @ lyapunov @ errors[-1]))

    # The search's allowance for the inner loops is left out, since these loops bring errors of their own.
    for inputs in attack.inputs:
        command = inputs[_COMMAND].clip(certificate["tracking_lower"], certificate["tracking_upper"])
        step(command, inputs[_DISTURBANCE])
    for _ in range(round(recovery_s / dt)):
        command = (-gain @ errors[0]).clip(-authority, authority)
        step(command, _worst_disturbance(lyapunov @ errors[-1], attack.inputs[-1, _DISTURBANCE]))
    return values


def highest_replayed_v(certificate, seconds, disturbed=False, recovery_s=0.0):
    return max(max(replay(certificate, attack, recovery_s)) for attack in attacks(certificate, seconds, disturbed))
