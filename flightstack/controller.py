"""The public API for your own tracking controller. docs/controllers.md explains it.

A controller is one file that defines `control(observation: Observation) -> Setpoint`, and may define
`setup(certificate: dict) -> None` and `on_payload(payload: bytes) -> None`.
"""

from flightstack._controllers.api import Observation, Setpoint

__all__ = ["Observation", "Setpoint"]
