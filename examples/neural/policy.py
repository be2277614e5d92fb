"""A small neural policy, with its weights in a file that is signed with it. train.py made them.

flightstack image build examples/neural/policy.py --include examples/neural/weights.json
flightstack fly square --image policy.fsimg
"""

import json
from pathlib import Path
from typing import Any

import numpy as np

from flightstack.controller import Observation, Setpoint

GRAVITY = 9.81
weights = json.loads(Path(__file__).with_name("weights.json").read_text())
hidden = np.array(weights["hidden"])
output = np.array(weights["output"])
vehicle: dict[str, Any] = {}


def setup(certificate: dict[str, Any]) -> None:
    vehicle.update(certificate["vehicle"])


def control(observation: Observation) -> Setpoint:
    position, velocity = observation.error[0:3], observation.error[6:9]
    forward, right, down = output @ np.tanh(hidden @ np.concatenate([position, velocity]))
    wanted = Setpoint(thrust=-down / vehicle["thrust_gain"], roll=right / GRAVITY, pitch=-forward / GRAVITY)
    return observation.limit(wanted)
