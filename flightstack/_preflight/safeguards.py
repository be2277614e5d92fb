"""What must stand behind us before a real vehicle is armed: a pilot, and PX4's own failsafes.

The certificate rests on none of it, so on a simulator a missing one only warns.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from flightstack._preflight.parameters import Parameters, read_parameters, shown, write_parameters
from flightstack._preflight.session import Session
from hypervisor.contracts.events import Finding, Verdict

# PX4's values for the parameters below.
_MISSION_BIT = 1  # of the modes in which a lost link is ignored
_OFFBOARD_BIT = 4
_STICKS_EVERYWHERE = 3  # COM_RC_OVERRIDE's bits for the automatic modes and for Offboard
_NO_MANUAL_CONTROL = 4
_RC_OR_JOYSTICK = 3
_HOLD_MODE = 5
_RETURN_THEN_LAND = 3  # at the critical level, and at the emergency level
_HOLD_AFTER_TAKEOFF = 0

_OFFBOARD_LOSS_S = 0.1  # just after the watchdog would have acted
_ROUNDING_S = 1e-6
_SENSORS_S = 3.0  # for SYS_STATUS to come


class Rule(NamedTuple):
    name: str
    wanted: Callable[[float], float]  # the value to have, given the present one: itself, if that will do
    purpose: str
    optional: bool = False  # not every version of PX4 has it


def _soon_enough(seconds: float) -> float:
    return seconds if seconds <= _OFFBOARD_LOSS_S + _ROUNDING_S else _OFFBOARD_LOSS_S


def _with_a_pilot(mode: float) -> float:
    return _RC_OR_JOYSTICK if mode == _NO_MANUAL_CONTROL else mode


def _as_in_a_mission(exceptions: float) -> int:
    """A failsafe that PX4 would apply to its own mission must also apply to ours."""
    return int(exceptions) if int(exceptions) & _MISSION_BIT else int(exceptions) & ~_OFFBOARD_BIT


_HOLD = "PX4 holds if our setpoints stop"
_STICKS = "moving the sticks takes the vehicle"
# Behind the watchdog. `identify` does without them, since PX4's own controller flies it.
OFFBOARD_LOSS = (Rule("COM_OF_LOSS_T", _soon_enough, _HOLD), Rule("COM_OBL_RC_ACT", lambda _: _HOLD_MODE, _HOLD))
ANY_FLIGHT = (
    Rule("COM_RC_IN_MODE", _with_a_pilot, "PX4 listens to a pilot"),
    Rule("COM_RC_OVERRIDE", lambda modes: int(modes) | _STICKS_EVERYWHERE, _STICKS, optional=True),
    Rule("MAN_OVERRIDE_SPD", lambda speed: speed if speed > 0 else 1.0, _STICKS, optional=True),  # from v1.18
    Rule("COM_RCL_EXCEPT", _as_in_a_mission, "RC loss is a failsafe in Offboard too"),
    Rule("COM_DLL_EXCEPT", _as_in_a_mission, "data-link loss is a failsafe in Offboard too", optional=True),
    Rule("COM_LOW_BAT_ACT", lambda action: action or _RETURN_THEN_LAND, "a low battery brings the vehicle down"),
    Rule("COM_TAKEOFF_ACT", lambda _: _HOLD_AFTER_TAKEOFF, "no stored mission starts after our take-off"),
)


def check_safeguards(session: Session, rules: Sequence[Rule], simulated: bool, set_params: bool) -> list[Finding]:
    """With `set_params`, what is wrong is set first, unless the vehicle is armed."""
    failing = Verdict.WARN if simulated else Verdict.REFUSE
    values = read_parameters(session, [rule.name for rule in rules])
    wanted = {rule.name: rule.wanted(values[rule.name]) for rule in rules if rule.name in values}
    changes: Parameters = {name: value for name, value in wanted.items() if value != values[name]}
    writing = set_params and not session.autopilot.armed
    read_back = write_parameters(session, changes) if writing and changes else {}
    findings = []
    for rule in rules:
        if rule.name in values:
            findings.append(_judge(rule, values[rule.name], read_back.get(rule.name), writing, failing))
        elif not rule.optional:
            findings.append(Finding(rule.name, failing, shown(None), f"it must be read to see that {rule.purpose}"))
    if not values.keys() & {"COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD"}:
        findings.append(Finding("COM_RC_OVERRIDE", failing, shown(None), f"it must be read to see that {_STICKS}"))
    return findings if simulated else [*findings, *_pilot_and_battery(session)]


def _judge(rule: Rule, before: float, read_back: float | None, writing: bool, failing: Verdict) -> Finding:
    value = before if read_back is None else read_back
    wanted = rule.wanted(value)
    if wanted == value:
        return Finding(rule.name, Verdict.OK, shown(value))
    how = "PX4 did not take that value from --set-params" if writing else "--set-params does that"
    return Finding(rule.name, failing, shown(value), f"set it to {wanted:g}, so that {rule.purpose}; {how}")


def _pilot_and_battery(session: Session) -> list[Finding]:
    """No parameter shows these: PX4 arms with the transmitter off, and with no battery monitor."""
    vehicle = session.autopilot
    session.wait(lambda: vehicle.has_transmitter and vehicle.has_battery, _SENSORS_S)
    pilot = Finding("pilot", Verdict.OK, "PX4 hears a transmitter or joystick")
    if not vehicle.has_transmitter:
        remedy = "switch it on, so that a pilot can take over"
        pilot = Finding("pilot", Verdict.REFUSE, "PX4 hears no transmitter or joystick", remedy)
    battery = Finding("battery", Verdict.OK, "PX4 measures its charge")
    if not vehicle.has_battery:
        remedy = "set up the power module, or no failsafe can act on it"
        battery = Finding("battery", Verdict.REFUSE, "PX4 does not know its charge", remedy)
    return [pilot, battery]
