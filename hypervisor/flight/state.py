"""Where the flight stands. `FlightState` alone changes that, and everything else reads it.

A flight walks through its phases in order. Two loops lead back to the route: a landing on the way, and a wait in Hold
for a cause to pass. It can be cut short in three ways: by landing, by handing over to PX4's Hold, or by ending at
once, when the vehicle is not ours. What the control loop may do follows from the phase.
"""

from dataclasses import dataclass
from enum import Enum

from hypervisor.contracts.phases import Phase


class Trigger(Enum):
    NEXT = "next"
    NO_TRIM = "no trim"  # so there is no hover to check
    TAKE_OVER = "take over"
    TOUCH_DOWN = "touch down"  # and go on afterwards
    WAIT_OUT = "wait out"
    LAND = "land"
    HOLD = "hold"
    END = "end"


_PX4_FLIES = (
    Phase.ARMING,
    Phase.TAKING_OFF,
    Phase.TAKING_OVER,
    Phase.CHECKING_HOVER,
    Phase.WAITING_OUT,
    Phase.DESCENDING,
)
_ON_THE_WAY = (Phase.ENTERING_OFFBOARD, Phase.SETTLING, Phase.FLYING)
_WE_FLY = (*_ON_THE_WAY, Phase.TOUCHING_DOWN)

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
    (Phase.WAITING_FOR_ROUTE, Trigger.TAKE_OVER): Phase.TAKING_OVER,
    (Phase.TAKING_OVER, Trigger.NEXT): Phase.CHECKING_HOVER,
    (Phase.WAITING_FOR_ROUTE, Trigger.TOUCH_DOWN): Phase.ON_GROUND,
    (Phase.FLYING, Trigger.TOUCH_DOWN): Phase.TOUCHING_DOWN,
    (Phase.TOUCHING_DOWN, Trigger.NEXT): Phase.DESCENDING,
    (Phase.DESCENDING, Trigger.NEXT): Phase.ON_GROUND,
    (Phase.ON_GROUND, Trigger.NEXT): Phase.ARMING,
    **{(phase, Trigger.WAIT_OUT): Phase.WAITING_OUT for phase in _ON_THE_WAY},
    (Phase.WAITING_OUT, Trigger.NEXT): Phase.ENTERING_OFFBOARD,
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
    touching_down: bool = False  # on the way, so the vehicle may disarm and the mission go on
    waits_out: bool = False  # in Hold already, so a cause that may pass changes nothing
    shown_as: Phase | None = None  # to the operator, if not by its own name


RULES = {
    Phase.CONNECTING: Rules(before_arming=True),
    Phase.WAITING_FOR_ROUTE: Rules(before_arming=True),
    Phase.ARMING: Rules(),
    Phase.TAKING_OFF: Rules(),
    Phase.TAKING_OVER: Rules(),
    Phase.CHECKING_HOVER: Rules(),
    Phase.ENTERING_OFFBOARD: Rules(streaming=True),
    Phase.SETTLING: Rules(streaming=True, in_control=True, shown_as=Phase.ENTERING_OFFBOARD),
    Phase.FLYING: Rules(streaming=True, in_control=True, on_route=True, stops_first=True),
    Phase.WAITING_OUT: Rules(waits_out=True, shown_as=Phase.HOLDING),
    Phase.TOUCHING_DOWN: Rules(streaming=True, touching_down=True, shown_as=Phase.LANDING),
    Phase.DESCENDING: Rules(touching_down=True, shown_as=Phase.LANDING),
    Phase.ON_GROUND: Rules(before_arming=True),
    Phase.HOLDING: Rules(winding_up=True),
    # Safety control flies until PX4 is seen to have the vehicle.
    Phase.LEAVING_OFFBOARD: Rules(streaming=True, on_route=True, winding_up=True, landing=True, shown_as=Phase.LANDING),
    Phase.LANDING: Rules(winding_up=True, landing=True),
    Phase.DONE: Rules(winding_up=True),
}


class FlightState:
    def __init__(self) -> None:
        self.watchdog_holds = False  # it has commanded Hold, while we stalled
        self._phase = Phase.CONNECTING
        self._landing_causes: list[str] = []
        self._passing_cause: str | None = None  # of a hand-over to Hold
        self._lasting_cause: str | None = None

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

    def request_hold(self, cause: str, passing: bool = False) -> None:
        """Hand the vehicle over to PX4's Hold. A `passing` cause, such as wind, may let the route be taken up again."""
        if not passing:
            self._lasting_cause = self._lasting_cause or cause
        elif not self.rules.waits_out:
            self._passing_cause = self._passing_cause or cause

    def forget_passing_cause(self) -> None:
        self._passing_cause = None

    @property
    def hold_cause(self) -> str | None:
        """The first that lasts, or else the first."""
        return self._lasting_cause or self._passing_cause

    @property
    def cause_may_pass(self) -> bool:
        return self._lasting_cause is None and self._passing_cause is not None
