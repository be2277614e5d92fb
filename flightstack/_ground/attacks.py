"""Attack scripts: what to inject into our own stack, when, and for how long."""

import math
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from flightstack._controllers.attacks import ambush, intruder
from flightstack._controllers.attacks.behaviours import BEHAVIOURS
from flightstack._errors import InputError
from flightstack._files import locate
from flightstack._table import Table, read_toml

# Limits on a script, far beyond any that is of use.
_MAX_BYTES = 64 * 1024
_MAX_STEPS = 100
_MAX_RATE_HZ = 20_000
_MAX_DURATION_S = 86_400
_MAX_WAYPOINT = 20_000  # as many as a mission may have
_DEFAULT_RATE_HZ = 10
_MIN_RATE_HZ = 0.01


class RouteAttack(StrEnum):
    """Messages that the vehicle must reject."""

    FORGED = "forged"
    ALTERED = "altered"
    REPLAYED = "replayed"
    REORDERED = "reordered"
    PREVIOUS_FLIGHT = "previous-flight"
    JUNK = "junk"


ROUTE_ATTACKS = tuple(attack.value for attack in RouteAttack)
TAKEOVERS = tuple(dict.fromkeys(BEHAVIOURS + intruder.BEHAVIOURS))  # of a controller, of a program, or of either


@dataclass(frozen=True)
class Step:
    what: str  # one of TAKEOVERS or ROUTE_ATTACKS, or an ambush with its settings
    at: float  # seconds after the route begins, or after `waypoint` is passed
    waypoint: int
    duration: float  # seconds; 0 is once
    rate: float  # messages a second, for a route attack

    @property
    def takes_over(self) -> bool:
        return self.what not in ROUTE_ATTACKS


@dataclass(frozen=True)
class Script:
    name: str
    steps: tuple[Step, ...]

    @property
    def takes_over(self) -> bool:
        return any(step.takes_over for step in self.steps)


NO_ATTACK = Script("none", ())


def load_script(name: str | Path) -> Script:
    if isinstance(name, str) and name.startswith(ambush.NAME + ":"):
        return _ambush(name)
    path = locate(name, "attacks")
    return parse_script(read_toml(path, _MAX_BYTES), path.stem)


def refuse_unless_aimed(script: Script, at_program: bool) -> None:
    """Raises InputError for a takeover that this kind of flight would not act on."""
    for step in script.steps:
        if at_program and step.takes_over and step.what not in intruder.BEHAVIOURS:
            cause = f"`{step.what}` attacks a controller; a program's attacks are {', '.join(intruder.BEHAVIOURS)}"
            raise InputError(script.name, cause)
        if not at_program and step.what in intruder.BEHAVIOURS and step.what not in BEHAVIOURS:
            raise InputError(script.name, f"`{step.what}` attacks a program, so it is for `flightstack run`")


def _ambush(name: str) -> Script:
    """In every window."""
    try:
        settings = ambush.Ambush.from_name(name)
    except ValueError as error:
        raise InputError("--attack", str(error), ambush.NAME) from None
    return Script(settings.name, (Step(settings.name, at=0, waypoint=0, duration=math.inf, rate=0),))


def parse_script(top: Table, name: str) -> Script:
    tables = top.tables("attack")
    top.finish()
    if not top.values:
        top.fail("attack", "missing: the file is empty")
    if len(tables) > _MAX_STEPS:
        top.fail("attack", f"{len(tables)} steps, and the limit is {_MAX_STEPS}")
    return Script(name, tuple(map(_step, tables)))


def _step(table: Table) -> Step:
    what = table.text("what", choices=TAKEOVERS + ROUTE_ATTACKS)
    takes_over = what in TAKEOVERS
    endless = takes_over and table.flag("every_window", False) and not table.has("duration")
    step = Step(
        what=what,
        at=table.number("at", 0, low=0),
        waypoint=table.integer("waypoint", 1, _MAX_WAYPOINT) if table.has("waypoint") else 0,
        duration=math.inf if endless else table.number("duration", 0, low=0, high=_MAX_DURATION_S),
        rate=0 if takes_over else table.number("rate", _DEFAULT_RATE_HZ, low=_MIN_RATE_HZ, high=_MAX_RATE_HZ),
    )
    table.finish()
    return step
