"""The one way of waiting for PX4: a turn at a time, with a deadline, and saying what for."""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import Protocol

from hypervisor.vehicle import readiness
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.helm import Steps

_ANSWER_S = 0.5  # what PX4 has not granted after this long is worth telling the operator
_RETRY_S = 0.5
_EXPLANATION_S = 1.0  # for PX4 to say why it refuses
_SLOWEST_CLOCK = 10  # times slower than ours a simulator's clock may run
_CLOCK_PAUSE_S = 10.0  # and this long it may pause


class Then(Enum):
    """What the vehicle should do after an abort."""

    LAND = auto()
    HOLD = auto()
    FALL_BACK = auto()  # it has held for long enough: land or return, as the operator chose
    NOTHING = auto()  # it is not ours


class Abort(Exception):
    """What was being done ends here."""

    def __init__(self, cause: str, then: Then = Then.LAND) -> None:
        super().__init__(cause)
        self.then = then


class TimedOut(Abort):
    pass


class Lookout(Protocol):
    """Whoever waits. It is consulted on every turn, and ends the wait by raising Abort."""

    def mind_the_helm(self) -> Steps:
        """Give way if someone else has the vehicle."""

    def check(self) -> None:
        """See that the wait still has a point."""

    def say_waiting_for(self, what: str | None) -> None: ...


class Waiting:
    def __init__(self, vehicle: Autopilot, now: Callable[[], float], lookout: Lookout) -> None:
        self.what: str | None = None  # is being waited for, as last said
        self._vehicle = vehicle
        self._now = now
        self._lookout = lookout

    def say(self, what: str | None) -> None:
        if what != self.what:
            self.what = what
            self._lookout.say_waiting_for(what)

    def until(
        self,
        done: Callable[[], object],
        seconds: float = math.inf,
        failure: str = "",
        *,
        meanwhile: Callable[[], object] | None = None,
        missing: Callable[[], str | None] | None = None,
    ) -> Steps:
        """Raises TimedOut. `meanwhile` runs on every turn. `missing` tells the operator what is being waited for."""
        began = self._now()
        while True:
            # First, since a failsafe's Hold would pass for the one that we are waiting for.
            yield from self._lookout.mind_the_helm()
            if done():
                if missing:
                    self.say(None)
                return
            self._lookout.check()
            waited = self._now() - began
            if waited > seconds:
                raise TimedOut(failure)
            if missing and waited > _ANSWER_S:
                self.say(missing())
            if meanwhile:
                meanwhile()
            yield

    def seconds(self, seconds: float) -> Steps:
        """By the vehicle's clock."""
        due = self._vehicle.time + seconds
        patience = _CLOCK_PAUSE_S + _SLOWEST_CLOCK * seconds
        yield from self.until(lambda: self._vehicle.time >= due, patience, "the vehicle's clock stopped")

    def with_reasons(self, steps: Steps) -> Steps:
        """If these steps time out, add what PX4 has to say about it."""
        vehicle = self._vehicle
        vehicle.complaints.texts.clear()
        try:
            yield from steps
        except TimedOut as timeout:
            yield from self._ask_why()
            if readiness.may_pose_as_ground_station(vehicle):
                vehicle.pose_as_ground_station()
                yield from self._ask_why()
            reason = vehicle.complaints.explain(str(timeout))
            if self.what:
                reason += f"; it was waiting for {self.what}"
            raise TimedOut(reason) from None

    def retrying(self, action: Callable[[], object]) -> Callable[[], None]:
        """The same action, but done at most twice a second however often it is called."""
        acted_at = -math.inf

        def paced() -> None:
            nonlocal acted_at
            now = self._now()
            if now - acted_at >= _RETRY_S:
                acted_at = now
                action()

        return paced

    def _ask_why(self) -> Steps:
        self._vehicle.request_arming_report()
        due = self._now() + _EXPLANATION_S
        yield from self.until(lambda: self._now() > due)
