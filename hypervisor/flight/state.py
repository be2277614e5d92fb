"""Where the flight stands. `FlightState` alone changes that, and everything else reads it.

A flight walks through its phases in order. It can be cut short in three ways: by landing, by handing over to PX4's
Hold, or by ending at once, when the vehicle is not ours. What the control loop may do follows from the phase.
"""

from dataclasses import dataclass
from enum import Enum

from hypervisor.contracts.phases import Phase


class Trigger(Enum):
    NEXT = "next"
    NO_TRIM = "no trim"  # so there is no hover to check
    LAND = "land"
    HOLD = "hold"
    END = "end"


_PX4_FLIES = (Phase.ARMING, Phase.TAKING_OFF, Phase.CHECKING_HOVER)
_WE_FLY = (Phase.ENTERING_OFFBOARD, Phase.SETTLING, Phase.FLYING)

TRANSITIONS: dict[tuple[Phase, Trigger], Phase] = {
    (Phase.CONNECTING, Trigger.NEXT): Phase.WAITING_FOR_ROUTE,
    (Phase.WAITING_FOR_ROUTE, Trigger.NEXT): Phase.ARMING,
    (Phase.ARMING, Trigger.NEXT): Phase.TAKING_OFF,
    (Phase.TAKING_OFF, Trigger.NEXT): Phase.CHECKING_HOVER,
    (Phase.TAKING_OFF, Trigger.NO_TRIM): Phase.ENTERING_OFFBOARD,
    (Phase.CHECKING_HOVER, Trigger.NEXT): Phase.ENTERING_OFFBOARD,
    (Phase.ENTERING_OFFBOARD, Trigger.NEXT): Phase.SETTLING,
    (Phase.SETTLING, Trigger.NEXT): Phase.FLYING,
    (Phase.LEAVING_OFFBOARD, Trigger.NEXT): Phase.LANDING,
    **{(phase, Trigger.LAND): Phase.LEAVING_OFFBOARD for phase in _WE_FLY},
    **{(phase, Trigger.LAND): Phase.LANDING for phase in (*_PX4_FLIES, Phase.HOLDING)},
    **{(phase, Trigger.HOLD): Phase.HOLDING for phase in (*_PX4_FLIES, *_WE_FLY)},
    **{(phase, Trigger.END): Phase.DONE for phase in Phase if phase is not Phase.DONE},
}


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What holds in one phase."""

    before_arming: bool = False  # so an armed vehicle is someone else's
    streaming: bool = False  # the cycle runs, and setpoints go to PX4
    in_control: bool = False  # PX4 obeys them, so the trim is learnt and the disturbance is watched
    on_route: bool = False  # the reference moves, and windows may open
    stops_first: bool = False  # asked to land, it lets the reference stop inside its tube
    winding_up: bool = False  # the mission is over, so nothing is left to abort
    landing: bool = False
    shown_as: Phase | None = None  # to the operator, if not by its own name


RULES = {
    Phase.CONNECTING: Rules(before_arming=True),
    Phase.WAITING_FOR_ROUTE: Rules(before_arming=True),
    Phase.ARMING: Rules(),
    Phase.TAKING_OFF: Rules(),
    Phase.CHECKING_HOVER: Rules(),
    Phase.ENTERING_OFFBOARD: Rules(streaming=True),
    Phase.SETTLING: Rules(streaming=True, in_control=True, shown_as=Phase.ENTERING_OFFBOARD),
    Phase.FLYING: Rules(streaming=True, in_control=True, on_route=True, stops_first=True),
    Phase.HOLDING: Rules(winding_up=True),
    # Safety control flies until PX4 is seen to have the vehicle.
    Phase.LEAVING_OFFBOARD: Rules(streaming=True, on_route=True, winding_up=True, landing=True, shown_as=Phase.LANDING),
    Phase.LANDING: Rules(winding_up=True, landing=True),
    Phase.DONE: Rules(winding_up=True),
}


class FlightState:
    def __init__(self) -> None:
        self._phase = Phase.CONNECTING
        self._landing_causes: list[str] = []
        self._hold_cause: str | None = None

    @property
    def phase(self) -> Phase:
        return self._phase

    @property
    def rules(self) -> Rules:
        return RULES[self._phase]

    @property
    def shown_phase(self) -> Phase:
        return self.rules.shown_as or self._phase

    def move(self, trigger: Trigger) -> None:
        self._phase = TRANSITIONS[self._phase, trigger]

    def request_landing(self, cause: str = "told to land") -> None:
        """For an order, a signal or the time limit alike. A second request does not wait for the reference to stop."""
        self._landing_causes = [*self._landing_causes[:1], cause]  # more than two change nothing

    @property
    def landing_cause(self) -> str | None:
        """Of the first request."""
        return self._landing_causes[0] if self._landing_causes else None

    @property
    def heading_for_landing(self) -> bool:
        """Then the reference stops, no window opens, and no order but `land` is taken."""
        return bool(self._landing_causes) or self.rules.landing

    @property
    def must_land_now(self) -> bool:
        requests_needed = 2 if self.rules.stops_first else 1
        return len(self._landing_causes) >= requests_needed

    def request_hold(self, cause: str) -> None:
        """Hand the vehicle over to PX4's Hold. The first cause is the one that is told."""
        self._hold_cause = self._hold_cause or cause

    @property
    def hold_cause(self) -> str | None:
        return self._hold_cause
