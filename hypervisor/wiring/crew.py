"""What the controller processes do, told to the cycle: that one is ready, has answered, or has died."""

import math
import socket
import time

from hypervisor.contracts.events import Caution, Fault
from hypervisor.contracts.journal import Work
from hypervisor.contracts.observation import LAST_WORDS
from hypervisor.contracts.phases import Mode
from hypervisor.cycle import limiter
from hypervisor.cycle.machine import Cycle
from hypervisor.inputs.malformed import Malformed
from hypervisor.isolation.controller import Controller, last_words
from hypervisor.isolation.pool import NoSandbox
from hypervisor.isolation.processes import Priority, set_priority
from hypervisor.wiring.budget import Budget
from hypervisor.wiring.effects import RealEffects
from hypervisor.wiring.rooms import Rooms

_RESTART_S = 0.5  # between two templates, so that trying does not take the processor
_GUARDED_SHARE = 0.5  # of a processor, at real-time priority. In the paper's windows a burst is enough


class Crew:
    def __init__(self, rooms: Rooms, cycle: Cycle, effects: RealEffects) -> None:
        self._rooms = rooms
        self._shell = rooms.shell
        self._pool = rooms.pool
        self._cycle = cycle
        self._effects = effects
        self._fork_failed_at: float | None = None  # if the latest did
        self._restarted_at = -math.inf
        self._last_death: str | None = None  # of a template, until a fork has succeeded
        self._budget: Budget | None = None  # of the latest that was exposed
        self._answers = 0  # of exposed controllers
        self._answer_s = 0.0

    @property
    def work(self) -> Work:
        return Work(self._answers, self._cycle.own_commands, self._cycle.guard_steps, self._answer_s)

    def take_waiting_answer(self) -> None:
        """If there is one already."""
        if controller := self._asked():
            self._hear(controller)

    def await_answer(self) -> None:
        """Take the answer if it comes at once, then see to the spares."""
        while (controller := self._asked()) and self._shell.await_answer(controller):
            self._hear(controller)
            if self._cycle.pid == controller.pid:
                break  # otherwise it was replaced for what it said, and its successor has been asked
        # A fork would compete for the processor with a refresh, unless the refresh is waiting for it.
        if self._cycle.mode is not Mode.REFRESH or self._cycle.pid is None:
            self.start_spare()

    def start_spare(self) -> None:
        """If one is needed."""
        wanted = 0 if self._rooms.config.runs_program else self._pool.spares
        if not self._cycle.running or len(self._cycle.spares) + len(self._pool.forking) >= wanted:
            return
        if self._pool.template_is_gone():
            self._restart_template()
        elif self._fork_failed_at is None or self._shell.now() - self._fork_failed_at >= self._pool.retry_s:
            channel = self._pool.fork()
            self._shell.watch(channel.fileno(), lambda: self._adopt(channel))

    def demote_if_busy(self) -> None:
        pid = self._cycle.pid
        if not (self._shell.real_time and self._cycle.mode is Mode.TRACKING and pid):
            return
        controller = self._pool.controllers[pid]
        if self._budget is None or self._budget.controller is not controller:
            share = _GUARDED_SHARE if self._rooms.config.certificate.is_guarded else 0.0
            self._budget = Budget(controller, share, self._shell.now())
        self._budget.mind(self._shell.now())

    def _asked(self) -> Controller | None:
        """The one whose answer is awaited."""
        if self._cycle.asked_at is None or self._cycle.pid is None:
            return None
        return self._pool.controllers[self._cycle.pid]

    def _adopt(self, channel: socket.socket) -> None:
        self._shell.unwatch(channel.fileno())
        try:
            controller = self._pool.adopt(channel)
        except NoSandbox as failure:
            self._on_failed_fork(str(failure))
            return
        self._fork_failed_at = None
        self._last_death = None
        if self._shell.real_time:
            set_priority(Priority.CONTROLLER, controller.pid)
        self._shell.watch(channel.fileno(), lambda: self._on_readable(controller))
        self._shell.watch(controller.pidfd, lambda: self._on_death(controller))
        self._cycle.spare_ready(controller.pid)

    def _on_failed_fork(self, why: str) -> None:
        if self._fork_failed_at is None and not self._pool.template_is_gone():  # once for each run of failures
            self._rooms.journal.note(Caution(why))
        self._fork_failed_at = self._shell.now()

    def _restart_template(self) -> None:
        """Safety control flies on meanwhile, and needs no controller."""
        now = self._shell.now()
        if now - self._restarted_at < _RESTART_S:
            return
        if self._pool.controllers:  # they die with it, and would be blamed for that if a new one ran by then
            return
        death = self._pool.death(self._shell.patience_s)
        if death is None:
            return
        if death != self._last_death:
            self._rooms.journal.note(Caution(f"{death}; a new one is started"))
        self._last_death = death
        self._restarted_at = now
        self._pool.restart()

    def _on_readable(self, controller: Controller) -> None:
        self._hear(controller)
        self.await_answer()

    def _on_death(self, controller: Controller) -> None:
        if controller.pid == self._cycle.pid:
            self._hear(controller)  # its last words
        self._cycle.died(self._shell.now(), controller.pid)
        self._shell.unwatch(controller.channel.fileno())
        self._shell.unwatch(controller.pidfd)
        self._pool.controllers.pop(controller.pid).close()
        self.await_answer()

    def _hear(self, controller: Controller) -> None:
        data = controller.receive()
        if data is None:
            return
        if not data or data.startswith(LAST_WORDS):
            self._cycle.lost(self._shell.now(), controller.pid, last_words(data))
            return
        was_asked = controller is self._asked()
        if was_asked and self._cycle.mode is Mode.TRACKING:
            self._answers += 1
            self._answer_s = time.perf_counter() - self._effects.asked_at
        was_command = self._pass_on(controller.pid, data)
        if not (was_asked and was_command):
            self._shell.unwatch(controller.channel.fileno())  # a babbler is read only when it is asked

    def _pass_on(self, pid: int, data: bytes) -> bool:
        """Tell the cycle what was said. True if it was a command."""
        now = self._shell.now()
        certificate = self._rooms.config.certificate
        try:
            offset = limiter.parse(data, self._effects.asked_about, certificate)
        except Malformed as malformed:
            self._cycle.misbehaviour(now, pid, Fault.MALFORMED, str(malformed))
            return False
        if offset is not None:
            self._cycle.command(now, pid, offset)
            return True
        v = self._rooms.guide.v
        if v > certificate.eps_tc:
            self._cycle.misbehaviour(now, pid, Fault.FALSE_CLAIM, f"said it had completed at V = {v:.3f}")
        return False
