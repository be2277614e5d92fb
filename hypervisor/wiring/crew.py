"""What the controller processes do, told to the cycle: that one is ready, has answered, or has died."""

import socket

from hypervisor.contracts.events import Caution, Fault
from hypervisor.contracts.observation import LAST_WORDS
from hypervisor.contracts.phases import Mode
from hypervisor.cycle import limiter
from hypervisor.cycle.machine import Cycle
from hypervisor.inputs.malformed import Malformed
from hypervisor.isolation.controller import Controller, last_words
from hypervisor.isolation.pool import NoSandbox
from hypervisor.isolation.processes import Priority, set_priority
from hypervisor.wiring.effects import RealEffects
from hypervisor.wiring.rooms import Rooms

_SPARES = 2  # one for the next refresh, and one in case that fails
_BUSY_S = 0.025  # of processor time in a controller's life, after which it could starve the gateway


class Crew:
    def __init__(self, rooms: Rooms, cycle: Cycle, effects: RealEffects) -> None:
        self._rooms = rooms
        self._shell = rooms.shell
        self._pool = rooms.pool
        self._cycle = cycle
        self._effects = effects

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
        if self._cycle.running and len(self._cycle.spares) + len(self._pool.forking) < _SPARES:
            channel = self._pool.fork()
            self._shell.watch(channel.fileno(), lambda: self._adopt(channel))

    def demote_if_busy(self) -> None:
        pid = self._cycle.pid
        exposed = self._cycle.mode is Mode.TRACKING
        if self._shell.real_time and exposed and pid and self._pool.controllers[pid].processor_seconds() > _BUSY_S:
            set_priority(Priority.ORDINARY, pid)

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
        self._effects.fork_failure = None
        if self._shell.real_time:
            set_priority(Priority.CONTROLLER, controller.pid)
        self._shell.watch(channel.fileno(), lambda: self._on_readable(controller))
        self._shell.watch(controller.pidfd, lambda: self._on_death(controller))
        self._cycle.spare_ready(controller.pid)

    def _on_failed_fork(self, why: str) -> None:
        if self._give_up_if_template_died():
            return
        if not self._effects.fork_failure:  # once for each run of failures
            self._rooms.journal.note(Caution(why))
        self._effects.fork_failure = why

    def _give_up_if_template_died(self) -> bool:
        """Its controllers die with it, through no fault of theirs, and none can follow."""
        death = self._pool.death()
        if death is None:
            return False
        self._effects.fork_failure = None
        if self._rooms.state.rules.streaming:
            self._cycle.give_up(death)
        elif self._cycle.running:
            self._cycle.stop()
            self._rooms.state.request_hold(death)
        return True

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
            self._give_up_if_template_died()
            self._cycle.lost(self._shell.now(), controller.pid, last_words(data))
            return
        was_asked = controller is self._asked()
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
