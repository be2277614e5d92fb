"""Arming, take-off and landing, in PX4's own modes. A flight, its watchdog and `identify` all use these.

Each raises Abort, with words for the operator, if it cannot be done.
"""

import math
from collections.abc import Callable

from hypervisor.flight.waiting import Abort, Then, Waiting
from hypervisor.vehicle import modes, readiness
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.helm import MODE_S, Helm, Steps

_SHORT_CLIMB_M = 1.5  # PX4 ends a take-off within 0.8 m of its height, so a Hold lower than this is a pilot's
# Deadlines are generous, since they only turn a hang into an error.
_TAKE_OFF_S = 60.0
_TAKE_OFF_S_PER_METRE = 3.0
_LANDING_S = 120.0
_LANDING_S_PER_METRE = 5.0
_RETURN_S = 300.0  # for the climb and the landing
_RETURN_S_PER_METRE = 1.0


class Manoeuvres:
    def __init__(self, vehicle: Autopilot, helm: Helm, wait: Waiting) -> None:
        self._vehicle = vehicle
        self._helm = helm
        self._wait = wait

    def await_position(self, meanwhile: Callable[[], None] | None = None) -> Steps:
        def missing() -> str | None:
            return readiness.missing_position(self._vehicle)

        failure = "PX4's estimator has no global position: it needs a GPS fix that passes PX4's checks"
        waiting = self._wait.until(
            lambda: not missing(), readiness.FIX_S, failure, meanwhile=meanwhile, missing=missing
        )
        yield from self._wait.with_reasons(waiting)

    def arm(self, also_missing: Callable[[], str | None] = lambda: None) -> Steps:
        """In Hold. `also_missing` names what PX4 would arm without, and we would not."""
        vehicle = self._vehicle
        ask_to_arm = self._wait.retrying(vehicle.arm)

        def try_to_arm() -> None:
            if vehicle.mode != modes.HOLD:
                self._helm.steer(modes.HOLD)
            elif not also_missing():
                ask_to_arm()

        vehicle.request_arming_report()
        waiting = self._wait.until(
            lambda: vehicle.armed,
            readiness.ARM_S,
            "PX4 refused to arm",
            meanwhile=try_to_arm,
            missing=lambda: also_missing() or readiness.missing_to_arm(vehicle),
        )
        yield from self._wait.with_reasons(waiting)
        self._helm.take()

    def take_off(self, height: float) -> Steps:
        """Ends in Hold, this many metres above where it began."""
        vehicle = self._vehicle
        ground = self._height()
        yield from self.switch(modes.TAKEOFF, lambda: vehicle.take_off(height))
        self._helm.our_modes = (modes.TAKEOFF, modes.HOLD)  # PX4 goes on to Hold by itself
        deadline = _TAKE_OFF_S + _TAKE_OFF_S_PER_METRE * height
        yield from self._wait.until(lambda: vehicle.mode == modes.HOLD, deadline, "the take-off did not finish")
        self._helm.our_modes = (modes.HOLD,)
        if self._height() - ground < height - _SHORT_CLIMB_M:
            self._helm.held_by_pilot = True
            raise Abort("the pilot switched to Hold during the take-off", Then.HOLD)

    def switch(self, mode: modes.FlightMode, send: Callable[[], None] | None = None) -> Steps:
        """`send` is the command, if it is more than a change of mode."""
        waiting = self._wait.until(lambda: self._helm.switch(mode, send), MODE_S, f"PX4 did not enter {mode}")
        yield from self._wait.with_reasons(waiting)

    def land(
        self, once_px4_lands: Callable[[], None] = lambda: None, meanwhile: Callable[[], None] | None = None
    ) -> Steps:
        """Ends when PX4 has disarmed."""
        yield from self.switch(modes.LAND)
        once_px4_lands()
        deadline = _LANDING_S + _LANDING_S_PER_METRE * abs(self._height())
        failure = "PX4 did not confirm disarming"
        yield from self._wait.until(lambda: not self._vehicle.armed, deadline, failure, meanwhile=meanwhile)

    def fly_home(self, cut_short: Callable[[], object]) -> Steps:
        """In PX4's Return. Ends when PX4 has disarmed, or on `cut_short`."""
        vehicle = self._vehicle
        assert vehicle.state is not None
        deadline = _RETURN_S + _RETURN_S_PER_METRE * math.hypot(*vehicle.state.position)
        yield from self.switch(modes.RETURN)
        self._helm.our_modes = (modes.RETURN, modes.LAND)  # PX4 may go on to Land by itself
        yield from self._wait.until(lambda: not vehicle.armed or cut_short(), deadline, "PX4's Return did not end")

    def _height(self) -> float:
        assert self._vehicle.state is not None
        return self._vehicle.state.height
