"""The real-time shell: the real clock, the real descriptors, and the watchdog's beats."""

import gc
import math
import signal
import socket
import sys
import time
from collections.abc import Callable

from hypervisor.contracts.config import Config
from hypervisor.contracts.events import Ready
from hypervisor.contracts.journal import Pipe
from hypervisor.flight.beat import News
from hypervisor.isolation import processes
from hypervisor.isolation.controller import Controller
from hypervisor.vehicle.link import Link
from hypervisor.wiring.confinement import confine
from hypervisor.wiring.core import Hypervisor
from hypervisor.wiring.loop import Loop
from hypervisor.wiring.reopener import Reopener
from hypervisor.wiring.watchdog_link import WatchdogLink

_TICK_S = 0.02  # the longest between two steps; several fit into the watchdog's patience
_STALL_S = 2 * _TICK_S  # without a beat for this long, the watchdog may have acted
_ANSWER_S = 0.002  # a healthy controller answers sooner than the event loop could turn
_GATEWAY_REST_S = 0.002  # between two batches, so that the gateway gets a bounded share of our time whatever it does
_ACCEPT_REST_S = 0.1  # likewise between two connections
_RECONNECT_S = 1.0


class RealTimeShell:
    real_time = True
    patience_s = 0.0

    def __init__(self, config: Config, link: Link, pipe: Pipe, launcher: socket.socket) -> None:
        self._loop = Loop()
        self._link = link
        self._pipe = pipe
        self._hypervisor = Hypervisor(config, link, self, pipe)
        self._state = self._hypervisor.rooms.state
        self._gate = self._hypervisor.rooms.gate
        self._gate.launcher = launcher
        self._watchdog = WatchdogLink(config, link)
        self._reopener = Reopener(link)
        self._watched_link_fd: int | None = None
        self._timer_set_for = math.inf
        self._beaten_at = 0.0
        self._reopened_at = 0.0

    def now(self) -> float:
        return time.monotonic()

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None:
        self._loop.watch(fd, on_readable)

    def unwatch(self, fd: int) -> None:
        self._loop.unwatch(fd)

    def await_answer(self, controller: Controller) -> bool:
        asked_at = self._hypervisor.cycle.asked_at
        assert asked_at is not None
        return processes.wait_readable(controller.channel, max(0.0, asked_at + _ANSWER_S - self.now()))

    def run(self) -> None:
        """Until the flight is over. Raises NoSandbox and Unsupported.

        After a fault of our own nothing can be relied on, so it is not caught. Leaving makes the watchdog see to Hold.
        """
        try:
            self._start()
            while self._hypervisor.result is None:
                self._loop.turn()
            self._beat()
        finally:
            self._watchdog.hang_up()
            self._hypervisor.close()
            self._reopener.close()
            self._link.close(others_have_it=not self._watchdog.wait_if_idle())

    def _start(self) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):
            self._loop.on_signal(number, self._state.request_landing)
        self._prepare()
        self.watch(sys.stdin.fileno(), self._on_orphaned)
        self._listen_to(self._gate.launcher)
        self._await_gateway()
        self._tick()

    def _prepare(self) -> None:
        rooms = self._hypervisor.rooms
        of_controllers = rooms.pool.wait_until_loaded()
        features = [] if rooms.config.runs_program else of_controllers
        watchdog_has_priority = self._watchdog.wait_until_ready()
        if processes.set_priority(processes.Priority.HYPERVISOR):
            all_have_it = watchdog_has_priority and rooms.pool.priority_is_permitted
            features.append("real-time priority" if all_have_it else "hypervisor real-time priority")
        if processes.lock_memory():
            features.append("locked memory")
        rooms.journal.note(Ready(features + confine()))
        gc.freeze()  # so that a collection in flight has little to look through

    def _on_orphaned(self) -> None:
        self.unwatch(sys.stdin.fileno())
        self._state.request_landing()

    def _tick(self) -> None:
        self._loop.call_at(self.now() + _TICK_S, self._tick)
        self._step()
        self._reconnect()
        self._beat()
        self._pipe.flush()

    def _step(self) -> None:
        if self.now() - self._beaten_at > _STALL_S or self._state.hold_cause:
            self._beat()  # learn first whether the watchdog has acted: its Hold is not a pilot's
        self._hypervisor.step()
        self._hypervisor.rooms.flush_link()
        self._set_window_timer()
        self._watch_link()

    def _set_window_timer(self) -> None:
        deadline = self._hypervisor.cycle.deadline()
        if deadline != self._timer_set_for and deadline < math.inf:
            self._loop.call_at(deadline, self._step)
        self._timer_set_for = deadline

    def _watch_link(self) -> None:
        """Its descriptor changes when it is lost and opened again."""
        if self._link.fd == self._watched_link_fd:
            return
        if self._watched_link_fd is not None:
            self.unwatch(self._watched_link_fd)
        if self._link.fd is not None:
            self.watch(self._link.fd, self._step)
        self._watched_link_fd = self._link.fd

    def _beat(self) -> None:
        self._beaten_at = self.now()
        for news in self._watchdog.beat(self._hypervisor.sequence.beat()):
            if news is News.GONE:
                self._state.request_hold("the watchdog died")
            elif news is News.GAVE_WAY:
                self._state.request_hold("the hypervisor stalled, and the watchdog gave way to the pilot or PX4")
            else:
                self._state.request_hold("the hypervisor stalled and the watchdog commanded Hold", passing=True)
                self._state.watchdog_holds |= news is News.COMMANDS_HOLD

    def _reconnect(self) -> None:
        if self._link.fd is not None:
            return
        self._reopener.take_answer()
        if self._link.fd is None:
            if self.now() - self._reopened_at <= _RECONNECT_S:
                return
            self._reopened_at = self.now()
            self._state.request_hold("the link to the autopilot was lost", passing=True)
            self._reopener.ask()
        self._watchdog.share(self._link)

    def _await_gateway(self) -> None:
        if self._gate.listener is not None:
            self.watch(self._gate.listener.fileno(), self._on_gateway_connects)

    def _on_gateway_connects(self) -> None:
        assert self._gate.listener is not None
        if self._gate.gateway is not None:
            self.unwatch(self._gate.gateway.fileno())
        self._gate.accept()
        self._listen_to(self._gate.gateway)
        self.unwatch(self._gate.listener.fileno())
        self._loop.call_at(self.now() + _ACCEPT_REST_S, self._await_gateway)

    def _listen_to(self, source: socket.socket | None) -> None:
        if source is not None and source in (self._gate.launcher, self._gate.gateway):  # unless it has been replaced
            self.watch(source.fileno(), lambda: self._on_messages(source))

    def _on_messages(self, source: socket.socket) -> None:
        self.unwatch(source.fileno())
        served = self._gate.serve(source)  # none, if it has hung up
        rest_s = _GATEWAY_REST_S if served else _TICK_S
        self._loop.call_at(self.now() + rest_s, lambda: self._listen_to(source))
        self._step()
