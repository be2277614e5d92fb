"""Reads a configuration's `listen`."""

import re
from enum import StrEnum
from typing import NamedTuple

from sitl.builtin.validation import ConfigError, integer

_PTY = re.compile(r"pty:(?P<baud>[1-9][0-9]{2,7})")
_URL = re.compile(r"(?P<scheme>udpin|udpout|tcpin)://(?P<host>[\w.-]+):(?P<port>[0-9]{1,5})")
_HIGHEST_PORT = 65535


class Scheme(StrEnum):
    UDP_IN = "udpin"  # binds, and replies to whoever writes
    UDP_OUT = "udpout"  # sends first
    TCP_IN = "tcpin"  # accepts connections


class SocketAddress(NamedTuple):
    scheme: Scheme
    host: str
    port: int


class PtyAddress(NamedTuple):
    baud: int


def parse_listen(listen: object) -> SocketAddress | PtyAddress:
    """Raises ConfigError for anything but SCHEME://HOST:PORT or pty:BAUD."""
    if isinstance(listen, str):
        pty = _PTY.fullmatch(listen)
        if pty:
            return PtyAddress(int(pty["baud"]))
        url = _URL.fullmatch(listen)
        if url:
            scheme = Scheme(url["scheme"])
            lowest_port = 1 if scheme is Scheme.UDP_OUT else 0  # 0 binds any free port, but cannot be sent to
            port = integer("listen's port", int(url["port"]), lowest_port, _HIGHEST_PORT)
            return SocketAddress(scheme, url["host"], port)
    raise ConfigError(
        f"listen must be udpin://HOST:PORT, udpout://HOST:PORT, tcpin://HOST:PORT or pty:BAUD, not {listen!r}"
    )


def connectable_address(bound_host: str, port: int) -> str:
    """HOST:PORT for a client on this computer. A socket bound to every interface is reached on the loopback."""
    host = "127.0.0.1" if bound_host == "0.0.0.0" else bound_host
    return f"{host}:{port}"
