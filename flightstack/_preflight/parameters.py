"""PX4's parameters over MAVLink. An integer travels as its bytes in the float field, not as a cast."""

import math
import struct
from collections.abc import Iterable, Mapping

from flightstack._preflight.session import Session
from hypervisor import wire
from hypervisor.autopilot import PARAM_VALUE

Parameters = dict[str, int | float]
_REQUEST, _SET, _INT32, _REAL32 = 20, 23, 6, 9
# PX4 answers in order, and says nothing of a name that it lacks. So the answer to this one, which it always has,
# ends a round, and a name that is missing after a few rounds does not exist.
_LAST = "MAV_SYS_ID"
_ROUNDS, _ROUND_S = 3, 2.0


def read_parameters(session: Session, names: Iterable[str]) -> Parameters:
    """Those that PX4 does not have are left out."""
    values, names = Parameters(), list(names)
    for _ in range(_ROUNDS):
        if missing := [name for name in names if name not in values]:
            values |= _read_once(session, missing)
    return values


def write_parameters(session: Session, values: Mapping[str, int | float]) -> Parameters:
    """Returns what is read back afterwards."""
    read_back, target = Parameters(), session.autopilot.target or ()
    for _ in range(_ROUNDS):
        unset = [
            name
            for name, value in values.items()
            if not math.isclose(read_back.get(name, math.nan), value, rel_tol=1e-6)
        ]
        for name in unset:
            value, kind = values[name], _REAL32
            if isinstance(value, int):
                value, kind = struct.unpack("<f", struct.pack("<i", value))[0], _INT32
            session.autopilot.send(_SET, value, *target, name.encode(), kind)
        read_back |= read_parameters(session, unset)
    return read_back


def _read_once(session: Session, names: list[str]) -> Parameters:
    splitter, heard, vehicle = wire.Splitter({PARAM_VALUE}), Parameters(), session.autopilot

    def hear(chunk: bytes) -> None:
        for sender, message_id, payload, _ in splitter.feed(chunk):
            _, _, _, raw_name, kind = wire.fields(message_id, payload)
            if sender == vehicle.target:
                name = raw_name.rstrip(b"\0").decode(errors="replace")
                heard[name] = struct.unpack_from("<f" if kind == _REAL32 else "<i", payload)[0]

    for name in dict.fromkeys([*names, _LAST]):
        vehicle.send(_REQUEST, -1, *(vehicle.target or ()), name.encode())
    session.taps.append(hear)
    session.wait(lambda: _LAST in heard, _ROUND_S)
    session.taps.remove(hear)
    return {name: heard[name] for name in names if name in heard}
