"""What the hypervisor needs of whoever runs it."""

from collections.abc import Callable
from typing import Protocol

from hypervisor.isolation.controller import Controller


class Shell(Protocol):
    """It supplies the clock, says what is readable, and calls `Hypervisor.step` whenever anything may have happened."""

    real_time: bool  # then priorities matter, and a setpoint must leave at once
    patience_s: float  # how long a step may block for another process: only lockstep's clock stands still

    def now(self) -> float: ...

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None: ...

    def unwatch(self, fd: int) -> None: ...

    def await_answer(self, controller: Controller) -> bool:
        """Wait as long as a healthy controller needs. True if there is something to read."""
