"""The process that stands in for the hypervisor, should that die or stall.

It shares the hypervisor's link, and reads it only once it has to act. What it does goes to standard output, as
events. End of file on standard input means "land", as it does for the hypervisor.
"""

import argparse
import contextlib
import os
import select
import sys
import time

from hypervisor.contracts import events
from hypervisor.flight.beat import BEAT_BYTES, Beat, Duty
from hypervisor.flight.rescue import Rescue
from hypervisor.isolation.processes import wait_readable
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.link import Link

_LAST_CALL_MS = 15  # if the whole computer paused, the hypervisor wakes with us, and gets this long to say so
_TURN_S = 0.02


def await_loss(beats: int, patience_s: float) -> Beat:
    """Returns the last beat, when they end."""
    poller = select.poll()
    poller.register(beats, select.POLLIN)
    os.write(beats, b"ready")
    beat = Beat()
    while True:
        first_wait_ms = patience_s * 1e3 - _LAST_CALL_MS if beat.duty is Duty.GUARD else None
        if not (poller.poll(first_wait_ms) or poller.poll(_LAST_CALL_MS)):
            break  # it has stalled
        data = os.read(beats, BEAT_BYTES)
        if not data:
            break  # it has ended
        beat = Beat.decode(data)
    os.close(beats)  # so that a hypervisor that wakes up learns of it
    return beat


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beats-fd", type=int, required=True)
    parser.add_argument("--link-url", required=True)
    parser.add_argument("--link-fd", type=int, required=True)
    parser.add_argument("--patience", type=float, required=True, help="seconds without a beat")
    parser.add_argument("--simulated", action="store_true")
    arguments = parser.parse_args()
    link = Link(arguments.link_url, arguments.link_fd)
    vehicle = Autopilot(link)
    last_beat = await_loss(arguments.beats_fd, arguments.patience)
    if last_beat.duty is Duty.STAND_BY:
        return
    rescue = Rescue(vehicle, time.monotonic, _tell)
    for _ in rescue.steps(last_beat, arguments.simulated, told_to_land=lambda: wait_readable(sys.stdin.fileno(), 0)):
        link.flush()
        if link.fd is None:
            return
        wait_readable(link.fd, _TURN_S)
        vehicle.poll(time.monotonic())


def _tell(event: events.Event) -> None:
    with contextlib.suppress(OSError):  # the launcher may be gone too
        os.write(sys.stdout.fileno(), events.encode(0.0, event) + b"\n")


if __name__ == "__main__":
    main()
