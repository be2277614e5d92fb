"""The reference, and the authenticated orders that alone can change it."""

import json
import math
from typing import Any

from hypervisor.certificate import Certificate
from hypervisor.fence import Fence
from hypervisor.progress import Glide, Steps
from hypervisor.route import Knot, Refused, Route, straight

START_RADIUS = 5.0  # PX4 flies to the first knot, outside the tube, so it must be near home
MAX_QUEUED = 16


class Reference:
    def __init__(self, certificate: Certificate, stepping: bool) -> None:
        self._certificate, self._kind = certificate, Steps if stepping else Glide
        self.fence = Fence(certificate.tube)
        self.progress: Glide | Steps | None = None
        self.paused = self.returning = self.land_at_end = False
        self.land_orders = 0
        self._queue: list[Route] = []
        self._leaving = False  # stopping, to give up the present route for the queue
        self._end: Knot | None = None
        self._draft: tuple[object, Route] | None = None

    @property
    def finished(self) -> bool:
        return self.progress is not None and self.progress.done and not self._queue

    def advance(self, dt: float, pace: float) -> None:
        """Raises Refused, and pauses, if no way inside the fence leads from here to the next route."""
        progress = self.progress
        assert progress is not None
        halted = self.paused or self.land_orders
        progress.advance(dt, 0.0 if halted or self._leaving else pace)
        if self._queue and not halted and (progress.done or (self._leaving and progress.stopped)):
            route, self._leaving = self._queue.pop(0), False
            try:
                if (join := self._join(self._here(), route)) is not None:
                    self._queue.insert(0, route)
                    route = join
            except Refused:
                self._queue, self.paused, self.returning, self.land_at_end = [], True, False, False
                raise
            self._fly(route)

    def obey(self, body: bytes) -> str:
        """Carry out an authentic order and return its name, or raise Refused and change nothing that flies."""
        try:
            order = json.loads(body)
            name: str = order.pop("op")
            if name not in ("fence", "part", "commit", "pause", "resume", "return", "land"):
                raise Refused(f"unknown order {name!r}")
            if self.land_orders and name != "land":
                raise Refused("the vehicle is landing")
            getattr(self, f"_{name}")(**order)
        except (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RecursionError) as error:
            raise Refused(f"malformed order: {error}") from None
        return name

    def _fence(self, **fence: Any) -> None:
        if self.progress is not None:
            raise Refused("the fence cannot change once a route is accepted")
        self.fence, self._draft = Fence(self._certificate.tube, **fence), None

    def _part(self, route: object, first: int, knots: list[list[float]]) -> None:
        if first == 0:
            self._draft = route, Route(self._certificate.motion, self.fence)
        draft = self._take_draft(route, first)
        for knot in knots:
            draft.add(Knot(*map(float, knot)))
        self._draft = route, draft

    def _commit(self, route: object, knots: int, extend: bool, land: bool) -> None:
        whole = self._take_draft(route, knots)
        whole.close()
        if self.progress is None:
            start = whole.knots[0]
            if math.hypot(start.north, start.east) > START_RADIUS:
                raise Refused(f"the first route must start within {START_RADIUS:g} m of home")
            self._join(start._replace(north=0.0, east=0.0), whole)
            self._fly(whole)
        elif extend:
            if len(self._queue) >= MAX_QUEUED:
                raise Refused(f"{MAX_QUEUED} routes are waiting already")
            assert self._end is not None
            self._join(self._queue[-1].knots[-1] if self._queue else self._end, whole)
            self._queue.append(whole)
        else:
            self._divert(whole)
        self.land_at_end, self.returning = bool(land), False

    def _pause(self) -> None:
        self.paused = True

    def _resume(self) -> None:
        self.paused = False

    def _return(self) -> None:
        if self.progress is None:
            raise Refused("the vehicle has not taken off")
        home = Route(self._certificate.motion, self.fence)
        home.add(self._here()._replace(north=0.0, east=0.0))
        home.close()
        self._divert(home)
        self.land_at_end = self.returning = True

    def _land(self) -> None:
        self.land_orders += 1

    def _take_draft(self, name: object, knots: int) -> Route:
        draft, self._draft = self._draft, None
        if draft is None or draft[0] != name or len(draft[1].knots) != knots:
            raise Refused("a part of the route is missing")
        return draft[1]

    def _divert(self, route: Route) -> None:
        self._join(self._here(), route)
        self._queue, self._leaving, self.paused = [route], True, False

    def _fly(self, route: Route) -> None:
        self.progress, self._end = self._kind(route, self._certificate), route.knots[-1]

    def _here(self) -> Knot:
        assert self.progress is not None
        return Knot(*self.progress.sample.position, self.progress.sample.heading[0], 1.0, 0.0, 0.0)

    def _join(self, start: Knot, route: Route) -> Route | None:
        """The leg from `start` to the route's first knot, or None if they are the same place."""
        motion, first = self._certificate.motion, route.knots[0]
        if math.dist(start[:3], first[:3]) + abs(math.sin((start.heading - first.heading) / 2)) < 1e-6:
            return None
        speed = max(route.top_speed, 1.0) if len(route.knots) > 1 else min(motion.speed, 5.0)
        try:
            return straight(start, first, speed, motion, self.fence)
        except Refused as refusal:
            raise Refused(f"on the way to the route's start, {refusal}") from None
