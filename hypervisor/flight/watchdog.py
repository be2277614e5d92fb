"""The process that stands in for the hypervisor, should that die or stall.

It shares the hypervisor's link, and reads it only while it has to act. If the beats come back, it stands down and
watches again. What it does goes to standard output, as events. End of file on standard input means "land", as it does
for the hypervisor.
"""

import argparse
import contextlib
import os
import select
import socket
import sys
import time

from hypervisor.contracts import events
from hypervisor.flight.beat import BEAT_BYTES, NEW_LINK, Beat, Duty, News
from hypervisor.flight.rescue import Rescue
from hypervisor.isolation.processes import wait_readable
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.link import Link

_LAST_CALL_MS = 15  # if the whole computer paused, the hypervisor wakes with us, and gets this long to say so
_TURN_S = 0.02


def await_loss(beats: socket.socket, link: Link, patience_s: float) -> Beat:
    """Returns the last beat, when they end."""
    poller = select.poll()
    poller.register(beats, select.POLLIN)
    beat = Beat()
    while True:
        first_wait_ms = patience_s * 1e3 - _LAST_CALL_MS if beat.duty is Duty.GUARD else None
        if not (poller.poll(first_wait_ms) or poller.poll(_LAST_CALL_MS)):
            return beat  # it has stalled
        try:
            data, fds, _, _ = socket.recv_fds(beats, BEAT_BYTES, 1)
        except ConnectionResetError:
            continue  # it left our news unread, and its last beats are still to come
        if not data:
            return beat  # it has ended
        if data == NEW_LINK:
            link.close(others_have_it=True)
            link.fd = fds[0] if fds else None
        else:
            beat = Beat.decode(data)


def stand_in(beats: socket.socket, link: Link, last_beat: Beat, simulated: bool) -> None:
    """Until the vehicle is safe, or the hypervisor is back."""
    vehicle = Autopilot(link)
    rescue = Rescue(vehicle, time.monotonic, _tell)
    _say(beats, News.STEPPED_IN)
    has_said_hold = False
    for _ in rescue.steps(last_beat, simulated, told_to_land=lambda: wait_readable(sys.stdin.fileno(), 0)):
        if rescue.commands_hold and not has_said_hold:
            has_said_hold = True
            _say(beats, News.COMMANDS_HOLD)  # before the command leaves, so that it is known before it shows
        link.flush()
        if link.fd is None:
            return
        wait_readable(link.fd, _TURN_S)
        if _is_back(beats):
            return
        vehicle.poll(time.monotonic())
    if rescue.gave_way:
        _say(beats, News.GAVE_WAY)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--beats-fd", type=int, required=True)
    parser.add_argument("--link-url", required=True)
    parser.add_argument("--link-fd", type=int, required=True)
    parser.add_argument("--patience", type=float, required=True, help="seconds without a beat")
    parser.add_argument("--simulated", action="store_true")
    arguments = parser.parse_args()
    link = Link(arguments.link_url, arguments.link_fd)
    with socket.socket(fileno=arguments.beats_fd) as beats:
        beats.send(b"ready")
        while (last_beat := await_loss(beats, link, arguments.patience)).duty is not Duty.STAND_BY:
            stand_in(beats, link, last_beat, arguments.simulated)


def _is_back(beats: socket.socket) -> bool:
    try:
        return bool(beats.recv(1, socket.MSG_PEEK | socket.MSG_DONTWAIT))
    except OSError:
        return False


def _say(beats: socket.socket, news: News) -> None:
    with contextlib.suppress(OSError):  # the hypervisor may be dead
        beats.send(news.value, socket.MSG_DONTWAIT)


def _tell(event: events.Event) -> None:
    with contextlib.suppress(OSError):  # the launcher may be gone too
        os.write(sys.stdout.fileno(), events.encode(0.0, event) + b"\n")


if __name__ == "__main__":
    main()
