"""What passes on a controller's socket, apart from its setpoints, which are MAVLink.

Every image carries a copy of this file, and images that users stored must fly for ever.
So it imports nothing of ours, and the layout never changes.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

# From a controller.
READY = b"ready"  # its first message, from inside the sandbox
LAST_WORDS = b"!"  # the first byte of its account of why it ends
MAX_LAST_WORDS = 400  # bytes

# To a controller. Any other first byte marks a payload.
OBSERVATION = b"O"

# The parts of `Question.numbers`.
STATE = slice(0, 13)  # position, attitude quaternion, velocity, body rates
REFERENCE = slice(13, 26)  # likewise
ERROR = slice(26, 38)  # the certificate's twelve states
FEED_FORWARD = slice(38, 43)  # thrust, attitude quaternion

_LAYOUT = struct.Struct(f"<c?dd{FEED_FORWARD.stop}d")


class Question(NamedTuple):
    """One observation, which the controller answers with one setpoint."""

    tracking: bool  # False asks for the safety law
    t: float  # seconds since the first control step
    window_left: float  # seconds
    numbers: Sequence[float]


def encode(
    tracking: bool,
    t: float,
    window_left: float,
    *,
    state: Sequence[float],
    reference: Sequence[float],
    error: Sequence[float],
    feed_forward: Sequence[float],
) -> bytes:
    return _LAYOUT.pack(OBSERVATION, tracking, t, window_left, *state, *reference, *error, *feed_forward)


def decode(data: bytes) -> Question:
    _, tracking, t, window_left, *numbers = _LAYOUT.unpack(data)
    return Question(tracking, t, window_left, numbers)


_LEVEL = (1.0, 0.0, 0.0, 0.0)
_AT_REST = (0.0, 0.0, 0.0, *_LEVEL, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
# Near a hover, for dry runs and for timing a refresh on the ground.
REHEARSAL = encode(False, 0, 0, state=_AT_REST, reference=_AT_REST, error=[0.01] * 12, feed_forward=(0.5, *_LEVEL))
