"""A mission's waypoints as they are gathered, each with what is done there. Every file format builds one."""

import math
from collections.abc import Iterator
from dataclasses import replace

from flightstack._errors import InputError
from flightstack._missions import limits
from flightstack._missions.model import Waypoint
from flightstack._missions.steps import Land, Step, TakeOff, Wait


class Itinerary:
    def __init__(self, source: object) -> None:
        self._source = source
        self._waypoints: list[Waypoint] = []
        self._steps: list[list[Step]] = [[]]  # before the take-off, and then at each waypoint
        self.on_ground = False  # after a landing

    @property
    def last(self) -> Waypoint | None:
        return self._waypoints[-1] if self._waypoints else None

    def go_to(self, point: Waypoint, place: str) -> None:
        """From the ground, it first takes off to this point's height."""
        last = self.last
        takes_off = self.on_ground
        self.on_ground = False
        if takes_off and last is not None:
            above = replace(last, up=point.up, sea_level=point.sea_level, hold=0.0, heading=None, radius=0.0)
            if math.hypot(point.north - last.north, point.east - last.east) > limits.SAME_SPOT:
                self._append(above, place, [TakeOff()])
            else:
                above = replace(above, heading=point.heading)
                self._append(above, place, [TakeOff(), Wait(point.hold)] if point.hold else [TakeOff()])
                return
        self._append(point, place, [])

    def do(self, *steps: Step) -> None:
        """At the last waypoint, or before the take-off if there is none yet."""
        self._steps[-1] += steps

    def wait(self, seconds: float, place: str) -> None:
        last = self.last
        if last is None or self._steps[-1]:
            self.do(Wait(seconds))
            return
        hold = last.hold + seconds
        if hold > limits.MAX_HOLD:
            raise InputError(
                self._source, f"makes a hold of {hold:g} s, past the limit of {limits.MAX_HOLD:g} s", place
            )
        self._waypoints[-1] = replace(last, hold=hold)

    def land(self) -> None:
        """Under the last waypoint."""
        self.do(Land())
        self.on_ground = True

    def steps_backwards(self) -> Iterator[Step]:
        for at_one in reversed(self._steps):
            yield from reversed(at_one)

    @property
    def opening(self) -> tuple[Step, ...]:
        return tuple(self._steps[0])

    def waypoints(self) -> tuple[Waypoint, ...]:
        """A landing that nothing follows is the mission's own end, and no step."""
        steps = [tuple(at_one) for at_one in self._steps[1:]]
        if steps and steps[-1][-1:] == (Land(),):
            steps[-1] = steps[-1][:-1]
        return tuple(replace(point, then=then) for point, then in zip(self._waypoints, steps, strict=True))

    def _append(self, point: Waypoint, place: str, steps: list[Step]) -> None:
        limits.check_count(self._source, len(self._waypoints) + 1, limits.MAX_WAYPOINTS, "waypoints", place)
        self._waypoints.append(point)
        self._steps.append(steps)
