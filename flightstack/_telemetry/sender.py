"""Where telemetry may go, and the process that sends it there."""

import contextlib
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from flightstack._errors import InputError
from flightstack._ports import is_autopilot_port
from hypervisor.face.confinement import processes
from hypervisor.face.mavlink import parse_url

_FLAG = "--telemetry"
_LEAVING_S = 5.0  # to send the last of the flight


class Watcher(NamedTuple):
    host: str  # an IPv4 address
    port: int


def watcher_at(url: str, link_url: str | None) -> Watcher:
    """Raises InputError. Old heartbeats must never come in on a link, where they would pass for PX4's."""
    try:
        endpoint = parse_url(url)
        if endpoint.transport not in ("udpin", "udpout") or url.startswith("udpin"):
            raise ValueError("it is not one to send to")
        host = socket.gethostbyname(endpoint.address)
    except (ValueError, OSError) as error:
        raise InputError(_FLAG, f"expected udp://HOST:PORT, where a ground station listens, not {url!r}") from error
    port = endpoint.number
    if is_autopilot_port(port, link_url):
        raise InputError(_FLAG, f"port {port} is that of a link to an autopilot; ground stations listen on 14550")
    return Watcher(host, port)


@contextlib.contextmanager
def sending(record: Path, watcher: Watcher) -> Iterator[None]:
    """The flight goes on whatever becomes of the process."""
    process = processes.start("flightstack._telemetry", record / "flight.tlog", *watcher, stdin=subprocess.PIPE)
    try:
        yield
    finally:
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.communicate(timeout=_LEAVING_S)
        processes.stop(process)
