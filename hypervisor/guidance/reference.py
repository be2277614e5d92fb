"""The reference, and the authenticated orders that alone can change it."""

import math
from typing import NamedTuple

from hypervisor.contracts import actions, orders
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.geometry import ZERO, State, Vector, heading_of
from hypervisor.contracts.orders import Knot, Refused
from hypervisor.contracts.outfit import homeward_height
from hypervisor.guidance.agenda import Agenda
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.playback import Glide, Playback, Stepping
from hypervisor.guidance.route import Route, straight

START_RADIUS = 5.0  # m: PX4 flies to the first knot, outside the tube, so it must be near the vehicle
MAX_QUEUED = 16  # routes; this bounds the memory that orders can take
_SAME_PLACE = 1e-6  # m, or radians
_SLOWEST_JOIN = 1.0  # m/s, on the way to a route that itself barely moves
_JOIN_TO_A_POINT = 5.0  # m/s, to a route that has no speed of its own: PX4's cruising speed
_PART_MISSING = "a part of the route is missing"
_REST_S = 1.0  # at the end of a return


class _Draft(NamedTuple):
    """A route whose parts are still arriving."""

    name: object
    route: Route


class Reference:
    def __init__(self, certificate: Certificate, stepping: bool, return_height: float = 0.0) -> None:
        self.agenda = Agenda()
        self.start = ZERO  # where the vehicle waits for its first route
        self.start_heading = 0.0
        self.stranded_at: Vector | None = None  # where a return waits for a route, since no straight way leads home
        self.fence = Fence(certificate.clearance)
        self.playback: Playback | None = None  # of the present route
        self.paused = False
        self.returning = False  # the last route is the way home
        self.land_at_end = False
        self._certificate = certificate
        self._return_height = return_height
        self._ground_s = 0.0  # since the touchdown that is due
        self._is_over = False  # no more actions are taken
        self._play = Stepping if stepping else Glide
        self._draft: _Draft | None = None
        self._queue: list[Route] = []
        self._leaving = False  # stopping, to give up the present route for the queue
        self._end: Knot | None = None  # of the present route

    @property
    def finished(self) -> bool:
        return self.playback is not None and self.playback.done and not (self._queue or self.agenda.touchdown)

    @property
    def why_cut_short(self) -> str | None:
        """If its end is not that of the mission."""
        return "told to return" if self.returning else None

    def wait_at(self, state: State) -> None:
        """Where the vehicle stands, or where its pilot hovers."""
        self.start = state.position
        self.start_heading = heading_of(state.attitude)

    def advance(self, dt: float, pace: float, landing: bool) -> None:
        """Raises Refused, and pauses, if no way inside the fence leads from here to the next route."""
        playback = self.playback
        assert playback is not None
        halted = self.paused or landing or self.agenda.touchdown is not None
        playback.advance(dt, 0.0 if halted or self._leaving else pace)
        # A pause brakes along the route, and pictures go on until it stands, so that a survey has no gap.
        if landing or self._leaving or self._is_over or (self.paused and playback.stopped):
            self.agenda.suspend()
        elif self.agenda.touchdown is None:
            self._take_actions(playback)
        halted = halted or self.agenda.touchdown is not None
        route_is_over = playback.done or (self._leaving and playback.stopped)
        if self._queue and route_is_over and not halted:
            self._begin_next_route()

    def halt(self) -> None:
        """PX4 has the vehicle for a while. The route will go on from rest, from where it is now."""
        assert self.playback is not None
        self.playback.stand_at(self.playback.time)
        self.agenda.suspend()

    def end(self) -> None:
        """The mission is over."""
        self._is_over = True
        self.agenda.suspend()

    def wait_on_ground(self, dt: float) -> bool:
        """Let the route's time pass at a touchdown. True when its wait is over."""
        touchdown = self.agenda.touchdown
        assert touchdown is not None
        if self.paused:
            self.agenda.suspend()
            return False
        self._ground_s += dt
        if self._leaving:  # the rest of this route is given up
            return True
        route_time = min(touchdown.at + self._ground_s, touchdown.wait_until)
        self.agenda.pass_time(route_time)
        return route_time == touchdown.wait_until

    def leave_ground(self) -> bool:
        """Move the reference to where the vehicle will climb. False if the mission ends on the ground."""
        touchdown = self.agenda.touchdown
        assert touchdown is not None and self.playback is not None
        self.agenda.touchdown = None
        self._ground_s = 0.0
        self.playback.stand_at(touchdown.wait_until if touchdown.resume_at is None else touchdown.resume_at)
        return touchdown.resume_at is not None or bool(self._queue)

    def _take_actions(self, playback: Playback) -> None:
        self.agenda.pass_time(math.inf if playback.done else playback.time)
        if touchdown := self.agenda.touchdown:
            playback.stand_at(touchdown.at)

    def obey(self, order: orders.RouteOrder) -> None:
        """Carry it out, or raise Refused and change nothing that flies."""
        match order:
            case orders.SetFence():
                self._set_fence(order)
            case orders.RoutePart():
                self._add_part(order)
            case orders.ActionsPart():
                self._add_actions(order)
            case orders.Commit():
                self._commit(order)
            case orders.Return():
                self._return()
            case orders.Pause():
                self.paused = True
            case orders.Resume():
                self.paused = False
            case _:
                raise Refused("no program flies: that order is for `flightstack run`")

    def _set_fence(self, order: orders.SetFence) -> None:
        if self.playback is not None:
            raise Refused("the fence cannot change once a route is accepted")
        self.fence = Fence(self._certificate.clearance, order)
        self._draft = None  # it was checked against the fence before

    def _add_part(self, part: orders.RoutePart) -> None:
        if part.first == 0:
            self._draft = _Draft(part.route, self._new_route())
        route = self._take_draft(part.route, knots=part.first, route_actions=0)
        for knot in part.knots:
            route.add(knot)
        self._draft = _Draft(part.route, route)

    def _add_actions(self, part: orders.ActionsPart) -> None:
        route = self._take_draft(part.route, knots=None, route_actions=part.first)
        for action in part.actions:
            route.add_action(action)
        self._draft = _Draft(part.route, route)

    def _commit(self, commit: orders.Commit) -> None:
        route = self._take_draft(commit.route, commit.knots, commit.actions)
        route.close()
        if self.playback is None:
            self._accept_first(route)
        elif commit.extend:
            self._extend(route)
        else:
            self._divert(route, self._here())
        self.land_at_end = commit.land
        self.returning = False

    def _return(self) -> None:
        if self.playback is None:
            raise Refused("the vehicle has not taken off")
        here = self._here()
        height = homeward_height(here.north, here.east, -here.down, self._return_height, self.fence.highest)
        top = here._replace(down=-height)
        home = self._new_route()
        home.add(top._replace(north=0.0, east=0.0))
        home.close()
        self._divert(home, start=top)
        self.land_at_end = True
        self.returning = True

    def _new_route(self) -> Route:
        return Route(self._certificate.motion, self.fence)

    def _take_draft(self, name: object, knots: int | None, route_actions: int) -> Route:
        """It must have this many of each; None is any but none. Whatever goes wrong from here on, the draft is gone."""
        draft = self._draft
        self._draft = None
        if draft is None or draft.name != name:
            raise Refused(_PART_MISSING)
        has_knots = bool(draft.route.knots) if knots is None else len(draft.route.knots) == knots
        if not has_knots or len(draft.route.actions) != route_actions:
            raise Refused(_PART_MISSING)
        return draft.route

    # Each of these three plans the way to the route's start only to see that there is one.

    def _accept_first(self, route: Route) -> None:
        first = route.knots[0]
        north, east, _ = self.start
        if math.hypot(first.north - north, first.east - east) > START_RADIUS:
            raise Refused(f"the first route must start within {START_RADIUS:g} m of the vehicle")
        self._way_to(route, first._replace(north=north, east=east))
        self._fly(route)
        if route.actions and (route.actions[0].at, route.actions[0].command) == (0, actions.TOUCH_DOWN):
            self.agenda.pass_time(0.0)  # it begins with some time on the ground

    def _extend(self, route: Route) -> None:
        if len(self._queue) >= MAX_QUEUED:
            raise Refused(f"{MAX_QUEUED} routes are waiting already")
        assert self._end is not None
        self._way_to(route, self._queue[-1].knots[-1] if self._queue else self._end)
        self._queue.append(route)

    def _divert(self, route: Route, start: Knot) -> None:
        self._way_to(route, start)
        self._queue = [route]
        self._leaving = True
        self.paused = False

    def _begin_next_route(self) -> None:
        gives_up_route = self._leaving
        self._leaving = False
        try:
            way = self._climb_to(self._queue[0]) or self._way_to(self._queue[0], self._here())
        except Refused:
            self._queue = []
            self.paused = True
            self.returning = False
            self.land_at_end = False
            raise
        if gives_up_route:
            self.agenda.abandon()
        self._fly(way or self._queue.pop(0))

    def _climb_to(self, route: Route) -> Route | None:
        """A return first climbs straight up, from where the reference has stopped."""
        here = self._here()
        top = here._replace(down=route.knots[0].down)
        if not self.returning or here.down - top.down < _SAME_PLACE:
            return None
        return straight(here, top, _JOIN_TO_A_POINT, self._certificate.motion, self.fence)

    def _fly(self, route: Route) -> None:
        self.playback = self._play(route, self._certificate)
        self._end = route.knots[-1]
        self.agenda.load(route.actions)

    def _here(self) -> Knot:
        assert self.playback is not None
        sample = self.playback.sample
        return Knot(*sample.position, sample.heading.angle, blend=_REST_S, leg=0.0, waypoint=0.0)

    def _way_to(self, route: Route, start: Knot) -> Route | None:
        """The leg from `start` to the route's first knot, or None if they are the same place. Raises Refused."""
        first = route.knots[0]
        turn = abs(math.sin((start.heading - first.heading) / 2))  # zero also for a whole circle
        if math.dist(start.position, first.position) + turn < _SAME_PLACE:
            return None
        speed = max(route.top_speed, _SLOWEST_JOIN) if len(route.knots) > 1 else _JOIN_TO_A_POINT
        try:
            return straight(start, first, speed, self._certificate.motion, self.fence)
        except Refused as refusal:
            raise Refused(f"on the way to the route's start, {refusal}") from None
