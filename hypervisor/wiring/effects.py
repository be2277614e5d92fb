"""What the cycle asks of the world, carried out on real processes and the real link."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from hypervisor.contracts import observation
from hypervisor.contracts.commands import FeedForward, Offset
from hypervisor.contracts.events import Fault, Refresh
from hypervisor.contracts.phases import Mode
from hypervisor.isolation.processes import Priority, set_priority
from hypervisor.wiring.rooms import Rooms


@dataclass
class RealEffects:
    rooms: Rooms
    mode: Callable[[], Mode]  # the cycle's
    asked_about: FeedForward  # as the latest question had it, and so as its answer must be read
    asked_at: float = 0.0  # likewise, by the wall clock even in lockstep
    _closed_at: float = 0.0  # the latest window, by the wall clock even in lockstep

    def ask(self, pid: int, tracking: bool, window_left: float) -> None:
        rooms = self.rooms
        assert rooms.vehicle.state is not None
        self.asked_about = rooms.guide.feed_forward
        question = observation.encode(
            tracking,
            rooms.clock.t,
            window_left,
            state=rooms.vehicle.state.flat(),
            reference=rooms.guide.target.flat(),
            error=rooms.guide.error,
            feed_forward=(self.asked_about.thrust, *self.asked_about.attitude),
        )
        self.asked_at = time.perf_counter()
        rooms.pool.controllers[pid].send(question)

    def send(self, offset: Offset) -> None:
        rooms = self.rooms
        handing_over = self.mode() is Mode.HANDED_OVER
        rooms.setpoints.send(rooms.shell.now(), offset, rooms.guide.feed_forward, handing_over)
        if rooms.shell.real_time:
            rooms.flush_link()

    def kill(self, pid: int) -> None:
        controller = self.rooms.pool.controllers[pid]
        self.rooms.shell.unwatch(controller.channel.fileno())
        set_priority(Priority.ORDINARY, pid)  # its teardown must not outrank its successor
        controller.kill()

    def gate_to(self, pid: int | None) -> None:
        if pid is None:
            self._closed_at = time.perf_counter()
            self.rooms.gate.expose(None)
        else:
            self.rooms.alarms.open_window()
            self.rooms.gate.expose(self.rooms.pool.controllers[pid])

    def hold(self, cause: str, passing: bool) -> None:
        self.rooms.state.request_hold(cause, passing)

    def misbehaved(self, pid: int, fault: Fault, detail: str) -> None:
        if self.rooms.pool.template_is_gone():
            return  # controllers die with it, through no fault of theirs
        self.rooms.alarms.report(pid, fault, detail, exposed=self.mode() is Mode.TRACKING)

    def refreshed(self, pid: int, exposure: float, overrun: bool) -> None:
        ms = (time.perf_counter() - self._closed_at) * 1e3
        self.rooms.journal.note(Refresh(pid, round(ms, 4), round(exposure, 5), overrun))
