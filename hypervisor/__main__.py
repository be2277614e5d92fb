"""The asyncio shell: the real clock, the real descriptors, and the watchdog's heartbeat.

The first line of standard input is the configuration. End of file, SIGINT and SIGTERM each mean "land".
"""

import asyncio
import base64
import gc
import json
import math
import signal
import socket
import sys
import time
from collections.abc import Callable

from hypervisor import journal, processes, sandbox
from hypervisor.core import Config, Hypervisor
from hypervisor.image import BadImage
from hypervisor.link import Link
from hypervisor.pool import Controller, NoSandbox, wait_readable
from hypervisor.sequence import Flight
from hypervisor.watchdog import Beat, Duty

TICK_S, ANSWER_S, GATEWAY_REST_S, RECONNECT_S = 0.02, 0.002, 0.002, 1.0


class RealTimeShell:
    real_time = True

    def __init__(self, config: Config, link: Link, pipe: journal.Pipe) -> None:
        self._loop, self._link, self._pipe = asyncio.get_running_loop(), link, pipe
        self._done: asyncio.Future[None] = self._loop.create_future()
        self._hv = Hypervisor(config, link, self, pipe)
        self._flight = Flight(self._hv)
        self._beats, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        assert link.fd is not None
        with theirs:
            self._watchdog = processes.start(
                "hypervisor.watchdog",
                *(theirs.fileno(), link.url, link.fd, self._hv.certificate.timing.watchdog, config.simulated),
                pass_fds=(theirs.fileno(), link.fd),
                stdin=None,
            )
        self._link_fd: int | None = None
        self._deadline, self._reopened = math.inf, 0.0
        self._last_beat, self._beaten_at = Beat(), 0.0

    def now(self) -> float:
        return time.monotonic()

    def watch(self, fd: int, on_readable: Callable[[], None]) -> None:
        self._loop.add_reader(fd, on_readable)

    def unwatch(self, fd: int) -> None:
        self._loop.remove_reader(fd)

    def await_answer(self, controller: Controller) -> bool:
        """A healthy controller answers sooner than the event loop could turn."""
        asked_at = self._hv.cycle.asked_at
        assert asked_at is not None
        return wait_readable(controller.channel, max(0.0, asked_at + ANSWER_S - self.now()))

    async def run(self) -> None:
        hv = self._hv
        try:
            features = hv.pool.wait_until_loaded()
            if not self._beats.recv(1):
                raise NoSandbox("the watchdog did not start")
            self._beats.setblocking(False)
            processes.set_priority(self._watchdog.pid, processes.WATCHDOG_PRIORITY)
            features += ["real-time priority"] * processes.set_priority(0, processes.HYPERVISOR_PRIORITY)
            features += ["locked memory"] * processes.lock_memory()
            hv.note("ready", features=features)
            gc.freeze()
            # After a fault of our own nothing can be relied on. Leaving makes the watchdog see to Hold.
            self._loop.set_exception_handler(lambda _, context: self._finish(context.get("exception")))
            for number in (signal.SIGINT, signal.SIGTERM):
                self._loop.add_signal_handler(number, self._land)
            self.watch(0, self._on_orphaned)
            self.watch(hv.gate.listener.fileno(), self._on_gateway_connects)
            self._tick()
            await self._done
        finally:
            self._beats.close()
            hv.close()
            if self._last_beat.duty == Duty.STAND_BY:  # otherwise it has work to do, and the launcher follows it
                self._watchdog.wait()

    def _finish(self, error: BaseException | None = None) -> None:
        if not self._done.done():
            self._done.set_exception(error) if error else self._done.set_result(None)

    def _land(self) -> None:
        self._hv.guidance.reference.land_orders += 1

    def _on_orphaned(self) -> None:
        self.unwatch(0)
        self._land()

    def _on_link(self) -> None:
        self._catch_up()
        self._after_event()

    def _catch_up(self) -> None:
        """If we were the ones who were slow, an answer and a state may both be waiting. The answer is older."""
        hv = self._hv
        if hv.cycle.asked_at is not None:
            hv.settle()
        if hv.autopilot.poll(self.now()):
            hv.on_state()
            hv.autopilot.ping()

    def _on_timer(self) -> None:
        self._catch_up()
        self._hv.cycle.tick(self.now())
        self._hv.settle()
        self._after_event()

    def _tick(self) -> None:
        self._loop.call_later(TICK_S, self._tick)
        self._on_timer()
        self._reconnect()
        self._beat()
        self._pipe.flush()

    def _after_event(self) -> None:
        if self.now() - self._beaten_at > 2 * TICK_S:
            self._beat()  # after a stall, learn first whether the watchdog has acted: its Hold is not a pilot's
        self._flight.resume()
        self._hv.flush()
        if (deadline := self._hv.cycle.deadline()) != self._deadline:
            self._deadline = deadline
            if deadline < math.inf:
                self._loop.call_at(deadline, self._on_timer)
        if self._link.fd != self._link_fd:
            if self._link_fd is not None:
                self.unwatch(self._link_fd)
            self._link_fd = self._link.fd
            if self._link_fd is not None:
                self.watch(self._link_fd, self._on_link)
        if self._flight.result is not None:
            self._beat()
            self._finish()

    def _beat(self) -> None:
        self._last_beat, self._beaten_at = self._flight.beat(), self.now()
        try:
            self._beats.send(bytes(self._last_beat))
        except OSError:
            self._watchdog.kill()  # we are back, and two cannot share the link
            self._hv.hold("the hypervisor stalled and the watchdog commanded Hold, or the watchdog died")

    def _reconnect(self) -> None:
        if self._link.fd is None and self.now() - self._reopened > RECONNECT_S:
            self._reopened = self.now()
            # Also before take-off: without its watchdog this flight must not go on.
            self._hv.hold_cause = self._hv.hold_cause or "the link to the autopilot was lost"
            # The watchdog's copy of a dead port would keep its name from the device when it returns.
            self._watchdog.kill()
            self._link.reopen()

    def _on_gateway_connects(self) -> None:
        gate = self._hv.gate
        if gate.gateway is not None:
            self.unwatch(gate.gateway.fileno())
        gate.accept()
        self._listen()
        self.unwatch(gate.listener.fileno())
        self._loop.call_later(0.1, self.watch, gate.listener.fileno(), self._on_gateway_connects)

    def _listen(self) -> None:
        if self._hv.gate.gateway is not None:
            self.watch(self._hv.gate.gateway.fileno(), self._on_gateway)

    def _on_gateway(self) -> None:
        """Rests between batches, so that the gateway gets a bounded share of our time whatever it does."""
        assert self._hv.gate.gateway is not None
        self.unwatch(self._hv.gate.gateway.fileno())
        self._loop.call_later(GATEWAY_REST_S if self._hv.gate.serve() else TICK_S, self._listen)
        self._after_event()


async def main(url: str, link_fd: int, journal_fd: int) -> None:
    sandbox.hide_memory()
    values = json.loads(sys.stdin.buffer.readline())
    values |= {name: base64.b64decode(values[name]) for name in ("image", "image_key", "route_key")}
    pipe = journal.Pipe(journal_fd)
    try:
        await RealTimeShell(Config(**values), Link(url, link_fd), pipe).run()
    except (BadImage, NoSandbox) as refusal:
        journal.event(pipe, 0.0, "refused", text=str(refusal))
    finally:
        if pipe.dropped:
            journal.event(pipe, 0.0, "warning", text=f"the recorder fell behind and lost {pipe.dropped} entries")
        for _ in range(200):
            if pipe.flush():
                break
            time.sleep(0.01)


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3])))
