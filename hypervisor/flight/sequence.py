"""What is done in each phase of a flight. PX4's own modes take off and land.

The whole flight is one generator, resumed once in every control step.
"""

import math
from typing import NamedTuple

from hypervisor.contracts.events import Aborting, Caution, PhaseBegan
from hypervisor.contracts.geometry import DOWN, State, divide, rotate, subtract
from hypervisor.contracts.phases import Phase
from hypervisor.flight.beat import Beat, Duty
from hypervisor.flight.lookout import FlightLookout
from hypervisor.flight.manoeuvres import Manoeuvres
from hypervisor.flight.parts import Parts
from hypervisor.flight.state import Trigger
from hypervisor.flight.waiting import Abort, Then, TimedOut, Waiting
from hypervisor.guidance import hover
from hypervisor.vehicle import modes, readiness
from hypervisor.vehicle.helm import HOLD_S, MODE_S, Helm, Steps

_CONNECT_S = 30.0  # the launcher has just heard PX4, so this is ample
_LOWEST_TAKE_OFF_M = 2.0  # clear of the ground; a lower start is then descended to
_REPOSITION_S = 3.0  # between two tries: each could cross a failsafe, and the first is seldom lost
_ARRIVAL_S = 30.0  # for PX4 to get from the top of its climb to the route's start
_ARRIVAL_S_PER_METRE = 3.0
_ARRIVED_FACTOR = 2  # V within this times eps_sc is near enough, since safety control does the rest
_HOVER_S = 2.0  # long enough to average PX4's hover over, and to see that safety control is calm
_HOVER_SAMPLE_S = 0.02
_PRE_STREAM_S = 0.3  # PX4 enters Offboard only when setpoints are already coming
_SETTLING_S = 30.0
_FINISHING_S = 5.0  # for V to fall to eps_sc at the route's end, which a steady wind can prevent
_STALL_S = 90.0  # without a step of the paper's reference


class Ending(NamedTuple):
    reason: str | None  # None if the mission was completed
    handed_over: bool
    mission_s: float


class Sequence:
    def __init__(self, parts: Parts) -> None:
        self.ending: Ending | None = None
        self.home: tuple[float, float, float] | None = None  # latitude, longitude and altitude
        self.route_began: float | None = None  # in flight time
        self._route_ended: float | None = None
        self._parts = parts
        self._state = parts.state
        self._vehicle = parts.vehicle
        self._guide = parts.guide
        self._reference = parts.guide.reference
        self._certificate = parts.config.certificate
        self._helm = Helm(parts.vehicle, parts.now)
        self._lookout = FlightLookout(parts, self._helm)
        self._wait = Waiting(parts.vehicle, parts.now, self._lookout)
        self._manoeuvres = Manoeuvres(parts.vehicle, self._helm, self._wait)
        self._steps = self._fly()

    @property
    def waiting_for(self) -> str | None:
        return self._wait.what

    def resume(self) -> None:
        next(self._steps, None)

    def beat(self) -> Beat:
        """What the watchdog must know, should this be the last that it hears of us."""
        if self.ending or not self._helm.has_vehicle:
            return Beat(Duty.STAND_BY)
        assert self._vehicle.target is not None  # it is armed
        we_fly = self._state.rules.streaming and self._parts.cycle.running
        return Beat(Duty.GUARD if we_fly else Duty.MIND, self._helm.had_transmitter, self._vehicle.target)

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
        try:
            if self._vehicle.armed and then is Then.HOLD:
                yield from self._hold()
            if self._vehicle.armed and then is not Then.NOTHING:
                yield from self._land()
        except Abort as abort:
            reason = f"{reason}; then {abort}" if reason else str(abort)
        self._parts.cycle.stop()
        self._move(Trigger.END)
        self.ending = Ending(reason, handed_over=then is not Then.LAND, mission_s=self._mission_s())

    def _fly_mission(self) -> Steps:
        work = {
            Phase.CONNECTING: self._connect,
            Phase.WAITING_FOR_ROUTE: self._await_route,
            Phase.ARMING: self._arm,
            Phase.TAKING_OFF: self._take_off,
            Phase.CHECKING_HOVER: self._check_hover,
            Phase.ENTERING_OFFBOARD: self._enter_offboard,
            Phase.SETTLING: self._settle,
        }
        while self._state.phase is not Phase.FLYING:
            yield from work[self._state.phase]()
            skips_hover = self._state.phase is Phase.TAKING_OFF and not self._guide.has_trim
            self._move(Trigger.NO_TRIM if skips_hover else Trigger.NEXT)
        yield from self._follow_route()

    def _move(self, trigger: Trigger) -> None:
        shown = self._state.shown_phase
        self._state.move(trigger)
        self._wait.say(None)
        if self._state.shown_phase is not shown:
            self._parts.journal.note(PhaseBegan(self._state.shown_phase))

    def _mission_s(self) -> float:
        if self.route_began is None:
            return 0.0
        return (self._route_ended or self._parts.flight_time()) - self.route_began

    def _vehicle_state(self) -> State:
        assert self._vehicle.state is not None  # since it was connected
        return self._vehicle.state

    # On the ground.

    def _connect(self) -> Steps:
        vehicle = self._vehicle

        def request_streams() -> None:
            vehicle.request_streams(self._certificate.timing.rate_hz)

        yield from self._wait.until(
            lambda: vehicle.target, _CONNECT_S, "no PX4 autopilot answered", missing=lambda: "PX4 to answer"
        )
        yield from self._manoeuvres.await_position(self._wait.retrying(request_streams))
        request_streams()
        yield from self._wait.until(
            lambda: self._parts.cycle.spares,
            MODE_S,
            "no sandboxed controller started",
            meanwhile=self._wait.retrying(self._parts.start_spare),
        )

    def _await_route(self) -> Steps:
        while self.home is None or self._reference.playback is None:
            self._lookout.check()
            # The vehicle may be carried about while it waits, and the route is planned from where it is.
            assert self._vehicle.global_position is not None
            self.home = self._vehicle.global_position.place
            self._vehicle.frame.set_home()
            yield

    def _arm(self) -> Steps:
        def also_missing() -> str | None:
            """The checks before arming saw to these, but the wait for a route may have been long."""
            pilot = None if self._parts.config.simulated else readiness.missing_pilot(self._vehicle)
            fenced = self._reference.fence.limits_anything
            return pilot or readiness.missing_estimate(self._vehicle, self._certificate, fenced)

        yield from self._manoeuvres.arm(also_missing)
        self._vehicle.frame.set_home()

    # While PX4 flies.

    def _take_off(self) -> Steps:
        assert self._reference.playback is not None
        start = self._reference.playback.sample
        _, _, start_down = start.position
        height = max(-start_down, _LOWEST_TAKE_OFF_M)
        yield from self._manoeuvres.take_off(height)

        def reposition() -> None:
            self._vehicle.reposition(start.position, start.heading.angle)

        def arrived() -> bool:
            # Reposition at least once, or PX4 would hover where the take-off ended, though that may be near enough.
            if self._helm.last_sent != modes.HOLD:
                return False
            self._guide.measure(self._vehicle_state(), self._vehicle.frame.turned)
            return self._guide.v <= _ARRIVED_FACTOR * self._certificate.eps_sc

        yield from self._wait.until(
            arrived,
            _ARRIVAL_S + _ARRIVAL_S_PER_METRE * height,
            "PX4 does not hover at the route's start as steadily as the profile needs",
            meanwhile=lambda: self._helm.steer(modes.HOLD, reposition, every=_REPOSITION_S),
        )

    def _check_hover(self) -> Steps:
        vehicle = self._vehicle
        yield from self._wait.until(lambda: vehicle.attitude_target, MODE_S, "PX4 does not report its thrust")
        began = vehicle.time
        first_velocity = self._vehicle_state().velocity
        samples = []
        while vehicle.time < began + _HOVER_S:
            yield from self._wait.seconds(_HOVER_SAMPLE_S)
            assert vehicle.attitude_target is not None
            body_down = rotate(self._vehicle_state().attitude, DOWN)
            samples.append(hover.HoverSample(body_down, vehicle.attitude_target.thrust))
        acceleration = divide(subtract(self._vehicle_state().velocity, first_velocity), vehicle.time - began)
        trim = hover.trim_of(samples, acceleration, self._certificate.vehicle)
        if cause := hover.misfit(trim, self._certificate):
            raise Abort(cause, Then.HOLD)
        self._guide.trim.set(trim)

    # While we fly.

    def _enter_offboard(self) -> Steps:
        yield from self._wait.seconds(_PRE_STREAM_S)
        yield from self._manoeuvres.switch(modes.OFFBOARD)

    def _settle(self) -> Steps:
        """Safety control alone must be seen to work before anything is exposed."""
        calm_since = self._vehicle.time

        def calm() -> bool:
            nonlocal calm_since
            if self._guide.v > self._certificate.eps_sc or self._guide.too_disturbed:
                calm_since = self._vehicle.time
            return self._vehicle.time - calm_since >= _HOVER_S

        try:
            yield from self._wait.until(calm, _SETTLING_S)
        except TimedOut:
            cause = "the hover does not fit the profile: safety control cannot keep V <= eps_sc"
            raise Abort(cause, Then.HOLD) from None

    def _follow_route(self) -> Steps:
        """Returns if the route was flown to its end."""
        self.route_began = self._parts.flight_time()
        while True:
            yield from self._lookout.mind_the_helm()
            self._lookout.check()
            if self._has_arrived():
                break
            self._mind_the_route(self._parts.flight_time() - self.route_began)
            yield
        if self._reference.returning:
            raise Abort("told to return")

    def _has_arrived(self) -> bool:
        reference = self._reference
        if not reference.finished:
            self._route_ended = None  # another route may have followed the last
            return False
        self._route_ended = self._route_ended or self._parts.flight_time()
        should_land = reference.land_at_end or self._state.heading_for_landing
        settled = self._guide.v <= self._certificate.eps_sc
        return should_land and (settled or self._parts.flight_time() - self._route_ended > _FINISHING_S)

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

    # Winding up.

    def _hold(self) -> Steps:
        """A simulated vehicle then lands. A real one waits for its pilot or the order to land, but not for good."""
        parts = self._parts
        self._move(Trigger.HOLD)
        if self._helm.our_modes == (modes.OFFBOARD,):
            parts.cycle.give_up("the hand-over to Hold")  # leaves the feed-forward in force until PX4 has the vehicle
        parts.cycle.stop()
        try:
            yield from self._manoeuvres.switch(modes.HOLD)
        except TimedOut as timeout:
            # PX4 holds by itself when setpoints stop, and the link may be back in time for the landing.
            parts.journal.note(Caution(str(timeout)))
        if parts.config.simulated:
            yield from self._wait.seconds(_HOVER_S)
            return
        due = parts.now() + HOLD_S

        def time_to_land() -> bool:
            waited_enough = parts.now() >= due and not self._helm.held_by_pilot
            return waited_enough or self._state.heading_for_landing

        if not self._helm.held_by_pilot:
            self._wait.say(f"the pilot, or the order to land; without either it lands in {HOLD_S:g} s")
        yield from self._wait.until(time_to_land)

    def _land(self) -> Steps:
        def let_go() -> None:
            self._parts.cycle.stop()
            if self._state.phase is Phase.LEAVING_OFFBOARD:
                self._move(Trigger.NEXT)

        self._move(Trigger.LAND)
        yield from self._manoeuvres.land(once_px4_lands=let_go)
