"""How PX4 chooses a failsafe's action: the worst one wins, after a wait in Hold, until someone takes over.

The trap for a companion computer is in `update`: any mode command during a failsafe is a takeover.
"""

from collections.abc import Mapping
from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Condition(Enum):
    """What can set off a failsafe."""

    GEOFENCE = auto()
    DATA_LINK_LOSS = auto()
    RC_LOSS = auto()
    CRITICAL_BATTERY = auto()
    EMERGENCY_BATTERY = auto()
    OFFBOARD_LOSS = auto()
    POSITION_LOSS = auto()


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
    """PX4's numbers for the reason that a failsafe's event gives."""

    GENERIC = 0
    RC_LOSS = 1
    DATA_LINK_LOSS = 2
    CRITICAL_BATTERY = 4
    EMERGENCY_BATTERY = 5


class Hazard(NamedTuple):
    """What the parameters say to do about a condition. The greatest is the worst, since `action` comes first."""

    action: Action
    cause: Cause = Cause.GENERIC
    latches: bool = False  # it outlasts its condition, until the mode is changed
    delayed: bool = True  # it begins with COM_FAIL_ACT_T of Hold


class Announcement(NamedTuple):
    action: Action
    cause: Cause
    delay_s: float  # of Hold before the action


_NO_HAZARD = Hazard(Action.NONE)


class Failsafes:
    def __init__(self) -> None:
        self.action = Action.NONE  # what is flown now
        self._active: dict[Condition, Hazard] = {}
        self._hold_until_s = 0.0
        self._taken_over = False

    def update(
        self, now_s: float, hazards: Mapping[Condition, Hazard], delay_s: float, commanded: bool, landing: bool
    ) -> Announcement | None:
        """Choose `action`, and return an announcement if it has become more severe.

        `commanded` is whether a mode was asked for since the last call, even the one that was already flown.
        `landing` is whether the mode asked for is Land, which a failsafe's Return does not interrupt.
        """
        self._drop_ended(hazards, keep_latched=not (commanded or self._taken_over))
        self._add_present(hazards, now_s, delay_s)
        previous_action = self.action
        if commanded and previous_action >= Action.HOLD:
            self._taken_over = True
        worst = max(self._active.values(), default=_NO_HAZARD)
        self._choose_action(worst.action, now_s, landing)
        if self.action <= previous_action:
            return None
        holds_first = self.action < worst.action
        return Announcement(worst.action, worst.cause, self._hold_until_s - now_s if holds_first else 0.0)

    def _drop_ended(self, hazards: Mapping[Condition, Hazard], keep_latched: bool) -> None:
        self._active = {
            condition: hazard
            for condition, hazard in self._active.items()
            if condition in hazards or (keep_latched and hazard.latches)
        }

    def _add_present(self, hazards: Mapping[Condition, Hazard], now_s: float, delay_s: float) -> None:
        """A new hazard ends a takeover, and may start the wait in Hold."""
        for condition, hazard in hazards.items():
            if condition not in self._active:
                self._taken_over = False
                if hazard.delayed and self.action <= Action.HOLD and self._hold_until_s <= now_s:
                    self._hold_until_s = now_s + delay_s
            self._active[condition] = hazard

    def _choose_action(self, worst: Action, now_s: float, landing: bool) -> None:
        if worst is Action.NONE:
            self._taken_over = False
            self._stand_down(now_s)
        elif (self._taken_over and worst < Action.DISARM) or (landing and worst is Action.RETURN):
            self._stand_down(now_s)
        elif now_s < self._hold_until_s and Action.HOLD < worst < Action.DESCEND:
            self.action = Action.HOLD
        else:
            self.action = worst

    def _stand_down(self, now_s: float) -> None:
        self.action = Action.NONE
        self._hold_until_s = now_s
