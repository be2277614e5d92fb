"""The default tracking controller: as in the paper, the safety law within the tracking limits."""

from typing import Any

from .api import Observation, Setpoint
from .safety import Safety

_law: Safety


def setup(certificate: dict[str, Any]) -> None:
    global _law
    _law = Safety(certificate)


def control(observation: Observation) -> Setpoint:
    return _law.control(observation)
