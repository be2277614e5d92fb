"""The flight's one way of waiting for PX4: a step at a time, with a deadline, and saying what for."""

import math
from collections.abc import Callable

from hypervisor import autopilot as px4
from hypervisor import readiness
from hypervisor.core import Hypervisor
from hypervisor.helm import Steps

_ANSWER_S = 0.5  # what PX4 has not granted after this long is worth telling the operator


class Abort(Exception):
    """The mission ends here. `then` is what the vehicle should do: land, hold, or nothing (it is not ours)."""

    def __init__(self, cause: str, then: str = "land", timed_out: bool = False) -> None:
        super().__init__(cause)
        self.then, self.timed_out = then, timed_out


class Waiting:
    def __init__(self, hypervisor: Hypervisor, mind_the_helm: Callable[[], Steps], check: Callable[[], None]) -> None:
        """Both functions run on every turn of every wait, and raise Abort."""
        self._hv, self._px4, self._now = hypervisor, hypervisor.autopilot, hypervisor.shell.now
        self._mind_the_helm, self._check = mind_the_helm, check
        self.what: str | None = None

    def say(self, what: str | None) -> None:
        if what != self.what:
            self.what, self._hv.news = what, True
            if what:
                self._hv.note("waiting", text=what)

    def until(
        self,
        done: Callable[[], object],
        seconds: float,
        failure: str,
        meanwhile: Callable[[], object] | None = None,
        missing: Callable[[], str | None] | None = None,
    ) -> Steps:
        """`meanwhile` runs on every turn. `missing` tells the operator what is being waited for."""
        began = self._now()
        while True:
            # First, since a failsafe's Hold would pass for the one that we are waiting for.
            yield from self._mind_the_helm()
            if done():
                if missing:
                    self.say(None)
                return
            self._check()
            if (waited := self._now() - began) > seconds:
                raise Abort(failure, timed_out=True)
            if missing and waited > _ANSWER_S:
                self.say(missing())
            if meanwhile:
                meanwhile()
            yield

    def seconds(self, seconds: float) -> Steps:
        """By the vehicle's clock."""
        due = self._px4.time + seconds
        yield from self.until(lambda: self._px4.time >= due, 10 + 10 * seconds, "the vehicle's clock stopped")

    def insisting(self, steps: Steps) -> Steps:
        """If PX4 does not agree in time, give up with its reasons."""
        vehicle = self._px4
        vehicle.said.clear()
        try:
            yield from steps
        except Abort as abort:
            if not abort.timed_out:
                raise
            yield from self._ask_why()
            if readiness.may_pose_as_ground_station(vehicle):
                vehicle.heartbeat(px4.GROUND_STATION)
                yield from self._ask_why()
            reason = vehicle.explain(str(abort)) + (f"; it was waiting for {self.what}" if self.what else "")
            raise Abort(reason, timed_out=True) from None

    def twice_a_second(self, action: Callable[[], object]) -> Callable[[], None]:
        acted_at = -math.inf

        def paced() -> None:
            nonlocal acted_at
            if (now := self._now()) - acted_at >= 0.5:
                acted_at = now
                action()

        return paced

    def _ask_why(self) -> Steps:
        self._px4.command(px4.PREARM_CHECKS)
        due = self._now() + 1
        yield from self.until(lambda: self._now() > due, math.inf, "")
