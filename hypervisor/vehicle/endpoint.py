"""The URL of a link to the autopilot."""

import re
from enum import StrEnum
from typing import NamedTuple

_FORMS = "udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial:///dev/DEVICE:BAUD"
_NETWORK_URL = re.compile(r"(?P<scheme>[a-z]+):(?://)?(?P<host>[\w.-]*):(?P<port>[0-9]{1,9})")
_SERIAL_URL = re.compile(r"(?:serial:(?://)?)?(?P<device>/[^\0]*?)(?:[:,](?P<baud>[0-9]+))?")
_HIGHEST_PORT = 65535
_DEFAULT_BAUD = 921600  # what PX4 gives a companion computer's port
_LOWEST_BAUD = 1200
_HIGHEST_BAUD = 12_000_000  # of the fastest USB adapters


class Transport(StrEnum):
    UDP_IN = "udpin"  # we listen
    UDP_OUT = "udpout"  # we speak first
    TCP = "tcp"
    SERIAL = "serial"


_SCHEMES = {
    "udp": Transport.UDP_IN,
    "udpin": Transport.UDP_IN,
    "udpout": Transport.UDP_OUT,
    "tcp": Transport.TCP,
    "tcpout": Transport.TCP,
}


class Endpoint(NamedTuple):
    transport: Transport
    address: str  # a host or a device
    number: int  # a port or a baud rate


def parse_url(url: str) -> Endpoint:
    """Also takes pymavlink's spellings, such as udp:HOST:PORT and /dev/ttyACM0,921600. Raises ValueError."""
    if found := _NETWORK_URL.fullmatch(url):
        return _network_endpoint(found["scheme"], found["host"], found["port"])
    if found := _SERIAL_URL.fullmatch(url):
        baud = int(found["baud"] or _DEFAULT_BAUD)
        if not _LOWEST_BAUD <= baud <= _HIGHEST_BAUD:
            raise ValueError(f"baud rate {baud} is outside {_LOWEST_BAUD} to {_HIGHEST_BAUD}")
        return Endpoint(Transport.SERIAL, found["device"], baud)
    raise ValueError(f"not a link; use {_FORMS}")


def _network_endpoint(scheme: str, host: str, port: str) -> Endpoint:
    if scheme not in _SCHEMES:
        raise ValueError(f"unknown scheme {scheme!r}; use {_FORMS}")
    if not 1 <= int(port) <= _HIGHEST_PORT:
        raise ValueError(f"port {port} is outside 1 to {_HIGHEST_PORT}")
    if not host and _SCHEMES[scheme] is not Transport.UDP_IN:
        raise ValueError("the host is missing")
    return Endpoint(_SCHEMES[scheme], host or "0.0.0.0", int(port))
