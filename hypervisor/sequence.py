"""One flight, from finding the autopilot to confirming that it disarmed. PX4's own modes take off and land.

The flight is a generator that the shell resumes after every state and tick, so it never blocks either.
"""

import math
import time
from collections.abc import Callable
from typing import Any

from hypervisor import autopilot as px4
from hypervisor import hover, readiness
from hypervisor.core import Hypervisor
from hypervisor.cycle import Mode
from hypervisor.geometry import rotate
from hypervisor.helm import HOLD_S, MODE_S, Helm, Steps
from hypervisor.readiness import ARM_S, FIX_S, NO_FIX
from hypervisor.waiting import Abort, Waiting
from hypervisor.watchdog import Beat, Duty

CONNECT_S, SETTLE_S, STALL_S, STATUS_S = 30.0, 2.0, 90.0, 0.25
_REPOSITION_S = 3.0  # between two tries: each could cross a failsafe, and the first is seldom lost
_BEFORE_ARMING = ("connecting", "waiting for a route")


class Flight:
    def __init__(self, hypervisor: Hypervisor) -> None:
        self._hv, self._px4, self._reference = hypervisor, hypervisor.autopilot, hypervisor.guidance.reference
        self.phase = ""
        self.result: dict[str, Any] | None = None
        self._steps = self._fly()
        self._helm = Helm(self._px4, hypervisor.shell.now)
        self._pilots_hold = False
        self._wait = Waiting(hypervisor, self._mind_the_helm, self._check)
        self._began, self._published = time.time(), -math.inf
        self._route_began: float | None = None
        self._route_ended: float | None = None
        self._rejected: dict[str, int] = {}
        self._home: tuple[float, ...] | None = None

    def beat(self) -> Beat:
        """What the watchdog must know, should this be the last that it hears of us."""
        hv, helm, vehicle = self._hv, self._helm, self._px4
        if self.result or self._pilots_hold or not (vehicle.armed and helm.modes and vehicle.target):
            return Beat(Duty.STAND_BY)
        flying = hv.streaming and hv.cycle.mode is not Mode.HOLD
        return Beat(Duty.GUARD if flying else Duty.MIND, helm.had_transmitter, *vehicle.target)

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
            "waiting_for": self._wait.what,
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
            yield from self._arm()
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
        self.phase, self._hv.news, self._wait.what = phase, True, None
        self._hv.note("phase", name=phase)

    def _mind_the_helm(self) -> Steps:
        hv = self._hv
        if self._px4.reboots or not self._helm.interrupted:
            return
        hv.cycle.stop()
        takeover = yield from self._helm.give_way()
        if takeover.failsafe:
            hv.note("failsafe", name=takeover.failsafe)
        if not takeover.holds:
            raise Abort(takeover.text, "nothing")
        # Without a cause of ours, the watchdog has not acted, so this Hold is the pilot's.
        self._pilots_hold = not (takeover.failsafe or hv.hold_cause)
        if self.phase not in ("holding", "landing"):
            raise Abort(hv.hold_cause or takeover.text, "hold")

    def _check(self) -> None:
        vehicle, airborne = self._px4, bool(self._helm.modes)
        if vehicle.reboots:
            raise Abort("the autopilot rebooted", "nothing")
        if vehicle.armed and self.phase in _BEFORE_ARMING:
            raise Abort("someone else has armed the vehicle", "nothing")
        if airborne and self.phase != "landing" and not vehicle.armed:
            raise Abort("the vehicle disarmed", "nothing")
        if self.phase in ("holding", "landing"):
            return
        if airborne and (doubt := vehicle.estimate.doubt(self._hv.certificate.tube)):
            self._hv.hold(f"the estimate can no longer be trusted: {doubt}")
        if self._hv.hold_cause:
            raise Abort(self._hv.hold_cause, "hold")
        # On the route, one order lets the reference stop inside its tube first; a second does not wait.
        if self._reference.land_orders > (self.phase == "flying"):
            raise Abort("told to land" if vehicle.armed else "stopped before take-off")

    def _switch(self, mode: px4.Mode, send: Callable[[], None] | None = None) -> Steps:
        failure = f"PX4 did not enter {px4.MODE_NAMES[mode]}"
        yield from self._wait.insisting(self._wait.until(lambda: self._helm.switch(mode, send), MODE_S, failure))

    def _connect(self) -> Steps:
        vehicle, rate_hz = self._px4, self._hv.certificate.timing.rate_hz
        self._enter("connecting")
        yield from self._wait.until(
            lambda: vehicle.target, CONNECT_S, "no PX4 autopilot answered", missing=lambda: "PX4 to answer"
        )
        yield from self._wait.insisting(
            self._wait.until(
                lambda: not readiness.missing_position(vehicle),
                FIX_S,
                NO_FIX,
                self._wait.twice_a_second(lambda: vehicle.request_streams(rate_hz)),
                lambda: readiness.missing_position(vehicle),
            )
        )
        vehicle.request_streams(rate_hz)
        yield from self._wait.until(
            lambda: self._hv.cycle.spares,
            MODE_S,
            "no sandboxed controller started",
            self._wait.twice_a_second(self._hv.replenish),
        )
        self._enter("waiting for a route")
        while self._home is None or self._reference.progress is None:
            self._check()
            # The vehicle may be carried about while it waits, and the route is planned from where it is.
            _, latitude, longitude, altitude, *_ = vehicle.latest[px4.GLOBAL_POSITION]
            self._home = latitude / 1e7, longitude / 1e7, altitude / 1e3
            vehicle.set_home()
            yield

    def _arm(self) -> Steps:
        vehicle = self._px4
        self._enter("arming")

        def ours_to_mind() -> str | None:
            """PX4 would arm without these, and the wait for a route may have been long."""
            if not (self._hv.config.simulated or vehicle.has_transmitter):
                return readiness.TRANSMITTER
            return readiness.missing_estimate(vehicle, self._hv.certificate.tube)

        def missing() -> str | None:
            return ours_to_mind() or readiness.missing_to_arm(vehicle)

        ask_to_arm = self._wait.twice_a_second(lambda: vehicle.command(px4.ARM, 1))

        def arm() -> None:
            if vehicle.mode != px4.HOLD:
                self._helm.steer(px4.HOLD)
            elif not ours_to_mind():
                ask_to_arm()

        vehicle.command(px4.PREARM_CHECKS)
        yield from self._wait.insisting(
            self._wait.until(lambda: vehicle.armed, ARM_S, "PX4 refused to arm", arm, missing)
        )
        vehicle.set_home()
        self._helm.take(px4.HOLD)

    def _take_off(self) -> Steps:
        vehicle, guidance = self._px4, self._hv.guidance
        assert self._reference.progress is not None
        start = self._reference.progress.sample
        height = max(-start.position[2], 2.0)
        self._enter("taking off")
        yield from self._switch(px4.TAKING_OFF, lambda: vehicle.take_off(height))
        self._helm.modes = (px4.TAKING_OFF, px4.HOLD)
        yield from self._wait.until(lambda: vehicle.mode == px4.HOLD, 60 + 3 * height, "the take-off did not finish")
        self._helm.modes = (px4.HOLD,)
        assert vehicle.state is not None
        if -vehicle.state.position[2] < height - readiness.SHORT_CLIMB_M:
            self._pilots_hold = True
            raise Abort("the pilot switched to Hold during the take-off", "hold")

        def arrived() -> bool:
            assert vehicle.state is not None
            guidance.measure(vehicle.state, vehicle.turned)
            return guidance.v <= 2 * self._hv.certificate.eps_sc

        def reposition() -> None:
            self._helm.steer(px4.HOLD, lambda: vehicle.reposition(start.position, start.heading[0]), _REPOSITION_S)

        unsteady = "PX4 does not hover at the route's start as steadily as the profile needs"
        # At least once, or PX4 would hover where the take-off ended, though that is near enough to count.
        yield from self._wait.until(
            lambda: self._helm.last_sent == px4.HOLD and arrived(), 30 + 3 * height, unsteady, reposition
        )

    def _check_hover(self) -> Steps:
        vehicle, certificate = self._px4, self._hv.certificate
        if certificate.torque:
            return
        self._enter("checking the hover")
        yield from self._wait.until(
            lambda: px4.ATTITUDE_TARGET in vehicle.latest, MODE_S, "PX4 does not report its thrust"
        )
        assert vehicle.state is not None
        began, velocity, samples = vehicle.time, vehicle.state.velocity, []
        while vehicle.time < began + SETTLE_S:
            yield from self._wait.seconds(0.02)
            samples.append((*rotate(vehicle.state.attitude, (0, 0, 1)), vehicle.latest[px4.ATTITUDE_TARGET][8]))
        acceleration = [
            (after - before) / (vehicle.time - began)
            for before, after in zip(velocity, vehicle.state.velocity, strict=True)
        ]
        trim = hover.trim_of(samples, acceleration, certificate.vehicle)
        if cause := hover.misfit(trim, certificate):
            raise Abort(cause, "hold")
        self._hv.guidance.trim.set(trim)

    def _take_control(self) -> Steps:
        hv, vehicle = self._hv, self._px4
        self._enter("entering Offboard")
        hv.streaming = True
        yield from self._wait.seconds(0.3)
        yield from self._switch(px4.OFFBOARD)
        hv.in_control = True
        # Safety control alone must be seen to work before anything is exposed.
        calm_since = vehicle.time

        def calm() -> bool:
            nonlocal calm_since
            if hv.guidance.v > hv.certificate.eps_sc or hv.guidance.load > 1:
                calm_since = vehicle.time
            return vehicle.time - calm_since >= SETTLE_S

        try:
            yield from self._wait.until(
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
            yield from self._mind_the_helm()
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
        """A simulated vehicle then lands. A real one waits for its pilot or the order to land, but not for good."""
        hv = self._hv
        self._enter("holding")
        if self._helm.modes == (px4.OFFBOARD,):
            hv.cycle.give_up("the hand-over to Hold")  # leaves a level hover in force until PX4 has the vehicle
        hv.cycle.stop()
        try:
            yield from self._switch(px4.HOLD)
        except Abort as abort:
            if not abort.timed_out:
                raise
            # PX4 holds by itself when setpoints stop, and the link may be back in time for the landing.
            hv.note("warning", text=str(abort))
        if hv.config.simulated:
            yield from self._wait.seconds(SETTLE_S)
            return
        due = hv.shell.now() + HOLD_S
        if not self._pilots_hold:
            self._wait.say(f"the pilot, or the order to land; without either it lands in {HOLD_S:g} s")
        yield from self._wait.until(
            lambda: self._reference.land_orders or (hv.shell.now() >= due and not self._pilots_hold), math.inf, ""
        )

    def _land(self) -> Steps:
        assert self._px4.state is not None
        self._enter("landing")
        # Safety control flies, with communication off, until PX4 is seen to have the vehicle.
        self._hv.in_control, self._reference.land_orders = False, 1
        yield from self._switch(px4.LAND)
        self._hv.cycle.stop()
        seconds = 120 + 5 * abs(self._px4.state.position[2])
        yield from self._wait.until(lambda: not self._px4.armed, seconds, "PX4 did not confirm disarming")
