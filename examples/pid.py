"""A tracking controller of your own: PID on position, which also answers to a payload.

flightstack keygen
flightstack image build examples/pid.py --attackable
flightstack fly square --image pid.fsimg --attack motors-off
"""

import numpy as np

from flightstack.controller import Observation, Setpoint

GRAVITY = 9.81
settings = {"stiffness": 2.0, "thrust_gain": 20.0}
integral = np.zeros(3)  # every refresh starts it from zero again; steady wind is the hypervisor's job


def setup(certificate: dict[str, dict[str, float]]) -> None:
    """Runs once, before the sandbox closes."""
    settings["thrust_gain"] = certificate["vehicle"]["thrust_gain"]


def on_payload(payload: bytes) -> None:
    """Anyone on the network can send one, so its effect lasts for this window alone."""
    if payload == b"gentle":
        settings["stiffness"] = 1.0


def control(observation: Observation) -> Setpoint:
    position, velocity = observation.error[0:3], observation.error[6:9]
    integral[:] += 0.01 * position
    forward, right, down = -settings["stiffness"] * position - 2.4 * velocity - 0.5 * integral
    wanted = Setpoint(thrust=-down / settings["thrust_gain"], roll=right / GRAVITY, pitch=-forward / GRAVITY)
    return observation.limit(wanted)
