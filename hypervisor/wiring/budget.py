"""How much real-time priority an exposed controller gets. With no bound it could starve the gateway."""

from hypervisor.isolation.controller import Controller
from hypervisor.isolation.processes import Priority, set_priority

_BURST_S = 0.025  # of processor time beyond its share


class Budget:
    """For one controller."""

    def __init__(self, controller: Controller, share: float, now: float) -> None:
        """`share` is of one processor."""
        self.controller = controller
        self._share = share
        self._minded_at = now
        self._spent = 0.0
        self._debt = 0.0
        self._is_demoted = False

    def mind(self, now: float) -> None:
        spent = self.controller.processor_seconds()
        earned = self._share * (now - self._minded_at)
        self._debt = max(0.0, self._debt + spent - self._spent - earned)
        self._spent = spent
        self._minded_at = now
        is_too_busy = self._debt > _BURST_S
        if is_too_busy != self._is_demoted:
            self._is_demoted = is_too_busy
            set_priority(Priority.ORDINARY if is_too_busy else Priority.CONTROLLER, self.controller.pid)
