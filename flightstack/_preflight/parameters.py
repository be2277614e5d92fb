"""PX4's parameters over MAVLink. An integer travels as its bytes in the float field, not as a cast."""

import math
import struct
import time
from collections.abc import Iterable, Mapping

from pymavlink.dialects.v20 import common as mavlink

from flightstack._preflight.session import Session
from hypervisor.face.mavlink import codec, framing, messages

Parameters = dict[str, int | float]

# PX4 answers in order, and says nothing of a name that it lacks. So the answer to this one, which it always has,
# ends a round, and a name that is missing after a few rounds does not exist.
_LAST = "MAV_SYS_ID"
_ROUNDS = 3
_ROUND_S = 2.0
_LIST_S = 30.0  # a serial line takes some seconds for all of them
_BY_NAME = -1  # as an index
_FLOAT_PRECISION = 1e-6
_INT32 = struct.Struct("<i")
_REAL32 = struct.Struct("<f")


def read_parameters(session: Session, names: Iterable[str]) -> Parameters:
    """Those that PX4 does not have are left out."""
    wanted = list(names)
    values = Parameters()
    for _ in range(_ROUNDS):
        if missing := [name for name in wanted if name not in values]:
            values |= _read_once(session, missing)
    return values


def read_all_parameters(session: Session) -> Parameters:
    """Any that the link keeps losing are left out."""
    vehicle = session.autopilot
    assert vehicle.target is not None
    listener = _Listener(vehicle.target)
    request = mavlink.MAVLink_param_request_list_message(*vehicle.target)

    def has_all() -> bool:
        return len(listener.heard) >= listener.count

    vehicle.poll(time.monotonic())  # a socket that filled while we were busy would lose the answers
    with session.tapped(listener.hear):
        for _ in range(_ROUNDS):
            if not has_all():
                vehicle.link.send(request.pack(mavlink.MAVLink(None, *framing.OUR_ADDRESS)))
                listener.heard_at = time.monotonic()
                session.wait(lambda: has_all() or time.monotonic() - listener.heard_at > _ROUND_S, _LIST_S)
    return listener.heard


def write_parameters(session: Session, values: Mapping[str, int | float]) -> Parameters:
    """Returns what is read back afterwards."""
    read_back = Parameters()
    for _ in range(_ROUNDS):
        unset = [
            name
            for name, value in values.items()
            if not math.isclose(read_back.get(name, math.nan), value, rel_tol=_FLOAT_PRECISION)
        ]
        for name in unset:
            _send(session, name, values[name])
        read_back |= read_parameters(session, unset)
    return read_back


def shown(value: float | None) -> str:
    """A parameter's value in a finding."""
    return "unreadable" if value is None else f"{value:.4g}"


def _send(session: Session, name: str, value: int | float) -> None:
    vehicle = session.autopilot
    assert vehicle.target is not None
    kind = mavlink.MAV_PARAM_TYPE_REAL32
    if isinstance(value, int):
        (value,) = _REAL32.unpack(_INT32.pack(value))
        kind = mavlink.MAV_PARAM_TYPE_INT32
    vehicle.send(messages.ParamSet(value, *vehicle.target, name.encode(), kind))


def _read_once(session: Session, names: list[str]) -> Parameters:
    vehicle = session.autopilot
    assert vehicle.target is not None
    listener = _Listener(vehicle.target)
    for name in dict.fromkeys([*names, _LAST]):
        vehicle.send(messages.ParamRequestRead(_BY_NAME, *vehicle.target, name.encode()))
    with session.tapped(listener.hear):
        session.wait(lambda: _LAST in listener.heard, _ROUND_S)
    return {name: listener.heard[name] for name in names if name in listener.heard}


class _Listener:
    def __init__(self, autopilot: framing.Address) -> None:
        self.heard = Parameters()
        self.heard_at = time.monotonic()
        self.count = math.inf  # that PX4 says it has
        self._autopilot = autopilot
        self._splitter = framing.Splitter({mavlink.MAVLINK_MSG_ID_PARAM_VALUE})

    def hear(self, chunk: bytes) -> None:
        for frame in self._splitter.feed(chunk):
            answer = codec.decode_as(messages.ParamValue, frame)
            if answer and frame.sender == self._autopilot:
                # From the payload's first bytes, since some integers would not survive as a float: they are NaNs.
                layout = _REAL32 if answer.param_type == mavlink.MAV_PARAM_TYPE_REAL32 else _INT32
                (value,) = layout.unpack_from(frame.payload.ljust(layout.size, b"\0"))
                self.heard[answer.param_id.rstrip(b"\0").decode(errors="replace")] = value
                self.heard_at = time.monotonic()
                self.count = answer.param_count
