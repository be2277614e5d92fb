"""The checks that a controller's setpoint passes, whatever its kind."""

import math
from collections.abc import Iterable

from hypervisor.vehicle import codec
from hypervisor.vehicle.framing import Frame


class Malformed(Exception):
    """The controller's fault, never the caller's."""


NOT_A_SETPOINT = "not a setpoint of the flight's kind"


def require_message(kind: type[codec.Message], frame: Frame) -> codec.Message:
    message = codec.decode_as(kind, frame)
    if message is None:
        raise Malformed(NOT_A_SETPOINT)
    return message


def require_finite(numbers: Iterable[float]) -> None:
    if not all(map(math.isfinite, numbers)):
        raise Malformed("NaN or infinity")
