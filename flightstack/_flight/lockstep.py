"""A shell for the hypervisor whose clock is the built-in simulator's: as fast as it can go, and repeatable.

The processes, sockets and kills are the real ones. Simulated time just stands still while any of them works.
"""

import contextlib
import select
import socket
import time
from collections.abc import Callable

from flightstack._gateway.supervisor import Supervisor
from flightstack._ground.operator import Operator
from flightstack._ground.station import HELLO
from flightstack._record.recorder import Recorder
from hypervisor.auth import MAX_MESSAGE
from hypervisor.autopilot import ONBOARD_COMPUTER
from hypervisor.core import Config, Hypervisor
from hypervisor.cycle import Mode
from hypervisor.gate import BATCH
from hypervisor.link import Link
from hypervisor.pool import Controller, NoSandbox, wait_readable
from hypervisor.sequence import Flight

_PATIENCE_S = 20.0  # of wall time, for a process that should answer at once
_CLEAN_TURN_S = 0.5  # of processor time: a virtual machine's stalls are charged to whichever process runs


class LockstepShell:
    real_time = False

    def __init__(self, config: Config, link: Link, gateway: Supervisor, operator: Operator, recorder: Recorder) -> None:
        self._link, self._gateway, self._operator, self._recorder = link, gateway, operator, recorder
        self._period: float = 1 / config.certificate["timing"]["rate_hz"]
        self._steps = 0
        self._poller = select.poll()
        self._watchers: dict[int, Callable[[], None]] = {}
        self._journal: list[tuple[bytes, bytes]] = []
        self._waited_on: tuple[int, int] | None = None
        self.hypervisor = Hypervisor(config, link, self, lambda *entry: self._journal.append(entry))
        self.flight = Flight(self.hypervisor)
        self._ground = socket.socket(type=socket.SOCK_DGRAM)
        self._ground.connect(gateway.rendezvous.resolve())

    def now(self) -> float:
        return self._steps * self._period

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None:
        self._watchers[fd] = on_readable
        self._poller.register(fd, select.POLLIN)

    def unwatch(self, fd: int) -> None:
        if self._watchers.pop(fd, None):
            self._poller.unregister(fd)

    def await_answer(self, controller: Controller) -> bool:
        """A controller has had its turn when it is asleep, or is exposed and has used a period of processor time."""
        self._write_journal()  # while the controller works
        if self._waited_on == (controller.pid, self._steps):
            return False
        turn = max(self._period, 0.01) if self.hypervisor.cycle.mode is Mode.TC else _CLEAN_TURN_S
        used, began = None, time.monotonic()
        while not wait_readable(controller.channel, 0.001):
            seconds = controller.processor_seconds()
            used = seconds if used is None else used
            if controller.is_asleep() or seconds - used > turn or time.monotonic() - began > _PATIENCE_S:
                self._waited_on = controller.pid, self._steps
                return wait_readable(controller.channel, 0)
        return True

    def start(self) -> None:
        hv = self.hypervisor
        self._gateway.tend()
        hv.note("ready", features=hv.pool.wait_until_loaded())
        if not wait_readable(hv.gate.listener, _PATIENCE_S):
            raise NoSandbox("the gateway did not start")
        hv.gate.accept()
        self._ground.send(HELLO)
        self._uplink([b"P"])  # once this is through, so is the greeting
        hv.gate.dropped = 0

    def step(self) -> None:
        hv, cycle = self.hypervisor, self.hypervisor.cycle
        published = self.flight.resume()
        self._talk(published)
        if not hv.streaming or cycle.mode is Mode.HOLD or cycle.asked_at is not None or cycle.pid is None:
            hv.autopilot.heartbeat(ONBOARD_COMPUTER)  # the simulator steps once for each datagram
        hv.flush()
        assert self._link.fd is not None
        if not wait_readable(self._link.fd, _PATIENCE_S):
            raise NoSandbox("the simulator stopped answering")
        self._steps += 1
        fresh = hv.autopilot.poll(self.now(), chunks=1)
        self._dispatch(0)
        while (hv.pool.forking and not cycle.spares) or (cycle.dying and cycle.mode is Mode.SC):
            if not self._dispatch(_PATIENCE_S):
                break
        if fresh:
            hv.on_state()
            hv.autopilot.ping()
        else:
            cycle.tick(self.now())
            hv.autopilot.heartbeat(ONBOARD_COMPUTER)
        self._recorder.flush()

    def close(self) -> None:
        self._write_journal()
        self._ground.close()
        self.hypervisor.close()

    def _dispatch(self, seconds: float) -> bool:
        events = self._poller.poll(seconds * 1e3)
        for fd, watcher in [(fd, self._watchers[fd]) for fd, _ in events]:
            if self._watchers.get(fd) is watcher:
                watcher()
        return bool(events)

    def _talk(self, published: bool) -> None:
        messages = []
        if published and wait_readable(self._ground, _PATIENCE_S):
            self._write_journal()
            messages = self._operator.receive(self.now(), self._ground.recv(MAX_MESSAGE))
        self._uplink(messages + self._operator.outgoing(self.now()))

    def _uplink(self, messages: list[bytes]) -> None:
        """Through the gateway and into the hypervisor, a batch at a time so that no queue overflows."""
        gate = self.hypervisor.gate
        for first in range(0, len(messages), BATCH):
            expected = gate.received
            for message in messages[first : first + BATCH]:
                self._ground.send(message)
                expected += message != HELLO
            while (
                gate.received < expected and gate.gateway and wait_readable(gate.gateway, _PATIENCE_S) and gate.serve()
            ):
                pass

    def _write_journal(self) -> None:
        for entry in self._journal:
            self._recorder(*entry)
        self._journal.clear()


def fly(
    config: Config,
    link: Link,
    gateway: Supervisor,
    operator: Operator,
    recorder: Recorder,
    interrupts: Callable[[], int],
) -> None:
    with contextlib.closing(LockstepShell(config, link, gateway, operator, recorder)) as shell:
        reference, obeyed = shell.hypervisor.guidance.reference, 0
        try:
            shell.start()
            while shell.flight.result is None:
                reference.land_orders, obeyed = reference.land_orders + interrupts() - obeyed, interrupts()
                shell.step()
        except NoSandbox as refusal:
            recorder.note("refused", text=str(refusal))
