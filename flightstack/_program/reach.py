"""The devices and addresses that the operator lets a program reach."""

import os
import socket
import stat
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from flightstack._errors import InputError
from flightstack._ports import is_autopilot_port
from hypervisor.face.mavlink import parse_url

_GROUND_STATIONS_PORT = 14550  # a ground station or a router passes commands on


class Address(NamedTuple):
    scheme: str  # "tcp" or "udp"
    host: str  # as it was named
    number: str  # its IPv4 address
    port: int


def checked_address(url: str, link_url: str | None) -> Address:
    """Raises InputError."""
    try:
        parts = urlsplit(url)
        if parts.scheme not in ("tcp", "udp") or not parts.hostname or not parts.port or parts.path.strip("/"):
            raise ValueError(url)
    except ValueError:
        raise InputError("--allow", f"expected tcp://HOST:PORT or udp://HOST:PORT, not {url!r}") from None
    if is_autopilot_port(parts.port, link_url) or parts.port == _GROUND_STATIONS_PORT:
        raise InputError("--allow", f"port {parts.port} is one of MAVLink's, and a program must reach no autopilot")
    try:
        number = socket.gethostbyname(parts.hostname)
    except (OSError, UnicodeError):
        raise InputError("--allow", f"{parts.hostname!r} has no IPv4 address") from None
    return Address(parts.scheme, parts.hostname, number, parts.port)


def checked_device(path: str | Path, link_url: str | None) -> str:
    """Raises InputError. A disk would give the keys away."""
    try:
        status = os.stat(path)
    except OSError as error:
        raise InputError(path, f"is no device: {error.strerror}") from None
    if not stat.S_ISCHR(status.st_mode):
        raise InputError(path, "is not a character device; --read shows files")
    link = parse_url(link_url) if link_url else None
    is_serial = link is not None and link.transport == "serial" and os.path.exists(link.address)
    if link and is_serial and os.stat(link.address).st_rdev == status.st_rdev:
        raise InputError(path, "is the link to the autopilot, and a program must not reach that")
    return os.path.abspath(path)


def checked_readable(path: str | Path) -> str:
    """Raises InputError."""
    if not (os.path.isdir(path) or os.path.isfile(path)):
        raise InputError(path, "is no file or folder")
    real = Path(os.path.realpath(path))
    if (
        real == Path("/")
        or any(map(real.is_relative_to, ("/dev", "/proc", "/run", "/var/run")))
        or real == Path("/tmp")
    ):
        raise InputError(path, "holds the sockets or processes of others; name what the program needs")
    return os.path.abspath(path)
