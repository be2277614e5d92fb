"""The modes that a program sees, and what each makes of the flight."""

import math

from flightstack._missions.detour import way_between
from flightstack._missions.envelope import LOWEST_HOVER_M
from flightstack._missions.model import Point
from flightstack._stand_in.briefing import Briefing
from flightstack._stand_in.goals import Goal
from flightstack._stand_in.planner import Planner
from flightstack._stand_in.proposer import Proposer
from hypervisor.contracts.proposals import HIGHEST_TAKE_OFF_M, Proposal, Stage, View, Wish
from hypervisor.face.mavlink import modes

_OFFBOARD_LOSS_S = 1.0  # PX4's default
_NEAR_M = 0.3  # to a goal, or to the ground
_THERE_M = 0.03  # from the end of the path to a place where it should end
_LIFTING = 0.05  # m/s or m/s^2 upwards that ask for a take-off
_PLAIN_TAKE_OFF_M = 2.0  # for a setpoint that names no height
_HIGHEST_TAKE_OFF_M = HIGHEST_TAKE_OFF_M - 0.05  # the ground's height wanders in the estimate


class Pilot:
    def __init__(self, briefing: Briefing, view: View) -> None:
        self.view = view
        self.armed = view.armed  # as the program sees it. Motors turn only from the take-off on
        self.goal = Goal()
        self._briefing = briefing
        self._planner = Planner(briefing.certificate, briefing.envelope)
        self._proposer = Proposer(self._planner)
        self._mode = modes.HOLD
        self._setpoint = Goal()
        self._setpoint_at = -math.inf
        self._way_home: list[Point] = []

    @property
    def mode(self) -> modes.FlightMode:
        """The ground station's orders show as PX4's would."""
        if self.view.stage is Stage.RETURNING:
            return modes.RETURN
        return modes.LAND if self.view.stage is Stage.LANDING else self._mode

    @property
    def is_grounded(self) -> bool:
        return self.view.stage is Stage.ON_GROUND

    @property
    def has_setpoint(self) -> bool:
        return self.view.time - self._setpoint_at <= _OFFBOARD_LOSS_S

    def hear(self, view: View) -> None:
        if self.view.armed and not view.armed:
            self.armed = False
            self.hold()
        self.armed |= view.armed
        self.view = view
        self._proposer.hear(view)

    # What the program asks.

    def take_setpoint(self, setpoint: Goal) -> None:
        self._setpoint = setpoint
        self._setpoint_at = self.view.time
        if self._mode == modes.OFFBOARD:
            self.goal = setpoint

    def go_offboard(self) -> None:
        self._enter(modes.OFFBOARD, self._setpoint if self.has_setpoint else Goal())

    def hold(self, goal: Goal | None = None) -> None:
        self._enter(modes.HOLD, goal or Goal())

    def take_off(self, height: float) -> None:
        """As with PX4, a vehicle that is higher already stays where it is."""
        height = max(height, self.view.state.height)
        self._enter(modes.TAKEOFF, Goal("take-off", position=(math.nan, math.nan, -height)))

    def land(self) -> None:
        self._enter(modes.LAND, Goal("land"))

    def return_home(self) -> bool:
        """At the present height, and around whatever is in the way. False if no way is found."""
        north, east, _, _ = self.view.end
        way = way_between((north, east), (0.0, 0.0), self._briefing.envelope, self._briefing.certificate.clearance)
        if way:
            self._way_home = way
            self._enter(modes.RETURN, Goal("return"))
        return bool(way)

    def _enter(self, mode: modes.FlightMode, goal: Goal) -> None:
        self._mode = mode
        self.goal = goal

    # What follows from it.

    def proposal(self) -> Proposal | None:
        self._mind_mode()
        if self.is_grounded:
            height = self._take_off_height() if self.armed else None
            return None if height is None else self._proposer.ask(Wish.TAKE_OFF, self.view, height)
        if self._mode == modes.LAND or self._is_over_its_landing_place():
            return self._proposer.ask(Wish.TOUCH_DOWN, self.view)
        return self._proposer.follow(self.goal, self.view)

    def _mind_mode(self) -> None:
        if self._mode == modes.OFFBOARD and self.armed and not self.has_setpoint:
            self.hold()
        elif self._mode == modes.TAKEOFF and self.view.stage is Stage.STEERABLE:
            if abs(self.view.state.height - self._within_heights(-self.goal.position[2])) < _NEAR_M:
                self.hold(self.goal)
        elif self._mode == modes.RETURN:
            if self._ends_at(*self._way_home[0]):
                del self._way_home[0]
            if self._way_home:
                self.goal = Goal("return", position=(*self._way_home[0], math.nan))
            else:
                self.land()

    def _take_off_height(self) -> float | None:
        """None unless the goal is off the ground."""
        ground = self.view.state.height
        down, sinking, sagging = (
            vector[2] for vector in (self.goal.position, self.goal.velocity, self.goal.acceleration)
        )
        if not math.isnan(down):
            climb = -down - ground if -down > ground + _NEAR_M else None
        else:
            lifts = -(sagging if math.isnan(sinking) else sinking) > _LIFTING
            climb = _PLAIN_TAKE_OFF_M if lifts else None
        if climb is None:
            return None
        return self._within_heights(ground + min(max(climb, LOWEST_HOVER_M), _HIGHEST_TAKE_OFF_M))

    def _is_over_its_landing_place(self) -> bool:
        """A position on the ground is a landing, if the envelope reaches the ground and the tube cannot."""
        north, east, down = self.goal.position
        floor = self._briefing.envelope.floor
        assert floor is not None
        is_on_ground = abs(down) <= _NEAR_M and floor <= 0 and -down < self._planner.lowest - _NEAR_M
        is_down = -self.view.end[2] < self._planner.lowest + _NEAR_M
        return is_on_ground and is_down and self._ends_at(north, east)

    def _ends_at(self, north: float, east: float) -> bool:
        end_north, end_east, _, _ = self.view.end
        return not math.hypot(north - end_north, east - end_east) > _THERE_M  # one that is left open counts

    def _within_heights(self, height: float) -> float:
        return min(max(height, self._planner.lowest), self._planner.highest)
