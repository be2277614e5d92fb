"""The hypervisor's own process: `python -m hypervisor LINK_URL LINK_FD JOURNAL_FD ORDERS_FD`.

The first line of standard input is the configuration. End of file, SIGINT and SIGTERM each mean "land".
"""

import socket
import sys
import time

from hypervisor.contracts.config import Config
from hypervisor.contracts.events import Caution, FlightRefused
from hypervisor.contracts.journal import Journal, Pipe
from hypervisor.isolation import sandbox
from hypervisor.isolation.image import BadImage
from hypervisor.isolation.pool import NoSandbox
from hypervisor.isolation.support import Unsupported
from hypervisor.vehicle.link import Link
from hypervisor.wiring.real_time import RealTimeShell

_DRAIN_S = 2.0  # for the recorder to take the last of the journal
_DRAIN_TURN_S = 0.01


def main(link_url: str, link_fd: int, journal_fd: int, orders_fd: int) -> None:
    sandbox.hide_memory()  # before the key is read
    config = Config.decode(sys.stdin.buffer.readline())
    pipe = Pipe(journal_fd)
    journal = Journal(pipe, clock=lambda: 0.0)
    launcher = socket.socket(fileno=orders_fd)
    launcher.setblocking(False)
    try:
        RealTimeShell(config, Link(link_url, link_fd), pipe, launcher).run()
    except (BadImage, NoSandbox, Unsupported) as refusal:
        journal.note(FlightRefused(str(refusal)))
    finally:
        if pipe.dropped:
            journal.note(Caution(f"the recorder fell behind and lost {pipe.dropped} entries"))
        deadline = time.monotonic() + _DRAIN_S
        while not pipe.flush() and time.monotonic() < deadline:
            time.sleep(_DRAIN_TURN_S)


if __name__ == "__main__":
    _, link_url, *fds = sys.argv
    main(link_url, *map(int, fds))
