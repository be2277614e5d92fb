"""The cycle, wired to real processes and the real link. A shell supplies the clock and says what is readable."""

import math
import secrets
import socket
import struct
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

from hypervisor import image, journal, limiter, processes
from hypervisor.auth import NONCE_BYTES, Authenticator
from hypervisor.autopilot import Autopilot
from hypervisor.certificate import Certificate
from hypervisor.cycle import STALE_S, Cycle, Mode
from hypervisor.gate import Gate
from hypervisor.guidance import Guidance
from hypervisor.link import Link
from hypervisor.pool import SPARES, Controller, NoSandbox, Pool, printable, wait_readable
from hypervisor.route import Refused
from hypervisor.trim import SentThrust

# "O", tracking?, t, window left, state, reference, error, feed-forward. Images depend on this layout.
OBSERVATION = struct.Struct("<c?dd13d13d12d5d")
# Of processor time in a controller's life: it loses its priority at the first, and is blamed for silence at the second.
BUSY_S, SPINNING_S = 0.025, 0.04
OFFBOARD_LOSS_S = 0.1  # COM_OF_LOSS_T, as the checks before arming want it


@dataclass(frozen=True)
class Config:
    certificate: dict[str, Any]
    image: bytes
    image_key: bytes
    route_key: bytes = field(repr=False)
    gateway_path: str
    vehicle: str
    simulated: bool
    rejuvenate: bool = True
    detect: bool = True
    stepping: bool = False
    time_limit: float | None = None


class Shell(Protocol):
    real_time: bool

    def now(self) -> float: ...
    def watch(self, fd: int, on_readable: Callable[[], None]) -> None: ...
    def unwatch(self, fd: int) -> None: ...
    def await_answer(self, controller: Controller) -> bool: ...


class Hypervisor:
    def __init__(self, config: Config, link: Link, shell: Shell, sink: journal.Sink) -> None:
        verified = image.verify(config.image, config.image_key)
        if verified.attackable and not config.simulated:
            raise image.BadImage("a test image can be taken over on purpose, so it flies only simulated vehicles")
        self.config, self.shell, self._sink = config, shell, sink
        self.certificate = Certificate.from_json(config.certificate)
        self.autopilot = Autopilot(link, lambda chunk: sink(journal.RECEIVED, chunk))
        self.guidance = Guidance(self.certificate, config.stepping)
        self.cycle = Cycle(
            self.certificate, self, rejuvenate=config.rejuvenate, detect=config.detect, simulated=config.simulated
        )
        authenticator = Authenticator(config.route_key, config.vehicle, secrets.token_bytes(NONCE_BYTES))
        self.gate = Gate(config.gateway_path, authenticator, self._obey, self._on_payload)
        self.pool = Pool(verified, config.certificate)
        # The flight sequence turns these on, in this order.
        self.streaming = self.in_control = self.on_route = False
        self.hold_cause: str | None = None
        self.alarms: Counter[str] = Counter()
        self.news = False  # the ground should hear at once
        self.t = self.max_v = 0.0
        self._epoch: float | None = None
        self._thrust, self._offset = SentThrust(self.certificate.vehicle.hover_thrust), limiter.NO_OFFSET
        self._asked_about = self.guidance.feed_forward
        self._resets = 0
        self._closed_at = 0.0
        self._sent_at = math.inf  # of the latest setpoint
        self._reported: set[str] = set()
        self._fork_failure: str | None = None  # of the latest fork

    def note(self, kind: str, **details: object) -> None:
        journal.event(self._sink, self.t, kind, **details)

    def on_state(self) -> None:
        autopilot, guidance, cycle, state = self.autopilot, self.guidance, self.cycle, self.autopilot.state
        if not self.streaming or state is None:
            return
        self._epoch = autopilot.time if self._epoch is None else self._epoch
        dt = autopilot.time - self._epoch - self.t
        if not cycle.is_fresh(autopilot.time):
            return  # PX4 may have had the vehicle meanwhile, so V would mean nothing
        # A simulator's clock may have paused too. A real one has not, whatever a full queue makes it look like.
        if not self.config.simulated and (silence := self.shell.now() - self._sent_at) > STALE_S:
            cycle.give_up(f"this computer stalled, and sent no setpoint for {silence:.2f} s")
            return
        self.t += dt
        if autopilot.resets != self._resets:
            self._on_reset()
        if self.on_route:
            try:
                guidance.reference.advance(dt, guidance.pace)
            except Refused as refusal:
                self.note("warning", text=f"paused: {refusal}")
        guidance.measure(state, autopilot.turned)
        # As in the paper, reaching E_TC ends the window, and the reference moves with the refresh.
        if stepped := guidance.step(dt, cycle.mode is Mode.TC):
            guidance.measure(state, autopilot.turned)
        cycle.link_delay = autopilot.delay
        expose = self.on_route and not stepped and guidance.load <= 1 and not guidance.reference.land_orders
        cycle.state(self.shell.now(), autopilot.time, guidance.v, guidance.law, expose)
        mode, pid = "SR" if cycle.mode is Mode.HOLD else cycle.mode.name, cycle.pid or 0
        thrust = self._thrust.take_mean(self.shell.now())
        self.settle()
        # The command is on its way. What is left can take its time.
        self.max_v = max(self.max_v, guidance.v)
        fields = (
            self.t,
            mode.encode(),
            pid,
            guidance.v,
            guidance.load,
            *state.flat(),
            *guidance.target.flat(),
            *self._offset,
        )
        self._sink(journal.STEP, journal.STEP_FIELDS.pack(*fields))
        if (
            self.shell.real_time
            and cycle.mode is Mode.TC
            and cycle.pid == pid
            and self.pool.controllers[pid].processor_seconds() > BUSY_S
        ):
            processes.set_priority(pid, 0)  # or an attacker could starve the gateway
        if self.in_control:
            passed = guidance.load > 1
            if cause := guidance.learn(dt, state, thrust):
                cycle.give_up(cause)
            if passed != (guidance.load > 1):
                self.note("disturbance", passed=not passed)

    def settle(self) -> None:
        """After any event: take the answer if it comes at once, then see to the spares."""
        while (
            self.cycle.asked_at is not None
            and self.cycle.pid
            and self.shell.await_answer(self.pool.controllers[self.cycle.pid])
        ):
            pid = self.cycle.pid
            self._hear(self.pool.controllers[pid])
            if self.cycle.pid == pid:
                break
        if self.cycle.mode not in (Mode.SR, Mode.HOLD) or self.cycle.pid is None:
            self.replenish()

    def replenish(self) -> None:
        if self.cycle.mode is not Mode.HOLD and len(self.cycle.spares) + len(self.pool.forking) < SPARES:
            channel = self.pool.fork()
            self.shell.watch(channel.fileno(), lambda: self._adopt(channel))

    def flush(self) -> None:
        if sent := self.autopilot.link.flush():
            self._sink(journal.SENT, sent)

    def close(self) -> None:
        self.pool.close()
        self.gate.close()

    # What the cycle asks of the world.

    def ask(self, pid: int, tracking: bool, window_left: float) -> None:
        guidance, state = self.guidance, self.autopilot.state
        assert state is not None
        thrust, attitude = self._asked_about = guidance.feed_forward
        numbers = (*state.flat(), *guidance.target.flat(), *guidance.error, thrust, *attitude)
        self.pool.controllers[pid].send(OBSERVATION.pack(b"O", tracking, self.t, window_left, *numbers))

    def send(self, offset: limiter.Offset) -> None:
        assert self.autopilot.target is not None
        now = self.shell.now()
        # A setpoint would end the failsafe that PX4 begins when setpoints stop, so the last one never comes that late.
        too_late = self.cycle.mode is Mode.HOLD and now - self._sent_at > OFFBOARD_LOSS_S
        if too_late or self.autopilot.in_failsafe or self.autopilot.announcements.failsafe:
            return
        self._offset, self._sent_at = offset, now
        thrust, message_id, fields = limiter.setpoint(
            offset, self.guidance.feed_forward, self.certificate, self.autopilot.target
        )
        self.autopilot.send(message_id, *fields)
        self._thrust.change(now, thrust)
        if self.shell.real_time:
            self.flush()

    def kill(self, pid: int) -> None:
        controller = self.pool.controllers[pid]
        self.shell.unwatch(controller.channel.fileno())
        processes.set_priority(pid, 0)  # its teardown must not outrank its successor
        controller.kill()

    def gate_to(self, pid: int | None) -> None:
        if pid is None:
            self._closed_at = time.perf_counter()
        else:
            self.news = True
            self._reported.clear()
        self.gate.expose(None if pid is None else self.pool.controllers[pid])

    def hold(self, cause: str) -> None:
        if self._fork_failure:
            cause = f"{self._fork_failure}; then {cause}"
        self.hold_cause = self.hold_cause or cause

    def misbehaved(self, pid: int, what: str) -> None:
        kind = what.partition(":")[0]
        if self.cycle.mode is Mode.TC and kind in self._reported:
            return
        self._reported.add(kind)
        if kind == "silent":
            controller = self.pool.controllers[pid]
            # One that has answered just now is asleep too, so look for its answer last.
            willing = not controller.is_asleep() or wait_readable(controller.channel, 0)
            if willing and controller.processor_seconds() < SPINNING_S:
                self.note("warning", text="This computer was too busy to run a controller in time, so it was replaced.")
                return
            if (grown := self.pool.grown_bytes(controller) >> 20) >= 4:
                what += f", having taken {grown} MB of memory"
        self.alarms[kind] += 1
        self.note("misbehaviour", pid=pid, text=what)

    def refreshed(self, pid: int, exposure: float, overrun: bool) -> None:
        took = time.perf_counter() - self._closed_at
        self.note("refresh", pid=pid, ms=round(took * 1e3, 4), exposure=round(exposure, 5), overrun=overrun)

    # What the world tells the cycle.

    def _adopt(self, channel: socket.socket) -> None:
        self.shell.unwatch(channel.fileno())
        failed_before, self._fork_failure = self._fork_failure, None
        try:
            controller = self.pool.adopt(channel)
        except NoSandbox as failure:
            self._give_up_if_template_died()
            self._fork_failure = str(failure)
            if not failed_before and self.pool.death() is None:
                self.note("warning", text=self._fork_failure)
            return
        if self.shell.real_time:
            processes.set_priority(controller.pid, processes.CONTROLLER_PRIORITY)
        self.shell.watch(channel.fileno(), lambda: self._on_readable(controller))
        self.shell.watch(controller.pidfd, lambda: self._on_death(controller))
        self.cycle.spare_ready(controller.pid)

    def _give_up_if_template_died(self) -> None:
        """Its controllers die with it, through no fault of theirs, and none can follow."""
        if self.cycle.mode is Mode.HOLD or (death := self.pool.death()) is None:
            return
        self._fork_failure = None
        if self.streaming:
            self.cycle.give_up(death)
        else:
            self.cycle.stop()
            self.hold(death)

    def _on_readable(self, controller: Controller) -> None:
        self._hear(controller)
        self.settle()

    def _hear(self, controller: Controller) -> None:
        cycle, pid = self.cycle, controller.pid
        if (data := controller.receive()) is None:
            return
        now, unasked = self.shell.now(), cycle.asked_at is None or pid != cycle.pid
        if not data or data[:1] == b"!":
            self._give_up_if_template_died()
            cycle.lost(now, pid, f"crashed: {printable(data[1:]) or 'without a word'}")
            return
        offset = None
        try:
            offset = limiter.parse(data, self._asked_about, self.certificate.torque)
        except limiter.Malformed as fault:
            cycle.misbehaviour(now, pid, f"malformed: {fault}")
        else:
            if offset is not None:
                cycle.command(now, pid, offset)
            elif self.guidance.v > self.certificate.eps_tc:
                cycle.misbehaviour(now, pid, f"false claim: said it had completed at V = {self.guidance.v:.3f}")
        if unasked or offset is None:
            self.shell.unwatch(controller.channel.fileno())  # a babbler is read only when it is asked

    def _on_death(self, controller: Controller) -> None:
        if controller.pid == self.cycle.pid:
            self._hear(controller)  # its last words
        self.cycle.died(self.shell.now(), controller.pid)
        self.shell.unwatch(controller.channel.fileno())
        self.shell.unwatch(controller.pidfd)
        self.pool.controllers.pop(controller.pid).close()
        self.settle()

    def _on_reset(self) -> None:
        self._resets, jumped = self.autopilot.resets, self.autopilot.jumped
        self.guidance.trim.skip()
        if jumped > 0.1:
            self.note("warning", text=f"the estimator reset; the route has moved with it, by {jumped:.1f} m in all")
        if self.guidance.reference.fence.limits_anything and jumped > min(self.certificate.tube):
            self.cycle.give_up(f"the estimate jumped by {jumped:.1f} m, so the fence no longer holds")

    def _obey(self, body: bytes) -> None:
        self.news = True
        try:
            name = self.guidance.reference.obey(body)
        except Refused as refusal:
            self.note("order", refused=str(refusal))
            raise
        if name != "part":
            self.note("order", name=name)

    def _on_payload(self, start: bytes) -> None:
        self.note("payload", text=printable(start))
