"""A plain, blocking conversation with the autopilot."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from hypervisor.face.confinement import processes
from hypervisor.face.mavlink import Autopilot, Link
from hypervisor.face.steering import Abort, Steps

_CONNECT_S = 60.0  # PX4 may still be booting
_ANSWER_S = 1.5  # a wait that is longer than this, and so than the gap between heartbeats, is told
_RETRY_S = 0.5
_TURN_S = 0.02  # the longest wait for the link
_REOPEN_S = 0.2

Tap = Callable[[bytes], None]


class NoVehicle(Exception):
    """The autopilot did not answer, or did not do as it was asked."""


class Session:
    def __init__(
        self,
        link: Link,
        interrupted: Callable[[], bool] = lambda: False,
        connect_s: float = _CONNECT_S,
        say: Callable[[str], None] = lambda _: None,
    ) -> None:
        """Returns when PX4 has been heard. Raises NoVehicle."""
        self.autopilot = Autopilot(link, self._tap)
        self.say = say
        self._interrupted = interrupted
        self._taps: list[Tap] = []
        self.require(
            lambda: self.autopilot.target,
            connect_s,
            f"no PX4 autopilot answered on {link.url} in {connect_s:g} s",
            missing=lambda: f"PX4 to answer on {link.url}",
        )

    def wait(
        self,
        done: Callable[[], object],
        seconds: float,
        retry: Callable[[], None] | None = None,
        missing: Callable[[], str | None] | None = None,
    ) -> bool:
        """`done` is asked after every read, and `retry` runs twice a second. `missing` says what is waited for."""
        began = time.monotonic()
        tried = -math.inf
        told = None
        while not done():
            waited = time.monotonic() - began
            if self._interrupted():
                raise NoVehicle("interrupted")
            if waited > seconds:
                return False
            what = missing() if missing and waited > _ANSWER_S else None
            if what not in (None, told):
                told = what
                self.say(f"Waiting for {what}")
            if retry and waited - tried >= _RETRY_S:
                tried = waited
                retry()
            self._exchange()
        self.autopilot.link.flush()
        return True

    def require(
        self,
        done: Callable[[], object],
        seconds: float,
        failure: str,
        retry: Callable[[], None] | None = None,
        missing: Callable[[], str | None] | None = None,
    ) -> None:
        """As `wait`, but raises NoVehicle when the time is up."""
        if not self.wait(done, seconds, retry, missing):
            raise NoVehicle(self.autopilot.complaints.explain(failure))

    def run(self, steps: Steps) -> None:
        """Take one turn after every read, until the steps end. Raises NoVehicle if they abort."""
        ended = object()
        try:
            self.wait(lambda: next(steps, ended) is ended, math.inf)
        except Abort as abort:
            raise NoVehicle(str(abort)) from None

    @contextlib.contextmanager
    def tapped(self, tap: Tap) -> Iterator[None]:
        """Meanwhile, `tap` is given every chunk that is read."""
        self._taps.append(tap)
        try:
            yield
        finally:
            self._taps.remove(tap)

    def _exchange(self) -> None:
        vehicle = self.autopilot
        vehicle.greet(time.monotonic())
        vehicle.link.flush()
        if vehicle.link.fd is None:
            time.sleep(_REOPEN_S)
            vehicle.link.reopen()
        elif processes.wait_readable(vehicle.link.fd, _TURN_S) and vehicle.poll(time.monotonic()):
            vehicle.ping()

    def _tap(self, chunk: bytes) -> None:
        for tap in self._taps:
            tap(chunk)
