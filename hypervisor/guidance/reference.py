"""The reference, and the authenticated orders that alone can change it."""

import math
from typing import NamedTuple

from hypervisor.contracts import orders
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.orders import Knot, Refused
from hypervisor.guidance.fence import Fence
from hypervisor.guidance.playback import Glide, Playback, Stepping
from hypervisor.guidance.route import Route, straight

START_RADIUS = 5.0  # m: PX4 flies to the first knot, outside the tube, so it must be near home
MAX_QUEUED = 16  # routes; this bounds the memory that orders can take
_SAME_PLACE = 1e-6  # m, or radians
_SLOWEST_JOIN = 1.0  # m/s, on the way to a route that itself barely moves
_JOIN_TO_A_POINT = 5.0  # m/s, to a route that has no speed of its own: PX4's cruising speed
_REST_S = 1.0  # at the end of a return


class _Draft(NamedTuple):
    """A route whose parts are still arriving."""

    name: object
    route: Route


class Reference:
    def __init__(self, certificate: Certificate, stepping: bool) -> None:
        self.fence = Fence(certificate.clearance)
        self.playback: Playback | None = None  # of the present route
        self.paused = False
        self.returning = False  # the last route is the way home
        self.land_at_end = False
        self._certificate = certificate
        self._play = Stepping if stepping else Glide
        self._draft: _Draft | None = None
        self._queue: list[Route] = []
        self._leaving = False  # stopping, to give up the present route for the queue
        self._end: Knot | None = None  # of the present route

    @property
    def finished(self) -> bool:
        return self.playback is not None and self.playback.done and not self._queue

    def advance(self, dt: float, pace: float, landing: bool) -> None:
        """Raises Refused, and pauses, if no way inside the fence leads from here to the next route."""
        playback = self.playback
        assert playback is not None
        halted = self.paused or landing
        playback.advance(dt, 0.0 if halted or self._leaving else pace)
        route_is_over = playback.done or (self._leaving and playback.stopped)
        if self._queue and route_is_over and not halted:
            self._begin_next_route()

    def obey(self, order: orders.RouteOrder) -> None:
        """Carry it out, or raise Refused and change nothing that flies."""
        match order:
            case orders.SetFence():
                self._set_fence(order)
            case orders.RoutePart():
                self._add_part(order)
            case orders.Commit():
                self._commit(order)
            case orders.Return():
                self._return()
            case orders.Pause():
                self.paused = True
            case _:  # Resume
                self.paused = False

    def _set_fence(self, order: orders.SetFence) -> None:
        if self.playback is not None:
            raise Refused("the fence cannot change once a route is accepted")
        self.fence = Fence(self._certificate.clearance, order)
        self._draft = None  # it was checked against the fence before

    def _add_part(self, part: orders.RoutePart) -> None:
        if part.first == 0:
            self._draft = _Draft(part.route, self._new_route())
        route = self._take_draft(part.route, part.first)
        for knot in part.knots:
            route.add(knot)
        self._draft = _Draft(part.route, route)

    def _commit(self, commit: orders.Commit) -> None:
        route = self._take_draft(commit.route, commit.knots)
        route.close()
        if self.playback is None:
            self._accept_first(route)
        elif commit.extend:
            self._extend(route)
        else:
            self._divert(route)
        self.land_at_end = commit.land
        self.returning = False

    def _return(self) -> None:
        if self.playback is None:
            raise Refused("the vehicle has not taken off")
        home = self._new_route()
        home.add(_above_home(self._here()))
        home.close()
        self._divert(home)
        self.land_at_end = True
        self.returning = True

    def _new_route(self) -> Route:
        return Route(self._certificate.motion, self.fence)

    def _take_draft(self, name: object, knots: int) -> Route:
        """Whatever goes wrong from here on, the draft is gone."""
        draft = self._draft
        self._draft = None
        if draft is None or draft.name != name or len(draft.route.knots) != knots:
            raise Refused("a part of the route is missing")
        return draft.route

    # Each of these three plans the way to the route's start only to see that there is one.

    def _accept_first(self, route: Route) -> None:
        start = route.knots[0]
        if math.hypot(start.north, start.east) > START_RADIUS:
            raise Refused(f"the first route must start within {START_RADIUS:g} m of home")
        self._way_to(route, _above_home(start))
        self._fly(route)

    def _extend(self, route: Route) -> None:
        if len(self._queue) >= MAX_QUEUED:
            raise Refused(f"{MAX_QUEUED} routes are waiting already")
        assert self._end is not None
        self._way_to(route, self._queue[-1].knots[-1] if self._queue else self._end)
        self._queue.append(route)

    def _divert(self, route: Route) -> None:
        self._way_to(route, self._here())
        self._queue = [route]
        self._leaving = True
        self.paused = False

    def _begin_next_route(self) -> None:
        self._leaving = False
        try:
            way = self._way_to(self._queue[0], self._here())
        except Refused:
            self._queue = []
            self.paused = True
            self.returning = False
            self.land_at_end = False
            raise
        self._fly(way or self._queue.pop(0))

    def _fly(self, route: Route) -> None:
        self.playback = self._play(route, self._certificate)
        self._end = route.knots[-1]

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


def _above_home(knot: Knot) -> Knot:
    return knot._replace(north=0.0, east=0.0)
