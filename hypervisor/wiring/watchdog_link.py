"""The hypervisor's end of its watchdog: starting it, and the beats that keep it from acting."""

import contextlib
import socket

from hypervisor.contracts.config import Config
from hypervisor.flight.beat import NEW_LINK, Beat, Duty, News
from hypervisor.isolation import processes
from hypervisor.isolation.pool import NoSandbox
from hypervisor.vehicle.link import Link

WATCHDOG_MODULE = "hypervisor.flight.watchdog"


class WatchdogLink:
    def __init__(self, config: Config, link: Link) -> None:
        assert link.fd is not None
        self._last_beat = Beat()
        self._beats, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        arguments = [
            f"--beats-fd={theirs.fileno()}",
            f"--link-url={link.url}",
            f"--link-fd={link.fd}",
            f"--patience={config.certificate.timing.watchdog}",
        ]
        if config.simulated:
            arguments.append("--simulated")
        with theirs:
            # It shares our standard input, so that it too sees when the launcher is gone.
            fds = (theirs.fileno(), link.fd)
            self._process = processes.start(WATCHDOG_MODULE, *arguments, pass_fds=fds, stdin=None)

    def wait_until_ready(self) -> bool:
        """Returns whether it has its real-time priority."""
        if not self._beats.recv(1):
            raise NoSandbox("the watchdog did not start")
        self._beats.setblocking(False)
        return processes.set_priority(processes.Priority.WATCHDOG, self._process.pid)

    def beat(self, beat: Beat) -> list[News]:
        """Returns what it has done since the last. The beat itself makes it stand down."""
        self._last_beat = beat
        try:
            self._beats.send(beat.encode())
        except OSError:
            self._process.kill()  # one that no longer listens must not act later
            return [News.GONE]
        news = []
        with contextlib.suppress(OSError):
            while data := self._beats.recv(1):
                news.append(News(data))
        return news

    def share(self, link: Link) -> None:
        """The link was lost, or is open again. Its copy of a dead port would keep the device's name from returning."""
        with contextlib.suppress(OSError):  # the next beat will tell
            socket.send_fds(self._beats, [NEW_LINK], [] if link.fd is None else [link.fd])

    def hang_up(self) -> None:
        """It then acts on the last beat, at once."""
        self._beats.close()

    def wait_if_idle(self) -> bool:
        """False if it has work to do. It then outlives us, and the launcher follows it."""
        if self._last_beat.duty is not Duty.STAND_BY:
            return False
        self._process.wait()
        return True
