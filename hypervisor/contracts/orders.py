"""What a ground station can order. Each travels as a JSON object whose `op` names it, inside a signed message."""

import json
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import ClassVar, NamedTuple

from hypervisor.contracts.actions import Action
from hypervisor.contracts.geometry import Vector
from hypervisor.contracts.json_objects import JsonObject

# What unpacking JSON of the wrong shape can raise.
_WRONG_SHAPE = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError)


class Refused(Exception):
    """An authentic order that cannot be obeyed. The ground station is told the message."""


class Knot(NamedTuple):
    """A corner of a route, in metres from home."""

    north: float
    east: float
    down: float
    heading: float  # radians, on leaving
    blend: float  # seconds in which velocity and heading change, centred on the knot
    leg: float  # seconds to the next knot
    waypoint: float  # how many of the mission's waypoints are done on passing it

    @property
    def position(self) -> Vector:
        return self.north, self.east, self.down


@dataclass(frozen=True)
class Zone:
    """A polygon with a rim of some radius, so a circle is a zone with one point."""

    inside: bool  # whether the vehicle must stay in it, or out of it
    points: Sequence[tuple[float, float]]  # north and east
    radius: float


@dataclass(frozen=True)
class SetFence:
    """Only before the first route. Heights are metres above home."""

    name: ClassVar[str] = "fence"
    zones: Sequence[Zone] = ()
    floor: float | None = None
    ceiling: float | None = None


@dataclass(frozen=True)
class RoutePart:
    """Some knots of a route. Nothing changes until its `Commit`."""

    name: ClassVar[str] = "part"
    route: object  # any name that its parts and its commit share
    first: int  # how many knots came before these
    knots: Sequence[Knot]


@dataclass(frozen=True)
class ActionsPart:
    """Some actions of a route, in the order of their times. They follow its last `RoutePart`."""

    name: ClassVar[str] = "actions"
    route: object
    first: int  # how many actions came before these
    actions: Sequence[Action]


@dataclass(frozen=True)
class Commit:
    name: ClassVar[str] = "commit"
    route: object
    knots: int  # in all, so that a missing last part shows
    extend: bool  # fly it after the present route, and not in its place
    land: bool  # at its end
    actions: int = 0  # in all


@dataclass(frozen=True)
class Pause:
    name: ClassVar[str] = "pause"


@dataclass(frozen=True)
class Resume:
    name: ClassVar[str] = "resume"


@dataclass(frozen=True)
class Return:
    name: ClassVar[str] = "return"


@dataclass(frozen=True)
class Land:
    name: ClassVar[str] = "land"


@dataclass(frozen=True)
class Refresh:
    """The program of `flightstack run` is no longer heard. The launcher then replaces it."""

    name: ClassVar[str] = "refresh"


@dataclass(frozen=True)
class Admit:
    """From the launcher: the last program is dead, and a clean one is starting."""

    name: ClassVar[str] = "admit"


@dataclass(frozen=True)
class Finish:
    """From the launcher: no program will follow, so stop and land."""

    name: ClassVar[str] = "finish"
    reason: str | None = None  # None if the program ended cleanly


@dataclass(frozen=True)
class Hello:
    """Asks only for an answer, which shows its sender that the statuses are live."""

    name: ClassVar[str] = "hello"


ProgramOrder = Refresh | Admit | Finish
RouteOrder = SetFence | RoutePart | ActionsPart | Commit | Pause | Resume | Return | ProgramOrder
FlightOrder = RouteOrder | Land
Order = FlightOrder | Hello


class Dated(NamedTuple):
    order: Order
    expires: float | None  # on the clock that statuses tell; ground stations of version 1 give none


def encode(order: Order, expires: float | None = None) -> bytes:
    values = {"op": order.name, **asdict(order)}
    if isinstance(order, Commit) and not order.actions:
        del values["actions"]  # a vehicle of version 1 would refuse the field
    if expires is not None:
        values["expires"] = expires
    return json.dumps(values, separators=(",", ":")).encode()


def decode(body: bytes) -> Dated:
    """Raises Refused. That includes an unknown field, which might have been meant to restrict the order."""
    try:
        values = json.loads(body)
        name = values.pop("op")
        expires = _optional_number(values.pop("expires", None))
        if name not in _READERS:
            raise Refused(f"unknown order {name!r}")
        return Dated(_READERS[name](**values), expires)
    except _WRONG_SHAPE as error:
        raise Refused(f"malformed order: {error}") from None


def _read_fence(zones: Sequence[JsonObject] = (), floor: float | None = None, ceiling: float | None = None) -> SetFence:
    return SetFence([_read_zone(zone) for zone in zones], _optional_number(floor), _optional_number(ceiling))


def _read_zone(zone: JsonObject) -> Zone:
    points = [(float(north), float(east)) for north, east in zone["points"]]
    return Zone(bool(zone["inside"]), points, float(zone["radius"]))


def _read_part(route: object, first: int, knots: Sequence[Sequence[float]]) -> RoutePart:
    return RoutePart(route, first, [Knot(*map(float, knot)) for knot in knots])


def _read_actions(route: object, first: int, actions: Sequence[Action]) -> ActionsPart:
    read = [
        Action(float(at), int(command), int(component), tuple(map(_optional_number, parameters)))
        for at, command, component, parameters in actions
    ]
    return ActionsPart(route, first, read)


def _read_commit(route: object, knots: int, extend: bool, land: bool, actions: int = 0) -> Commit:
    return Commit(route, knots, bool(extend), bool(land), actions)


def _read_finish(reason: object = None) -> Finish:
    return Finish(None if reason is None else str(reason))


def _optional_number(value: float | None) -> float | None:
    return None if value is None else float(value)


_READERS: dict[str, Callable[..., Order]] = {
    SetFence.name: _read_fence,
    RoutePart.name: _read_part,
    ActionsPart.name: _read_actions,
    Commit.name: _read_commit,
    Pause.name: Pause,
    Resume.name: Resume,
    Return.name: Return,
    Land.name: Land,
    Refresh.name: Refresh,
    Admit.name: Admit,
    Finish.name: _read_finish,
    Hello.name: Hello,
}
