"""The faults that a configuration can script, and when each is due. docs/simulator.md says what each does."""

import math
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import Any

from sitl.builtin.validation import ConfigError, number, table, vector

Fault = Mapping[str, Any]  # as in the JSON: "at", "kind", perhaps "after", and the keys of its kind

# A fault may set what a configuration may start with.
MASS_SCALE_RANGE = (0.1, 10.0)
WIND_RANGE = (-50.0, 50.0)  # m/s along each axis

_JUMP_RANGE = (-1e4, 1e4)  # m along each axis
_LOWEST_CEILING_M = 0.01  # zero would switch the geofence off
_ROUNDING_S = 1e-9  # so that a fault due exactly on a tick does not slip to the next


class FaultKind(StrEnum):
    ESTIMATOR_RESET = "estimator_reset"
    PAUSE = "pause"
    BACKLOG = "backlog"
    SILENCE = "silence"
    REBOOT = "reboot"
    UNPLUG = "unplug"
    BLOCK_WRITES = "block_writes"
    PILOT = "pilot"
    STICKS = "sticks"
    RC_LOSS = "rc_loss"
    DATA_LINK_LOSS = "data_link_loss"
    BATTERY = "battery"
    GPS_LOSS = "gps_loss"
    GEOFENCE = "geofence"
    WIND = "wind"
    MASS = "mass"


class Milestone(StrEnum):
    """What a fault's "at" counts from: the first time that the vehicle got this far."""

    ARMING = "arming"
    OFFBOARD = "offboard"


# A kind that is not here has no keys of its own.
_KEYS = {
    FaultKind.ESTIMATOR_RESET: ("jump", "yaw", "velocity", "tilt"),
    FaultKind.PAUSE: ("seconds",),
    FaultKind.BACKLOG: ("seconds",),
    FaultKind.SILENCE: ("seconds",),
    FaultKind.UNPLUG: ("seconds",),
    FaultKind.BLOCK_WRITES: ("seconds",),
    FaultKind.BATTERY: ("remaining",),
    FaultKind.GEOFENCE: ("ceiling",),
    FaultKind.WIND: ("wind",),
    FaultKind.MASS: ("scale",),
}


def checked_fault(name: str, fault: object) -> Fault:
    """The fault with its defaults filled in. Raises ConfigError, which calls it `name`."""
    given_kind = fault.get("kind") if isinstance(fault, Mapping) else None
    if not isinstance(given_kind, str) or given_kind not in list(FaultKind):
        raise ConfigError(f"{name}.kind must be one of {', '.join(FaultKind)}, not {given_kind!r}")
    kind = FaultKind(given_kind)
    given = table(name, fault, ("at", "after", "kind", *_KEYS.get(kind, ())))
    checked: dict[str, Any] = {"at": number(f"{name}.at", given.get("at"), low=0.0), "kind": kind.value}
    if "after" in given:
        if given["after"] not in list(Milestone):
            raise ConfigError(f"{name}.after must be arming or offboard, not {given['after']!r}")
        checked["after"] = given["after"]
    match kind:
        case FaultKind.ESTIMATOR_RESET:
            checked["jump"] = vector(f"{name}.jump", given.get("jump", (0, 0, 0)), *_JUMP_RANGE)
            checked["yaw"] = number(f"{name}.yaw", given.get("yaw", 0), -math.tau, math.tau)
            if "velocity" in given:
                checked["velocity"] = vector(f"{name}.velocity", given["velocity"], *WIND_RANGE)
            if "tilt" in given:
                checked["tilt"] = number(f"{name}.tilt", given["tilt"], -1.0, 1.0)
        case FaultKind.WIND:
            checked["wind"] = vector(f"{name}.wind", given.get("wind"), *WIND_RANGE)
        case FaultKind.MASS:
            checked["scale"] = number(f"{name}.scale", given.get("scale"), *MASS_SCALE_RANGE)
        case FaultKind.BATTERY:
            checked["remaining"] = number(f"{name}.remaining", given.get("remaining"), 0.0, 1.0)
        case FaultKind.GEOFENCE:
            checked["ceiling"] = number(f"{name}.ceiling", given.get("ceiling"), low=_LOWEST_CEILING_M)
        case FaultKind.PAUSE | FaultKind.BACKLOG | FaultKind.SILENCE | FaultKind.UNPLUG | FaultKind.BLOCK_WRITES:
            checked["seconds"] = number(f"{name}.seconds", given.get("seconds"), low=0.0)
    return checked


class FaultSchedule:
    """The faults that have not started yet."""

    def __init__(self, faults: Iterable[Fault], tick_s: float) -> None:
        self.waiting = sorted(faults, key=lambda fault: fault["at"])
        self._tick_s = tick_s
        self._reached_at_tick: dict[Milestone, int] = {}

    def reach(self, milestone: Milestone, tick: int) -> None:
        """Only the first time counts."""
        self._reached_at_tick.setdefault(milestone, tick)

    def take_due(self, tick: int) -> Iterator[Fault]:
        for fault in list(self.waiting):
            reached = self._reached_at_tick.get(fault.get("after", Milestone.OFFBOARD))
            if reached is not None and fault["at"] <= (tick - reached) * self._tick_s + _ROUNDING_S:
                self.waiting.remove(fault)
                yield fault
