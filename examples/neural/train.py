"""Writes weights.json: a random hidden layer, and an output layer fitted to imitate a PD law with soft limits."""

import json
from pathlib import Path

import numpy as np

NEURONS = 16
SAMPLES = 5000
STIFFNESS = 2.2  # 1/s^2
DAMPING = 2.7  # 1/s
STRONGEST = 2.0  # m/s^2

chance = np.random.default_rng(0)
errors = chance.normal(0, 0.25, (SAMPLES, 6))  # position, then velocity
accelerations = STRONGEST * np.tanh(-(STIFFNESS * errors[:, :3] + DAMPING * errors[:, 3:]) / STRONGEST)
hidden = chance.normal(0, 0.4, (NEURONS, 6)).round(3)
output, *_ = np.linalg.lstsq(np.tanh(errors @ hidden.T), accelerations)
weights = {"hidden": hidden.tolist(), "output": output.T.round(4).tolist()}
Path(__file__).with_name("weights.json").write_text(json.dumps(weights) + "\n")
