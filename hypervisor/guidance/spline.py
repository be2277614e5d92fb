"""Playing the path that a program has proposed. `hypervisor/contracts/proposals.py` says what a path is."""

import numpy as np

from hypervisor.contracts.geometry import Vector
from hypervisor.contracts.proposals import DEGREE, KNOT_S, Points
from hypervisor.guidance.route import Sample
from hypervisor.inputs.demand import Heading

# From four control points, each less the one before them all, to the curve's value and four derivatives at the start
# of their span, in units of KNOT_S. Being relative, a curve at rest is exactly so.
_BASIS = np.array(
    [
        [11 / 24, 11 / 24, 1 / 24, 0],
        [-1 / 2, 1 / 2, 1 / 6, 0],
        [-1 / 2, -1 / 2, 1 / 2, 0],
        [3, -3, 1, 0],
        [-4, 6, -4, 1],
    ]
)
_PER_SECOND = KNOT_S ** -np.arange(DEGREE + 1.0)[:, None]
_SPAN = DEGREE + 1  # points


class Spline:
    """It has no pace: a path is flown as it was checked, to its end, unless another replaces the rest."""

    waypoint = 0

    def __init__(self, position: Vector, heading: float) -> None:
        self.time = 0.0
        self._stand(position, heading)

    def next_point(self, after_s: float = 0.0) -> int:
        """The first that the curve does not rest on yet, now or a little later."""
        return int((self.time + after_s) / KNOT_S) + _SPAN

    @property
    def end(self) -> tuple[float, float, float, float]:
        north, east, down, heading = self._points[-1].tolist()
        return north, east, down, heading

    @property
    def stopped(self) -> bool:
        return self._span_start >= self._first + len(self._points) - 1

    done = stopped

    def before(self, first: int) -> Points:
        """The points that a path from `first` on must follow."""
        return self._between(first - DEGREE, first)

    def replace(self, first: int, points: Points, number: int) -> None:
        self._points = np.concatenate([self._between(self._span_start, first), points])
        self._first = self._span_start
        self.in_force = number

    def stand_at(self, time: float) -> None:
        """At once, where it is now, so only while PX4 flies."""
        self._stand(self.sample.position, self.sample.heading.angle)

    def advance(self, dt: float, wanted_pace: float) -> None:
        self.time += dt
        u = self.time / KNOT_S - self._span_start
        taylor = np.array(
            [
                [1, u, u**2 / 2, u**3 / 6, u**4 / 24],
                [0, 1, u, u**2 / 2, u**3 / 6],
                [0, 0, 1, u, u**2 / 2],
                [0, 0, 0, 1, u],
                [0, 0, 0, 0, 1],
            ]
        )
        points = self._between(self._span_start, self.next_point())
        derivatives = taylor @ _BASIS @ (points[1:] - points[0]) * _PER_SECOND
        derivatives[0] += points[0]
        position, velocity, acceleration, jerk, snap = map(tuple, derivatives[:, :3].tolist())
        self.sample = Sample(position, velocity, acceleration, jerk, snap, Heading(*derivatives[:3, 3].tolist()))

    @property
    def _span_start(self) -> int:
        return int(self.time / KNOT_S)

    def _between(self, start: int, stop: int) -> Points:
        return self._points.take(range(start - self._first, stop - self._first), axis=0, mode="clip")

    def _stand(self, position: Vector, heading: float) -> None:
        self.sample = Sample(position, heading=Heading(heading))
        self.in_force = 0  # the number of the proposal that is flown
        self._points = np.array([[*position, heading]])
        self._first = self._span_start  # the number of the first of those
