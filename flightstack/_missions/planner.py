"""From waypoints to timed knots and actions. The hypervisor trusts none of this: it checks every one again.

legs.py gives the route its shape and speeds.py its speeds. Here a knot is put wherever the velocity or the heading
changes or the vehicle waits, and each is given the time to the next.
"""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from flightstack._missions.facing import facing
from flightstack._missions.legs import Corner, Leg, Vector, corners_of, first_heading, join
from flightstack._missions.model import Waypoint
from flightstack._missions.speeds import cruise_speed, ramp_seconds, set_corner_speeds
from flightstack._missions.steps import Land, Send, TakeOff
from flightstack._missions.stops import Rest
from hypervisor.contracts.actions import TOUCH_DOWN, Action, action_of
from hypervisor.contracts.certificate import Motion
from hypervisor.contracts.geometry import wrap
from hypervisor.contracts.orders import Knot
from hypervisor.face.planning import blend_needed

_NO_CHANGE = (0, 0, 0)  # of velocity
_OPENING_SECONDS = 1.0  # at rest before a first turn; no shorter than the shortest blend
_DECIMALS = 7  # knots travel as text, and the hypervisor's checks allow for this rounding
_MIDDLE = 0.5
_END = 1.0


class Plan(NamedTuple):
    knots: list[Knot]
    actions: list[Action]


class _Mark(NamedTuple):
    """A knot that does not yet have the time to the next."""

    position: Vector
    heading: float  # rad, on leaving
    blend: float  # s
    number: int  # of the last waypoint that is done on passing it
    speed: float  # m/s, on leaving


class _Moment(NamedTuple):
    """A time on the route, before the marks have theirs."""

    mark: int
    share: float  # of its blend


def plan(waypoints: Sequence[Waypoint], motion: Motion, first_number: int = 1) -> list[Knot]:
    """The knots alone, with the waypoints numbered in a row."""
    return plan_with_actions(list(enumerate(waypoints, first_number)), motion).knots


def plan_with_actions(numbered: Sequence[tuple[int, Waypoint]], motion: Motion) -> Plan:
    """A route from rest to rest within the limits of `motion`."""
    corners = corners_of(facing(numbered))
    heading = first_heading(corners)
    legs = join(corners, heading, motion)
    set_corner_speeds(legs, motion)
    draft = _Draft(heading, motion)
    for leg in legs:
        draft.pass_corner(leg.start)
        draft.heading = leg.heading  # the same, but for whole circles and rounding
        draft.marks += _ramp_marks(leg, motion)
    draft.pass_corner(corners[-1])
    if not draft.marks:
        draft.rest(corners[0], Rest(0.0))
    knots = _timed(draft.marks)
    return Plan(knots, draft.actions(knots))


class _Draft:
    """The marks so far, and the moment of each action and landing."""

    def __init__(self, heading: float, motion: Motion) -> None:
        self.marks: list[_Mark] = []
        self.heading = heading
        self._motion = motion
        self._cues: list[tuple[Send | Land | TakeOff, _Moment]] = []
        self._waits_end: list[_Moment] = []  # for each landing, when its time on the ground is over
        self._on_ground = False

    def pass_corner(self, corner: Corner) -> None:
        if corner.speed:
            self.heading = wrap(self.heading + corner.turn)
            self.marks.append(_Mark(corner.position, self.heading, corner.blend, corner.number, corner.speed))
            self._cues += [(stage, self._moment(_MIDDLE)) for stage in corner.stages if isinstance(stage, Send)]
            return
        for stage in corner.stages:
            if isinstance(stage, Rest):
                self.rest(corner, stage)
            elif isinstance(stage, Send):
                self._cues.append((stage, self._moment(_END)))
            else:
                self._touch_ground(corner, stage)
            if self._on_ground:
                self._waits_end[-1] = self._moment(_END)
        if corner.turn:
            self.rest(corner, Rest(0.0, corner.turn))

    def rest(self, corner: Corner, rest: Rest) -> None:
        if rest.turn and not self.marks:
            # A knot turns from the heading of the one before, so a turn at the start needs one before it.
            self.marks.append(_Mark(corner.position, self.heading, _OPENING_SECONDS, corner.number, speed=0.0))
        self.heading = wrap(self.heading + rest.turn)
        seconds = max(rest.seconds, blend_needed(_NO_CHANGE, rest.turn, self._motion))
        self.marks.append(_Mark(corner.position, self.heading, seconds, corner.number, speed=0.0))

    def _touch_ground(self, corner: Corner, stage: Land | TakeOff) -> None:
        """In the middle of a rest of its own, where the reference surely stands still."""
        self.rest(corner, Rest(0.0))
        self._on_ground = isinstance(stage, Land)
        self._cues.append((stage, self._moment(0.0 if stage == Land(is_start=True) else _MIDDLE)))
        if self._on_ground:
            self._waits_end.append(self._moment(_END))

    def _moment(self, share: float) -> _Moment:
        return _Moment(len(self.marks) - 1, share) if self.marks else _Moment(0, 0.0)

    def actions(self, knots: list[Knot]) -> list[Action]:
        middles = list(itertools.accumulate((knot.leg for knot in knots), initial=knots[0].blend / 2))

        def seconds(moment: _Moment) -> float:
            return round(middles[moment.mark] + (moment.share - _MIDDLE) * knots[moment.mark].blend, _DECIMALS)

        waits_end = iter(self._waits_end)
        take_offs = (seconds(moment) for stage, moment in self._cues if isinstance(stage, TakeOff))
        actions = []
        for stage, moment in self._cues:
            if isinstance(stage, Send):
                actions.append(stage.action._replace(at=seconds(moment)))
            elif isinstance(stage, Land):
                times = (seconds(next(waits_end)), next(take_offs, None))
                actions.append(action_of(TOUCH_DOWN, *times, at=seconds(moment)))
        return actions


def _ramp_marks(leg: Leg, motion: Motion) -> list[_Mark]:
    """Up to the leg's cruise just after its first corner, and down again just before its second."""
    start, end = leg.start, leg.end
    cruise = cruise_speed(leg, motion)
    marks = []
    seconds = ramp_seconds(leg, start.speed, cruise, motion)
    if seconds > 0:
        position = _along(leg, start.position, _clearance(start, seconds))
        marks.append(_Mark(position, leg.heading, seconds, start.number, cruise))
    seconds = ramp_seconds(leg, end.speed, cruise, motion)
    if seconds > 0:
        position = _along(leg, end.position, -_clearance(end, seconds))
        # A ramp down to a stop lies on the corner, so passing it completes that waypoint.
        number = end.number if end.speed == 0 else start.number
        marks.append(_Mark(position, leg.heading, seconds, number, end.speed))
    return marks


def _clearance(corner: Corner, ramp: float) -> float:
    """The metres between a corner and a ramp of so many seconds, at which their blends just touch."""
    return corner.speed * (corner.blend + ramp) / 2


def _along(leg: Leg, origin: Vector, distance: float) -> Vector:
    north, east, down = (at + distance * part for at, part in zip(origin, leg.direction, strict=True))
    return north, east, down


def _timed(marks: list[_Mark]) -> list[Knot]:
    knots = []
    for mark, following in itertools.pairwise(marks):
        if mark.speed == 0:
            seconds = (mark.blend + following.blend) / 2  # at rest, one blend follows the other at once
        else:
            seconds = math.dist(mark.position, following.position) / mark.speed
        knots.append(_knot(mark, seconds))
    knots.append(_knot(marks[-1], seconds_to_next=0))
    return knots


def _knot(mark: _Mark, seconds_to_next: float) -> Knot:
    north, east, down = mark.position
    exact = Knot(north, east, down, heading=mark.heading, blend=mark.blend, leg=seconds_to_next, waypoint=mark.number)
    return Knot(*(round(value, _DECIMALS) for value in exact))
