"""How PX4 chooses a failsafe's action: the worst one wins, after a wait in Hold, until someone takes over.

The trap for a companion computer is in `update`: any mode command during a failsafe is a takeover.
"""

from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple


class Action(IntEnum):
    """PX4's numbers, which rise with severity."""

    NONE = 0
    POSITION = 2
    HOLD = 5
    RETURN = 6
    LAND = 7
    DESCEND = 8
    DISARM = 9


class Cause(IntEnum):
    GENERIC = 0
    RC_LOSS = 1
    DATA_LINK_LOSS = 2
    CRITICAL_BATTERY = 4
    EMERGENCY_BATTERY = 5


class Hazard(NamedTuple):
    action: Action
    cause: Cause = Cause.GENERIC
    latches: bool = False  # it outlasts its condition, until the mode is changed
    delayed: bool = True  # it begins with COM_FAIL_ACT_T of Hold


class Announcement(NamedTuple):
    action: Action
    cause: Cause
    delay_s: float


class Failsafes:
    def __init__(self) -> None:
        self.action = Action.NONE
        self._active: dict[str, Hazard] = {}
        self._hold_until = 0.0
        self._taken_over = False

    def update(
        self, now: float, hazards: Mapping[str, Hazard], delay_s: float, commanded: bool, landing: bool
    ) -> Announcement | None:
        """`commanded` is whether a mode was asked for since the last call, even the one that was already flown."""
        latched = not (commanded or self._taken_over)
        self._active = {
            name: hazard for name, hazard in self._active.items() if name in hazards or (latched and hazard.latches)
        }
        for name, hazard in hazards.items():
            if name not in self._active:
                self._taken_over = False
                if hazard.delayed and self.action <= Action.HOLD and self._hold_until <= now:
                    self._hold_until = now + delay_s
            self._active[name] = hazard

        before, worst = self.action, max(self._active.values(), default=Hazard(Action.NONE))
        self._taken_over |= commanded and before >= Action.HOLD
        self.action = worst.action
        if worst.action is Action.NONE:
            self._taken_over, self._hold_until = False, now
        elif (self._taken_over and worst.action < Action.DISARM) or (landing and worst.action is Action.RETURN):
            self.action, self._hold_until = Action.NONE, now
        elif now < self._hold_until and Action.HOLD < worst.action < Action.DESCEND:
            self.action = Action.HOLD
        if self.action <= before:
            return None
        return Announcement(worst.action, worst.cause, self._hold_until - now if self.action < worst.action else 0.0)
