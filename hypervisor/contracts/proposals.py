"""What passes between the hypervisor and the untrusted stand-in of `flightstack run`: proposals in, views out.

A path is the control points of a uniform B-spline of degree four, one every KNOT_S. Each point is north, east, down
and heading. Points are numbered from the take-off on, and the last one repeats for ever, so every path ends at rest.
"""

import struct
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.geometry import State

KNOT_S = 0.02
DEGREE = 4  # so that jerk never jumps
MOST_POINTS = 2000  # of any proposal; a certificate allows fewer
HIGHEST_TAKE_OFF_M = 5.0  # unless the floor is higher. PX4 flies it, outside the tube and deaf to a pause
VIEW = b"V"  # the first byte of a view. Any other message to the stand-in is a payload

Points = NDArray[np.float64]  # one row for each

_HEAD = struct.Struct("<BIqd")  # as the first four fields of Proposal
_POINT_BYTES = 4 * 8
MOST_BYTES = _HEAD.size + MOST_POINTS * _POINT_BYTES
_VIEW = struct.Struct("<c2d13d4d2B2?2Iq3i")  # its first byte, and then as the fields of View
_NO_POINTS = np.empty((0, 4))


class Wish(IntEnum):
    PATH = 0
    TAKE_OFF = 1
    TOUCH_DOWN = 2


class Proposal(NamedTuple):
    wish: Wish
    number: int  # the stand-in's name for it, from 1
    first: int = 0  # the number of the first point that the path replaces
    height: float = 0.0  # m above home, of a take-off
    points: Points = _NO_POINTS

    def encode(self) -> bytes:
        return _HEAD.pack(self.wish, self.number, self.first, self.height) + self.points.astype("<f8").tobytes()

    @classmethod
    def decode(cls, data: bytes) -> Self:
        """Raises ValueError."""
        if not _HEAD.size <= len(data) <= MOST_BYTES:
            raise ValueError("too short or too long")
        wish, number, first, height = _HEAD.unpack_from(data)
        return cls(Wish(wish), number, first, height, np.frombuffer(data, "<f8", offset=_HEAD.size).reshape(-1, 4))


class Stage(IntEnum):
    """Of the flight, as far as a program cares."""

    ON_GROUND = 0
    WAITING = 1  # in the air, but no path is taken: a take-off, a pause, or a cause that PX4 waits out
    STEERABLE = 2
    RETURNING = 3
    LANDING = 4


class Answer(IntEnum):
    ACCEPTED = 0
    LATE = 1  # its first point is being flown already
    NOT_NOW = 2
    MALFORMED = 3
    TOO_BRISK = 4
    OUTSIDE = 5


class View(NamedTuple):
    """All that the stand-in is told, as each point of the path falls due."""

    time: float  # by the vehicle's clock
    turned: float  # radians by which the estimator's resets have turned the heading from the path's
    state: State
    end: tuple[float, float, float, float]  # the point at which the path in force ends
    stage: Stage
    answer: Answer  # to the proposal that was last heard
    armed: bool
    at_rest: bool  # the reference has come to that end
    heard: int  # that proposal's number
    in_force: int  # the number of the path that is flown, or 0 if it is none of the stand-in's
    next_point: int  # the first that a prompt proposal can still replace
    battery: tuple[int, int, int]  # as SYS_STATUS has them: millivolts, centiamperes and percent

    def encode(self) -> bytes:
        flags = (self.stage, self.answer, self.armed, self.at_rest)
        numbers = (self.heard, self.in_force, self.next_point)
        return _VIEW.pack(VIEW, self.time, self.turned, *self.state.flat(), *self.end, *flags, *numbers, *self.battery)

    @classmethod
    def decode(cls, data: bytes) -> Self:
        _, time, turned, *rest, millivolts, centiamperes, percent = _VIEW.unpack(data)
        *state, north, east, down, heading, stage, answer, armed, at_rest, heard, in_force, next_point = rest
        return cls(
            time=time,
            turned=turned,
            state=State.from_flat(state),
            end=(north, east, down, heading),
            stage=Stage(stage),
            answer=Answer(answer),
            armed=armed,
            at_rest=at_rest,
            heard=heard,
            in_force=in_force,
            next_point=next_point,
            battery=(millivolts, centiamperes, percent),
        )
