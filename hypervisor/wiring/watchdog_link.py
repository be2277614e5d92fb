"""The hypervisor's end of its watchdog: starting it, and the beats that keep it from acting."""

import socket

from hypervisor.contracts.config import Config
from hypervisor.flight.beat import Beat, Duty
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

    def beat(self, beat: Beat) -> bool:
        """False if it has stopped listening: it has taken over, or died."""
        self._last_beat = beat
        try:
            self._beats.send(beat.encode())
        except OSError:
            self.kill()  # we are back, and two cannot share the link
            return False
        return True

    def kill(self) -> None:
        self._process.kill()

    def hang_up(self) -> None:
        """It then acts on the last beat, at once."""
        self._beats.close()

    def wait_if_idle(self) -> bool:
        """False if it has work to do. It then outlives us, and the launcher follows it."""
        if self._last_beat.duty is not Duty.STAND_BY:
            return False
        self._process.wait()
        return True
