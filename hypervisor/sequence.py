"""One flight, from finding the autopilot to confirming that it disarmed. PX4's own modes take off and land.

The flight is a generator that the shell resumes after every state and tick, so it never blocks either.
"""

import math
import time
from collections.abc import Callable, Generator
from statistics import fmean
from typing import Any

from hypervisor import autopilot as px4
from hypervisor.certificate import GRAVITY
from hypervisor.core import Hypervisor
from hypervisor.geometry import rotate

Steps = Generator[None, None, None]
CONNECT_S, ARM_S, MODE_S, SETTLE_S, STALL_S, STATUS_S = 30.0, 90.0, 10.0, 2.0, 90.0, 0.25
FIX_S = 180.0  # a GPS that starts cold, or fails PX4's checks for drift, takes minutes
NO_FIX = "PX4's estimator has no global position: it needs a GPS fix that passes PX4's checks"


class Abort(Exception):
    """The mission ends here. `then` is what the vehicle should do: land, hold, or nothing (it is not ours)."""

    def __init__(self, cause: str, then: str = "land", timed_out: bool = False) -> None:
        super().__init__(cause)
        self.then, self.timed_out = then, timed_out


class Flight:
    def __init__(self, hypervisor: Hypervisor) -> None:
        self._hv, self._px4, self._reference = hypervisor, hypervisor.autopilot, hypervisor.guidance.reference
        self.phase = ""
        self.result: dict[str, Any] | None = None
        self._steps = self._fly()
        self._modes: tuple[tuple[int, int], ...] = ()  # any other means that someone else has the vehicle
        self._began, self._published = time.time(), -math.inf
        self._route_began: float | None = None
        self._route_ended: float | None = None
        self._rejected: dict[str, int] = {}
        self._home: tuple[float, ...] | None = None

    def resume(self) -> bool:
        """Returns whether a status went to the gateway."""
        now = self._hv.shell.now()
        next(self._steps, None)
        self._px4.greet(now)
        if not self._hv.news and now - self._published < STATUS_S:
            return False
        self._published, self._hv.news = now, False
        rejected = dict(self._hv.gate.authenticator.rejected)
        if rejected != self._rejected:
            self._rejected = rejected
            self._hv.note("rejected", counts=rejected)
        return self._hv.gate.publish(self.status())

    def status(self) -> dict[str, Any]:
        hv, state, progress = self._hv, self._px4.state, self._reference.progress
        status = {
            "began": self._began,
            "phase": self.phase,
            "mode": hv.cycle.mode.name,
            "t": None if self._route_began is None else round(hv.t - self._route_began, 3),
            "v": round(hv.guidance.v, 4),
            "position": state and [round(value, 2) for value in state.position],
            "waypoint": progress.waypoint if progress else 0,
            "paused": self._reference.paused,
            "cycles": hv.cycle.windows,
            "payloads": hv.gate.delivered,
            "alarms": hv.alarms,
            "rejected": self._rejected,
            "home": self._home,
            "motion": hv.config.certificate["motion"],
            "tube": hv.certificate.tube,
        }
        return status | ({key: self.result[key] for key in ("outcome", "reason")} if self.result else {})

    def _fly(self) -> Steps:
        hv, reason, then = self._hv, None, "land"
        try:
            yield from self._connect()
            yield from self._take_off()
            yield from self._check_hover()
            yield from self._take_control()
            yield from self._follow_route()
        except Abort as abort:
            reason, then = str(abort), abort.then
            hv.note("abort", text=reason)
        try:
            if self._px4.armed and then == "hold":
                yield from self._hold()
            if self._px4.armed and then != "nothing":
                yield from self._land()
        except Abort as abort:
            reason = f"{reason}; then {abort}" if reason else str(abort)
        hv.cycle.stop()
        self._enter("done")
        flown = 0.0 if self._route_began is None else (self._route_ended or hv.t) - self._route_began
        self.result = {
            "outcome": "unsafe" if hv.max_v > 1 else "aborted" if reason else "completed",
            "reason": reason,
            "handed_over": then != "land",
            "disarmed": not self._px4.armed,
            "mission_s": round(flown, 3),
            "cycles": hv.cycle.windows,
            "overruns": hv.cycle.overruns,
            "lapses": hv.cycle.lapses,
            "alarms": hv.alarms,
            "rejected": hv.gate.authenticator.rejected,
            "payloads": {"delivered": hv.gate.delivered, "dropped": hv.gate.dropped},
        }
        hv.note("result", **self.result)

    def _enter(self, phase: str) -> None:
        self.phase, self._hv.news = phase, True
        self._hv.note("phase", name=phase)

    def _until(
        self, done: Callable[[], object], seconds: float, failure: str, retry: Callable[[], object] | None = None
    ) -> Steps:
        """`retry` runs twice a second. If it returns True it has put off its work, and runs again at once."""
        began = self._hv.shell.now()
        tried = -math.inf
        while not done():
            self._check()
            if (now := self._hv.shell.now()) - began > seconds:
                raise Abort(failure, timed_out=True)
            if retry and now - tried >= 0.5 and not retry():
                tried = now
            yield

    def _insist(self, done: Callable[[], object], seconds: float, failure: str, ask: Callable[[], object]) -> Steps:
        """Ask until PX4 agrees, or give up with its reasons."""
        self._px4.said.clear()
        try:
            yield from self._until(done, seconds, failure, ask)
        except Abort as abort:
            if not abort.timed_out:
                raise
            # PX4 explains itself only to a ground station. Posing as one sooner would mask its check for one.
            self._px4.heartbeat(px4.GROUND_STATION)
            self._px4.command(px4.PREARM_CHECKS)
            until = self._hv.shell.now() + 1
            yield from self._until(lambda: self._hv.shell.now() > until, math.inf, "")
            raise Abort(self._px4.explain(failure)) from None

    def _wait(self, seconds: float) -> Steps:
        """By the vehicle's clock."""
        until = self._px4.time + seconds
        yield from self._until(lambda: self._px4.time >= until, 10 + 10 * seconds, "the vehicle's clock stopped")

    def _check(self) -> None:
        if self._px4.reboots:
            raise Abort("the autopilot rebooted", "nothing")
        if self._px4.armed and self.phase in ("connecting", "waiting for a route"):
            raise Abort("someone else has armed the vehicle", "nothing")
        if self._modes and self.phase != "landing" and not self._px4.armed:
            raise Abort("the vehicle disarmed", "nothing")
        if self._modes and self._px4.mode not in self._modes:
            self._hv.cycle.stop()
            if self._px4.mode == px4.HOLD and self.phase != "landing":
                raise Abort(self._hv.hold_cause or "a failsafe, the watchdog or the pilot switched to Hold", "hold")
            raise Abort(
                f"the pilot or a failsafe took over (PX4 mode {self._px4.mode[0]}.{self._px4.mode[1]})", "nothing"
            )
        if self.phase not in ("holding", "landing"):
            if self._hv.hold_cause:
                raise Abort(self._hv.hold_cause, "hold")
            # On the route, one order lets the reference stop inside its tube first; a second does not wait.
            if self._reference.land_orders > (self.phase == "flying"):
                raise Abort("told to land" if self._px4.armed else "stopped before take-off")

    def _switch(self, mode: tuple[int, int], name: str, ask: Callable[[], None] | None = None) -> Steps:
        def ask_unless_unsure() -> bool:
            # After a break in the link a pilot may have the vehicle, so first hear what mode it is in.
            if not (unsure := self._hv.shell.now() - self._px4.mode_heard_at >= 0.5):
                ask() if ask else self._px4.set_mode(mode)
            return unsure

        self._modes = self._modes and (*self._modes, mode)
        yield from self._insist(lambda: self._px4.mode == mode, MODE_S, f"PX4 did not enter {name}", ask_unless_unsure)
        self._modes = self._modes and (mode,)

    def _connect(self) -> Steps:
        vehicle = self._px4
        self._enter("connecting")
        yield from self._until(lambda: vehicle.target, CONNECT_S, "no PX4 autopilot answered")
        yield from self._insist(
            lambda: vehicle.state and px4.GLOBAL_POSITION in vehicle.latest,
            FIX_S,
            NO_FIX,
            lambda: vehicle.request_streams(self._hv.certificate.timing.rate_hz),
        )
        vehicle.request_streams(self._hv.certificate.timing.rate_hz)
        yield from self._until(
            lambda: self._hv.cycle.spares, MODE_S, "no sandboxed controller started", self._hv.replenish
        )
        self._enter("waiting for a route")
        while self._home is None or self._reference.progress is None:
            self._check()
            # The vehicle may be carried about while it waits, and the route is planned from where it is.
            _, latitude, longitude, altitude, *_ = vehicle.latest[px4.GLOBAL_POSITION]
            self._home = latitude / 1e7, longitude / 1e7, altitude / 1e3
            vehicle.set_home()
            yield

    def _take_off(self) -> Steps:
        vehicle, guidance = self._px4, self._hv.guidance
        assert self._reference.progress is not None
        start = self._reference.progress.sample
        self._enter("arming")

        def arm() -> None:
            if vehicle.mode == px4.HOLD:
                vehicle.command(px4.ARM, 1)
            else:
                vehicle.set_mode(px4.HOLD)

        yield from self._insist(lambda: vehicle.armed, ARM_S, "PX4 refused to arm", arm)
        vehicle.set_home()
        self._enter("taking off")
        self._modes, height = (px4.HOLD,), -start.position[2]
        yield from self._switch(px4.TAKING_OFF, "Takeoff", lambda: vehicle.take_off(max(height, 2.0)))
        self._modes = (px4.TAKING_OFF, px4.HOLD)
        yield from self._until(lambda: vehicle.mode == px4.HOLD, 60 + 3 * height, "the take-off did not finish")
        assert vehicle.state is not None
        if -vehicle.state.position[2] < max(height, 2.0) - 1.5:
            raise Abort("the pilot or a failsafe switched to Hold during the take-off", "hold")

        def arrived() -> bool:
            assert vehicle.state is not None
            guidance.measure(vehicle.state, vehicle.turned)
            return guidance.v <= 2 * self._hv.certificate.eps_sc

        vehicle.reposition(start.position, start.heading[0])
        yield from self._until(
            arrived,
            30 + 3 * abs(height),
            "PX4 does not hover at the route's start as steadily as the profile needs",
            lambda: vehicle.reposition(start.position, start.heading[0]),
        )

    def _check_hover(self) -> Steps:
        """Compare PX4's own hover with the profile, and start the trim from it."""
        vehicle, certificate = self._px4, self._hv.certificate
        if certificate.torque:
            return
        self._enter("checking the hover")
        yield from self._until(lambda: px4.ATTITUDE_TARGET in vehicle.latest, MODE_S, "PX4 does not report its thrust")
        assert vehicle.state is not None
        began, velocity, samples = vehicle.time, vehicle.state.velocity, []
        while vehicle.time < began + SETTLE_S:
            yield from self._wait(0.02)
            samples.append((*rotate(vehicle.state.attitude, (0, 0, 1)), vehicle.latest[px4.ATTITUDE_TARGET][8]))
        x, y, z, thrust = map(fmean, zip(*samples, strict=True))
        ax, ay, az = (
            (after - before) / (vehicle.time - began)
            for before, after in zip(velocity, vehicle.state.velocity, strict=True)
        )
        model, (wide, tall), lift = certificate.vehicle, certificate.disturbance.trim, (GRAVITY - az) / z
        trim = (ax + lift * x, ay + lift * y, (thrust - model.hover_thrust) * model.thrust_gain + GRAVITY - lift)
        if abs(trim[2]) > tall:
            cause = f"the vehicle hovers at thrust {model.hover_thrust + trim[2] / model.thrust_gain:.2f}"
            cause += f", and the profile covers {model.hover_thrust:.2f} +- {tall / model.thrust_gain:.2f}"
            raise Abort(f"{cause}; make it a profile with `flightstack identify`", "hold")
        if math.hypot(*trim[:2]) > wide:
            raise Abort(
                f"the wind pushes with {math.hypot(*trim[:2]):.1f} m/s^2, and the profile covers {wide:g}", "hold"
            )
        self._hv.guidance.trim.set(trim)

    def _take_control(self) -> Steps:
        hv, vehicle = self._hv, self._px4
        self._enter("entering Offboard")
        hv.streaming = True
        yield from self._wait(0.3)
        yield from self._switch(px4.OFFBOARD, "Offboard")
        hv.in_control = True
        # Safety control alone must be seen to work before anything is exposed.
        calm_since = vehicle.time

        def calm() -> bool:
            nonlocal calm_since
            if hv.guidance.v > hv.certificate.eps_sc or hv.guidance.load > 1:
                calm_since = vehicle.time
            return vehicle.time - calm_since >= SETTLE_S

        try:
            yield from self._until(
                calm, 30, "the hover does not fit the profile: safety control cannot keep V <= eps_sc"
            )
        except Abort as abort:
            abort.then = "hold" if abort.timed_out else abort.then
            raise

    def _follow_route(self) -> Steps:
        hv, reference = self._hv, self._reference
        self._enter("flying")
        hv.on_route, self._route_began = True, hv.t
        cause = "told to land"
        while True:
            self._check()
            assert reference.progress is not None
            self._route_ended = (self._route_ended or hv.t) if reference.finished else None
            if (
                reference.finished
                and hv.guidance.v <= hv.certificate.eps_sc
                and (reference.land_at_end or reference.land_orders)
            ):
                if reference.returning:
                    raise Abort("told to return")
                return
            if reference.land_orders and reference.progress.stopped and not reference.finished:
                raise Abort(cause)
            if not reference.land_orders and hv.t - self._route_began >= (hv.config.time_limit or math.inf):
                reference.land_orders, cause = 1, f"the time limit of {hv.config.time_limit:g} s passed"
            if hv.guidance.stalled > STALL_S:
                raise Abort(f"the reference could not step for {STALL_S:g} s")
            yield

    def _hold(self) -> Steps:
        """A simulated vehicle then lands. A real one waits for its pilot, or for the order to land."""
        self._enter("holding")
        self._hv.cycle.stop()
        yield from self._switch(px4.HOLD, "Hold")
        if self._hv.config.simulated:
            yield from self._wait(SETTLE_S)
        else:
            yield from self._until(lambda: self._reference.land_orders, math.inf, "")

    def _land(self) -> Steps:
        assert self._px4.state is not None
        self._enter("landing")
        # Safety control flies, with communication off, until PX4 is seen to have the vehicle.
        self._hv.in_control, self._reference.land_orders = False, 1
        yield from self._switch(px4.LAND, "Land")
        self._hv.cycle.stop()
        seconds = 120 + 5 * abs(self._px4.state.position[2])
        yield from self._until(lambda: not self._px4.armed, seconds, "PX4 did not confirm disarming")
