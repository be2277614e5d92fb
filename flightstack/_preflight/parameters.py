"""PX4's parameters over MAVLink. An integer travels as its bytes in the float field, not as a cast."""

import struct
from collections.abc import Callable, Iterable, Mapping

from flightstack._preflight.session import Session
from hypervisor import wire
from hypervisor.autopilot import PARAM_VALUE

Parameters = dict[str, int | float]
# Behind the watchdog: if setpoints stop for this long, PX4 holds by itself.
FAILSAFES: Parameters = {"COM_OF_LOSS_T": 0.1, "COM_OBL_RC_ACT": 5}
_REQUEST, _SET, _INT32, _REAL32 = 20, 23, 6, 9


def read_parameters(session: Session, names: Iterable[str]) -> Parameters:
    """Those that PX4 does not have are left out."""
    target = session.autopilot.target or ()
    return _exchange(session, list(names), lambda name: session.autopilot.send(_REQUEST, -1, *target, name.encode()))


def write_parameters(session: Session, values: Mapping[str, int | float]) -> Parameters:
    """Returns what PX4 says they are now."""

    def ask(name: str) -> None:
        value, kind = values[name], _REAL32
        if isinstance(value, int):
            value, kind = struct.unpack("<f", struct.pack("<i", value))[0], _INT32
        session.autopilot.send(_SET, value, *(session.autopilot.target or ()), name.encode(), kind)

    return _exchange(session, list(values), ask)


def _exchange(session: Session, names: list[str], ask: Callable[[str], None]) -> Parameters:
    splitter, values = wire.Splitter({PARAM_VALUE}), Parameters()

    def hear(chunk: bytes) -> None:
        for sender, message_id, payload, _ in splitter.feed(chunk):
            _, _, _, raw_name, kind = wire.fields(message_id, payload)
            if (
                name := raw_name.rstrip(b"\0").decode(errors="replace")
            ) in names and sender == session.autopilot.target:
                values[name] = struct.unpack_from("<f" if kind == _REAL32 else "<i", payload)[0]

    def ask_for_missing() -> None:
        for name in names:
            if name not in values:
                ask(name)

    session.taps.append(hear)
    session.wait(lambda: len(values) == len(names), 6, ask_for_missing, every=1)
    session.taps.remove(hear)
    return values
