"""Starts and stops the built-in simulator as a child process."""

from sitl.child import Child, StartError
from sitl.config import SimConfig

__all__ = ["Simulator", "StartError"]


class Simulator(Child):
    """A context manager. `url` blocks until the simulator listens, or raises StartError with the cause."""

    def __init__(self, config: SimConfig) -> None:
        super().__init__("sitl", "--config", config.to_json(), "--child")
        self.config = config
