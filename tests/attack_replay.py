"""The linear model's worst attacks, flown on the simulator's nonlinear body, rotors and inner loops."""

from collections import deque

import numpy as np

from hypervisor.geometry import State, aim, error, multiply, rotation
from sitl.builtin.autopilot.attitude_control import AttitudeControl
from sitl.builtin.autopilot.parameters import default_parameters
from sitl.builtin.physics.airframes import AIRFRAMES
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.vectors import ZERO
from tests.attack_search import attacks, lean


class Body:
    """A vehicle high above the ground, on a steady feed-forward, `offset` away from where that began."""

    def __init__(self, certificate, point, dt, offset=(0.0,) * 12):
        (tilt, bearing, lift), frame = point, AIRFRAMES[certificate["profile"]]
        self._frame, self._dt, self._gain = frame, dt, certificate["vehicle"]["thrust_gain"]
        self._attitude, self._force = aim(lean(tilt, bearing).apply([0, 0, 1]).tolist(), 0), lift / np.cos(tilt)
        self._loops = AttitudeControl(frame, default_parameters(frame, 1, False), dt)
        body = self._body = Quadrotor(frame, dt)
        body.position, body.velocity, body.rates = (*offset[:2], offset[2] - 1000), offset[6:9], offset[9:]
        body.attitude = multiply(self._attitude, rotation(*offset[3:6]))
        body.forces = (frame.mass * self._force / 4,) * 4

    @property
    def state(self):
        body = self._body
        return State(body.position, body.attitude, body.velocity, body.rates)

    def step(self, command=(0.0,) * 4, disturbance=ZERO):
        body, torques = self._body, command[1:]
        if not self._frame.takes_torques:
            rates = self._loops.rate_setpoint(body.attitude, multiply(self._attitude, rotation(*command[1:])), 0.0)
            torques = self._loops.torques(rates, body.rates, body.angular_acceleration)
        body.step(body.rotors.mix(*torques, self._frame.mass * (self._force + self._gain * command[0])), ZERO)
        body.velocity = tuple(v + a * self._dt for v, a in zip(body.velocity, disturbance, strict=True))


def replay(certificate, attack, recovery_s=0.0):
    """V at each step: of the attack, then of safety control on the oldest state allowed, in the worst disturbance."""
    dt, timing = attack.seconds / len(attack.inputs), certificate["timing"]
    p, gain, authority = (np.array(certificate[name]) for name in ("P", "K", "authority"))
    vehicle, reference = Body(certificate, attack.point, dt, attack.start.tolist()), Body(certificate, attack.point, dt)
    age = timing["link_delay"] + timing["state_gap"] + timing["handover"]
    if certificate["input_kind"] == "torque":
        age = 0  # the paper's control is continuous
    past, values = deque([attack.start], maxlen=1 + round(age / dt)), []

    def step(command, disturbance):
        vehicle.step(command.tolist(), disturbance.tolist())
        reference.step()
        past.append(np.array(error(vehicle.state, reference.state)))
        values.append(float(past[-1] @ p @ past[-1]))

    # The search's allowance for the inner loops is left out, since these loops bring errors of their own.
    for inputs in attack.inputs:
        step(inputs[:4].clip(certificate["tracking_lower"], certificate["tracking_upper"]), inputs[4:])
    wide, tall = np.hypot(*attack.inputs[-1, 4:6]), abs(attack.inputs[-1, 6])
    for _ in range(round(recovery_s / dt)):
        x, y, z = (p @ past[-1])[6:9]
        worst = np.array([*(np.array([x, y]) * wide / (np.hypot(x, y) + 1e-300)), np.sign(z) * tall])
        step((-gain @ past[0]).clip(-authority, authority), worst)
    return values


def highest_replayed_v(certificate, seconds, disturbed=False, recovery_s=0.0):
    return max(max(replay(certificate, attack, recovery_s)) for attack in attacks(certificate, seconds, disturbed))
