"""The certified law, u = -K x. The hypervisor checks every answer against it."""

from typing import Any

import numpy as np

from .api import Observation, Setpoint


class Safety:
    def __init__(self, certificate: dict[str, Any]) -> None:
        self._gain = -np.array(certificate["K"])

    def control(self, observation: Observation) -> Setpoint:
        return observation.limit(self._gain.dot(observation.error).tolist())
