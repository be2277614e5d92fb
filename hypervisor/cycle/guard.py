"""The cycle for windows that outlast T_UC. Each command must pass a guard, and a refresh only evicts.

The certificate's guard says: from V <= its level, no commands within its limits take the vehicle out of the safe set
or the tube before the answer to the next state acts. So each state is a window of its own, of no length. If the next
state is above the level, the safety law answers it at once, and flies until V is down again.

`Certificate.for_window` has put the guard's level and limits in the place of eps_sc and the tracking limits.
"""

import math

from hypervisor.contracts.commands import Offset
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.machine import Cycle

_SILENT_S = 0.5  # the law flies meanwhile, and a slow solve need not cost a controller its memory
_REST_S = 2.0  # between two windows' openings: each costs an exec, so crashes must not set the pace


class GuardedCycle(Cycle):
    def _forget_flight(self) -> None:
        super()._forget_flight()
        self._is_settled = False  # the newest state is within the level
        self._last_opened = -math.inf  # by the vehicle's clock

    @property
    def has_successor(self) -> bool:
        """None is needed: safety does not wait for the window's end."""
        return True

    def _advance(self, now: float, v: float, expose: bool) -> None:
        self._is_settled = expose and v <= self._certificate.eps_sc
        # An open window outlasts what would close the paper's, since the guard keeps its commands out.
        super()._advance(now, v, expose or self.mode is Mode.TRACKING)
        if self.mode is Mode.TRACKING:
            self._renew_command(now)
            self.guard_steps += not self._passes()

    def _renew_command(self, now: float) -> None:
        """From now on it is this state that vouches for the command in force."""
        self._check_age(now)
        self._flying_on = self._vehicle_time

    def _passes(self) -> bool:
        return self._is_settled and self._link_is_clear()

    def _may_open(self) -> bool:
        has_rested = self._vehicle_time - self._last_opened >= min(self._timing.window, _REST_S)
        return has_rested and super()._may_open()

    def _open(self, now: float) -> None:
        super()._open(now)
        self._last_opened = self._vehicle_time

    def _controller_flies(self, now: float) -> bool:
        return self.mode is Mode.TRACKING and self._passes() and not self._is_overdue(now)

    def _offer(self, now: float, offset: Offset) -> None:
        if self._passes() and now - self._state_at <= self._lifetime:
            super()._offer(now, offset)
            self._flying_on = self._vehicle_time

    def _longest_silence(self) -> float:
        return _SILENT_S

    def _mind_command(self, now: float) -> None:
        self._fly_safety_law(now)  # if the answer has just become overdue
        if not self._expired and self._state_is_too_old(now):
            self._expire_command(now)

    def _window_covers(self) -> bool:
        return False
