"""A shell for the hypervisor whose clock is the built-in simulator's: as fast as it can go, and repeatable.

The processes, sockets and kills are the real ones. Simulated time just stands still while any of them works.
"""

import contextlib
import select
import socket
import time
from collections.abc import Callable

from flightstack._flight.launch import Launched
from flightstack._ground.channels import SocketChannel
from flightstack._ground.operator import Operator
from flightstack._record.recorder import Recorder
from hypervisor.contracts import journal
from hypervisor.contracts.config import Config
from hypervisor.contracts.events import FlightRefused, Ready
from hypervisor.contracts.phases import Mode
from hypervisor.face.confinement import processes
from hypervisor.face.running import Controller, Hypervisor, NoSandbox

_PATIENCE_S = 20.0  # of wall time, for a process that should answer at once
_CLEAN_TURN_S = 0.5  # of processor time: a virtual machine's stalls are charged to whichever process runs
_SHORTEST_TURN_S = 0.01  # likewise for an exposed controller, whose turn is otherwise one period
_LOOK_S = 0.001  # between two looks at a controller that has not answered


def fly(config: Config, launched: Launched, operator: Operator, recorder: Recorder) -> None:
    with contextlib.closing(LockstepShell(config, launched, operator, recorder)) as shell:
        try:
            shell.run()
        except NoSandbox as refusal:
            recorder.note(FlightRefused(str(refusal)))


class LockstepShell:
    real_time = False
    patience_s = _PATIENCE_S

    def __init__(self, config: Config, launched: Launched, operator: Operator, recorder: Recorder) -> None:
        self._link = launched.link
        self._interrupts = launched.interrupts
        self._operator = operator
        self._recorder = recorder
        self._period = 1 / config.certificate.timing.rate_hz
        self._ticks = 0
        self._poller = select.poll()
        self._watchers: dict[int, Callable[[], None]] = {}
        self._unrecorded: list[tuple[journal.Kind, bytes]] = []
        self._had_its_turn: tuple[int, int] | None = None  # a pid, and in which tick
        self._hypervisor = Hypervisor(config, self._link, self, lambda *entry: self._unrecorded.append(entry))
        self._rooms = self._hypervisor.rooms
        ours, self._at_the_gate = socket.socketpair(type=socket.SOCK_SEQPACKET | socket.SOCK_NONBLOCK)
        self._rooms.gate.launcher = self._at_the_gate
        self._ground = SocketChannel(ours)

    def now(self) -> float:
        return self._ticks * self._period

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None:
        self._watchers[fd] = on_readable
        self._poller.register(fd, select.POLLIN)

    def unwatch(self, fd: int) -> None:
        if self._watchers.pop(fd, None):
            self._poller.unregister(fd)

    def await_answer(self, controller: Controller) -> bool:
        """A controller has had its turn when it is asleep, or is exposed and has used a period of processor time."""
        self._write_record()  # while the controller works
        if self._had_its_turn == (controller.pid, self._ticks):
            return False
        if processes.wait_readable(controller.channel, _LOOK_S):
            return True
        exposed = self._hypervisor.cycle.mode is Mode.TRACKING
        turn_s = max(self._period, _SHORTEST_TURN_S) if exposed else _CLEAN_TURN_S
        turn_ends = controller.processor_seconds() + turn_s
        deadline = time.monotonic() + _PATIENCE_S
        while not (controller.is_asleep() or controller.processor_seconds() > turn_ends or time.monotonic() > deadline):
            if processes.wait_readable(controller.channel, _LOOK_S):
                return True
        self._had_its_turn = controller.pid, self._ticks
        return processes.wait_readable(controller.channel, 0)

    def run(self) -> None:
        """Until the flight is over. Raises NoSandbox."""
        self._rooms.journal.note(Ready(self._rooms.pool.wait_until_loaded()))
        interrupts_passed_on = 0
        while True:
            while interrupts_passed_on < self._interrupts():
                interrupts_passed_on += 1
                self._rooms.state.request_landing()
            self._hypervisor.step()
            self._talk_with_ground()
            if self._hypervisor.result is not None:
                return
            self._tick_simulator()
            self._let_processes_catch_up()
            self._recorder.flush()

    def close(self) -> None:
        self._write_record()
        self._ground.close()
        self._hypervisor.close()

    def _tick_simulator(self) -> None:
        """It takes one step for each datagram, and answers with one."""
        if not self._link.has_output:
            self._rooms.vehicle.send_heartbeat()
        self._rooms.flush_link()
        self._write_record()  # while the simulator works
        assert self._link.fd is not None
        if not processes.wait_readable(self._link.fd, _PATIENCE_S):
            raise NoSandbox("the simulator stopped answering")
        self._ticks += 1

    def _let_processes_catch_up(self) -> None:
        """Wait for a fork or a death that the cycle needs, so that how long it takes changes nothing."""
        cycle = self._hypervisor.cycle
        self._dispatch(0)
        while (self._rooms.pool.forking and not cycle.spares) or (cycle.dying and cycle.mode is Mode.SAFETY):
            if not self._dispatch(_PATIENCE_S):
                break

    def _dispatch(self, seconds: float) -> bool:
        """False if nothing became readable in that time."""
        ready = [(fd, self._watchers[fd]) for fd, _ in self._poller.poll(seconds * 1e3)]
        for fd, watcher in ready:
            if self._watchers.get(fd) is watcher:  # an earlier one may have closed it
                watcher()
        return bool(ready)

    def _talk_with_ground(self) -> None:
        messages = []
        for status in self._ground.receive(0):
            self._write_record()  # so that the terminal shows things in their order
            messages += self._operator.receive(self.now(), status)
        for message in messages + self._operator.outgoing(self.now()):
            self._ground.send(message)
            self._rooms.gate.serve(self._at_the_gate)  # one at a time, so that no queue overflows

    def _write_record(self) -> None:
        for kind, payload in self._unrecorded:
            self._recorder.record(kind, payload)
        self._unrecorded.clear()
