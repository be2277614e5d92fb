"""From the first word with PX4 to a hover at the reference: by taking off, or by taking over from a pilot."""

import math

from hypervisor.contracts.geometry import ZERO
from hypervisor.flight import hovering
from hypervisor.flight.controls import Controls
from hypervisor.flight.state import Trigger
from hypervisor.flight.waiting import Abort, Then
from hypervisor.guidance import hover
from hypervisor.guidance.reference import START_RADIUS
from hypervisor.vehicle import modes, readiness
from hypervisor.vehicle.helm import MODE_S, Steps

_CONNECT_S = 30.0  # the launcher has just heard PX4, so this is ample
_EXEC_S = 60.0  # for a controller that loads its image anew
_LOWEST_TAKE_OFF_M = 2.0  # clear of the ground, if the ceiling allows; a lower start is then descended to
_LEAST_CLIMB_M = 1.0  # PX4 counts a take-off as done within 0.8 m of its height
_UNSTEADY = "PX4 does not hover at the route's start as steadily as the profile needs"


class Departure:
    def __init__(self, controls: Controls) -> None:
        self.home: tuple[float, float, float] | None = None  # latitude, longitude and altitude
        self._controls = controls
        self._parts = controls.parts
        self._vehicle = controls.parts.vehicle
        self._reference = controls.parts.guide.reference
        self._wait = controls.wait

    def connect(self) -> Steps:
        vehicle = self._vehicle
        parts = self._parts

        def request_streams() -> None:
            vehicle.request_streams(parts.config.certificate.timing.rate_hz)

        yield from self._wait.until(
            lambda: vehicle.target, _CONNECT_S, "no PX4 autopilot answered", missing=lambda: "PX4 to answer"
        )
        yield from self._controls.manoeuvres.await_position(self._wait.retrying(request_streams))
        request_streams()
        yield from self._wait.until(
            lambda: parts.cycle.spares or parts.config.runs_program,
            _EXEC_S if parts.config.certificate.is_guarded else MODE_S,
            "no sandboxed controller started",
            meanwhile=self._wait.retrying(parts.start_spare),
        )
        if parts.config.take_over:
            yield from self._await_pilots_hover()
        self._controls.move(Trigger.NEXT)

    def await_route(self) -> Steps:
        while self.home is None or self._reference.playback is None:
            self._controls.lookout.check()
            # The vehicle may be carried or flown about while it waits, and the route is planned from where it is.
            self._set_home()
            self._reference.wait_at(self._controls.vehicle_state)
            yield

    def take_off(self, from_home: bool) -> Steps:
        """Arms, climbs, and checks the hover."""
        controls = self._controls
        controls.move(Trigger.NEXT)
        yield from controls.manoeuvres.arm(self._also_missing)
        if from_home:
            self._vehicle.frame.set_home()
        controls.move(Trigger.NEXT)
        climb = self._climb()
        yield from controls.manoeuvres.take_off(climb)
        yield from hovering.approach(controls, climb, _UNSTEADY)
        yield from self._check_hover()

    def take_over(self) -> Steps:
        """From the pilot, who has left the vehicle in a hover."""
        controls = self._controls
        assert self._reference.playback is not None
        yield from self._await_pilots_hover()  # the wait for a route may have been long
        distance = math.dist(controls.vehicle_state.position, self._reference.playback.sample.position)
        if distance > START_RADIUS:
            raise Abort(f"the vehicle is now {distance:.0f} m from where its route was planned", Then.NOTHING)
        controls.helm.take(self._vehicle.mode)
        controls.move(Trigger.TAKE_OVER)
        yield from controls.manoeuvres.switch(modes.HOLD)
        yield from hovering.approach(controls, distance, _UNSTEADY)
        yield from self._check_hover()

    def _await_pilots_hover(self) -> Steps:
        vehicle = self._vehicle
        steady_since = vehicle.time

        def missing() -> str | None:
            return readiness.missing_hover(vehicle) or self._also_missing()

        def has_hovered() -> bool:
            nonlocal steady_since
            if missing():
                steady_since = vehicle.time
            return vehicle.time - steady_since >= hovering.HOVER_S

        yield from self._wait.until(has_hovered, meanwhile=self._wait.retrying(vehicle.request_home), missing=missing)

    def _set_home(self) -> None:
        vehicle = self._vehicle
        if self._parts.config.take_over:
            assert vehicle.home is not None
            self.home = vehicle.home.place
            vehicle.frame.set_home((vehicle.home.x, vehicle.home.y, vehicle.home.z))
        else:
            assert vehicle.global_position is not None
            self.home = vehicle.global_position.place
            vehicle.frame.set_home()

    def _also_missing(self) -> str | None:
        """The checks before arming saw to these, but that may be long ago."""
        config = self._parts.config
        pilot = None if config.simulated else readiness.missing_pilot(self._vehicle)
        fenced = self._reference.fence.limits_anything
        return pilot or readiness.missing_estimate(self._vehicle, config.certificate, fenced)

    def _climb(self) -> float:
        assert self._reference.playback is not None
        ground = self._controls.vehicle_state.height
        _, _, start_down = self._reference.playback.sample.position
        clear_of_ground = min(_LOWEST_TAKE_OFF_M, self._reference.fence.highest - ground)
        return max(-start_down - ground, clear_of_ground, _LEAST_CLIMB_M)

    def _check_hover(self) -> Steps:
        guide = self._parts.guide
        if not guide.has_trim:
            guide.start_anew(ZERO)
            self._controls.move(Trigger.NO_TRIM)
            return
        self._controls.move(Trigger.NEXT)
        measured = yield from hovering.measure(self._controls)
        if cause := hover.misfit(measured.trim, self._parts.config.certificate):
            raise Abort(cause, Then.HOLD)
        guide.start_anew(measured.trim)
        self._controls.move(Trigger.NEXT)
