"""The order of a flight's parts, and what is done while we fly. PX4's own modes take off and land.

The whole flight is one generator, resumed once in every control step.
"""

import math
from collections.abc import Generator
from typing import NamedTuple

from hypervisor.contracts.events import Aborting, PhaseBegan
from hypervisor.flight.beat import Beat, Duty
from hypervisor.flight.controls import Controls
from hypervisor.flight.departure import Departure
from hypervisor.flight.equipment import Equipment
from hypervisor.flight.hovering import HOVER_S
from hypervisor.flight.parts import Parts
from hypervisor.flight.recovery import Recovery
from hypervisor.flight.state import Trigger
from hypervisor.flight.stopover import Stopover
from hypervisor.flight.waiting import Abort, Then, TimedOut
from hypervisor.flight.winding_up import wind_up
from hypervisor.vehicle import modes
from hypervisor.vehicle.helm import Steps

_PRE_STREAM_S = 0.3  # PX4 enters Offboard only when setpoints are already coming
_SETTLING_S = 30.0
_FINISHING_S = 5.0  # for V to fall to eps_sc before a landing, which a steady wind can prevent
_STALL_S = 90.0  # without a step of the paper's reference


class Ending(NamedTuple):
    reason: str | None  # None if the mission was completed
    handed_over: bool
    mission_s: float


class Sequence:
    def __init__(self, parts: Parts) -> None:
        self.ending: Ending | None = None
        self.route_began: float | None = None  # in flight time
        self._stopped_at: float | None = None  # the reference, where the vehicle may land
        self._parts = parts
        self._state = parts.state
        self._guide = parts.guide
        self._reference = parts.guide.reference
        self._controls = Controls(parts)
        self._wait = self._controls.wait
        self._departure = Departure(self._controls)
        self._stopover = Stopover(self._controls)
        self._recovery = Recovery(self._controls)
        self._equipment = Equipment(parts)
        self._steps = self._fly()

    @property
    def home(self) -> tuple[float, float, float] | None:
        return self._departure.home

    @property
    def waiting_for(self) -> str | None:
        return self._wait.what

    def resume(self) -> None:
        next(self._steps, None)
        self._equipment.tend()

    def beat(self) -> Beat:
        """What the watchdog must know, should this be the last that it hears of us."""
        helm = self._controls.helm
        autopilot = self._parts.vehicle.target
        if self.ending or not helm.has_vehicle:
            return Beat(Duty.STAND_BY)
        assert autopilot is not None  # it is armed
        we_fly = self._state.rules.streaming and self._parts.cycle.running
        duty = Duty.GUARD if we_fly else Duty.MIND
        return Beat(duty, helm.had_transmitter, autopilot, self._reference.agenda.capturing)

    def _fly(self) -> Steps:
        reason = None
        then = Then.LAND
        self._parts.journal.note(PhaseBegan(self._state.shown_phase))
        try:
            yield from self._fly_mission()
        except Abort as abort:
            reason = str(abort)
            then = abort.then
            self._parts.journal.note(Aborting(reason))
        self._reference.end()
        try:
            yield from wind_up(self._controls, then)
        except Abort as abort:
            reason = f"{reason}; then {abort}" if reason else str(abort)
        self._parts.cycle.stop()
        self._controls.move(Trigger.END)
        while self._equipment.busy:  # a camera may still have to be stopped
            yield
        self.ending = Ending(reason, handed_over=then is not Then.LAND, mission_s=self._mission_s())

    def _fly_mission(self) -> Steps:
        flies_on = yield from self._depart()
        while flies_on:
            try:
                yield from self._take_control()
                yield from self._follow_route()
            except Abort as abort:
                if not self._may_resume(abort):
                    raise
                yield from self._recovery.wait_out(str(abort))
                continue
            if not self._reference.agenda.touchdown:
                break
            yield from self._stopover.land()
            flies_on = yield from self._leave_ground(from_home=False)
        if cause := self._reference.why_cut_short:
            raise Abort(cause)

    def _depart(self) -> Generator[None, None, bool]:
        """False if the flight ends before it leaves the ground."""
        yield from self._departure.connect()
        yield from self._departure.await_route()
        if self._parts.config.take_over:
            yield from self._departure.take_over()
        elif self._reference.agenda.touchdown:
            yield from self._stopover.wait(Trigger.TOUCH_DOWN)
            # A program may wait for long, and its envelope must stay where it is if the vehicle is moved meanwhile.
            return (yield from self._leave_ground(from_home=not self._parts.config.runs_program))
        else:
            yield from self._departure.take_off(from_home=True)
        return True

    def _leave_ground(self, from_home: bool) -> Generator[None, None, bool]:
        flies_on = self._reference.leave_ground()
        if flies_on:
            yield from self._departure.take_off(from_home)
        return flies_on

    def _may_resume(self, abort: Abort) -> bool:
        passes = abort.then is Then.HOLD and self._state.cause_may_pass
        return passes and self._recovery.tries < self._parts.config.resumes and not self._state.heading_for_landing

    def _mission_s(self) -> float:
        if self.route_began is None:
            return 0.0
        return (self._stopped_at or self._parts.flight_time()) - self.route_began

    def _take_control(self) -> Steps:
        self._stopped_at = None
        self._parts.restart_cycle()
        yield from self._wait.seconds(_PRE_STREAM_S)
        yield from self._controls.manoeuvres.switch(modes.OFFBOARD)
        self._controls.move(Trigger.NEXT)
        yield from self._settle()
        self._controls.move(Trigger.NEXT)

    def _settle(self) -> Steps:
        """Safety control alone must be seen to work before anything is exposed."""
        vehicle = self._parts.vehicle
        calm_since = vehicle.time

        def calm() -> bool:
            nonlocal calm_since
            if not self._is_settled() or self._guide.too_disturbed:
                calm_since = vehicle.time
            return vehicle.time - calm_since >= HOVER_S

        try:
            yield from self._wait.until(calm, _SETTLING_S)
        except TimedOut:
            cause = "the hover does not fit the profile: safety control cannot keep V <= eps_sc"
            raise Abort(cause, Then.HOLD) from None

    def _is_settled(self) -> bool:
        return self._guide.v <= self._parts.config.certificate.eps_sc

    def _follow_route(self) -> Steps:
        """Returns where the route has the vehicle land: at its end, or on the way."""
        if self.route_began is None:
            self.route_began = self._parts.flight_time()
        while True:
            yield from self._controls.lookout.mind_the_helm()
            self._controls.lookout.check()
            if self._has_arrived():
                break
            self._mind_the_route(self._parts.flight_time() - self.route_began)
            yield

    def _has_arrived(self) -> bool:
        reference = self._reference
        lands_on_the_way = reference.agenda.touchdown is not None and not self._state.heading_for_landing
        if not (reference.finished or lands_on_the_way):
            self._stopped_at = None  # another route may have followed the last
            return False
        self._stopped_at = self._stopped_at or self._parts.flight_time()
        should_land = lands_on_the_way or reference.land_at_end or self._state.heading_for_landing
        return should_land and (self._is_settled() or self._parts.flight_time() - self._stopped_at > _FINISHING_S)

    def _mind_the_route(self, seconds_flown: float) -> None:
        reference = self._reference
        time_limit = self._parts.config.time_limit or math.inf
        assert reference.playback is not None
        if cause := self._state.landing_cause:
            if reference.playback.stopped and not reference.finished:
                raise Abort(cause)
        elif seconds_flown >= time_limit:
            self._state.request_landing(f"the time limit of {time_limit:g} s passed")
        if self._guide.stalled_s > _STALL_S:
            raise Abort(f"the reference could not step for {_STALL_S:g} s")
