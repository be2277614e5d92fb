"""The names of where a flight stands. Their values are in statuses and records."""

from enum import StrEnum


class Phase(StrEnum):
    """Of the whole flight. `hypervisor/flight/state.py` has the table."""

    CONNECTING = "connecting"
    WAITING_FOR_ROUTE = "waiting for a route"
    ARMING = "arming"
    TAKING_OFF = "taking off"
    TAKING_OVER = "taking over"
    CHECKING_HOVER = "checking the hover"
    ENTERING_OFFBOARD = "entering Offboard"
    SETTLING = "settling"  # shown as ENTERING_OFFBOARD
    FLYING = "flying"
    WAITING_OUT = "waiting out"  # shown as HOLDING
    TOUCHING_DOWN = "touching down"  # shown as LANDING
    DESCENDING = "descending"  # shown as LANDING
    ON_GROUND = "on the ground"
    HOLDING = "holding"
    LEAVING_OFFBOARD = "leaving Offboard"  # shown as LANDING
    LANDING = "landing"
    DONE = "done"


class Mode(StrEnum):
    """Of the rejuvenation cycle, by the paper's abbreviations. `hypervisor/cycle/machine.py` has the table."""

    SAFETY = "SC"  # safety control: a process that was never exposed flies the certified law
    TRACKING = "TC"  # tracking control: it is exposed, and held to the tracking limits
    REFRESH = "SR"  # software refresh: a clean process takes over
    HANDED_OVER = "HOLD"  # PX4 or a pilot flies


class Outcome(StrEnum):
    COMPLETED = "completed"
    ABORTED = "aborted"
    UNSAFE = "unsafe"  # V passed 1
