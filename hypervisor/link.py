"""The byte pipe to the autopilot: UDP, TCP or a serial port. Nothing here blocks once it is open."""

import contextlib
import os
import re
import socket
import termios
from typing import NamedTuple

import serial

FORMS = "udpin://HOST:PORT, udpout://HOST:PORT, tcp://HOST:PORT or serial:///dev/DEVICE:BAUD"
_SCHEMES = {"udp": "udpin", "udpin": "udpin", "udpout": "udpout", "tcp": "tcp", "tcpout": "tcp"}
_OFFBOARD_PORT = 14540


class Endpoint(NamedTuple):
    kind: str
    address: str  # a host or a device
    number: int  # a port or a baud rate


def parse_url(url: str) -> Endpoint:
    """Also takes pymavlink's spellings, such as udp:HOST:PORT and /dev/ttyACM0,921600."""
    if found := re.fullmatch(r"([a-z]+):(?://)?([\w.-]*):([0-9]{1,9})", url):
        if found[1] not in _SCHEMES:
            raise ValueError(f"unknown scheme {found[1]!r}; use {FORMS}")
        if not 0 < int(found[3]) < 65536:
            raise ValueError(f"port {found[3]} is outside 1 to 65535")
        if not found[2] and _SCHEMES[found[1]] != "udpin":
            raise ValueError("the host is missing")
        return Endpoint(_SCHEMES[found[1]], found[2] or "0.0.0.0", int(found[3]))
    if found := re.fullmatch(r"(?:serial:(?://)?)?(/[^\0]*?)(?:[:,]([0-9]+))?", url):
        if not 1200 <= (baud := int(found[2] or 921600)) <= 12_000_000:
            raise ValueError(f"baud rate {baud} is outside 1200 to 12000000")
        return Endpoint("serial", found[1], baud)
    raise ValueError(f"not a link; use {FORMS}")


class Link:
    """Opens `url`, or takes over `fd`, already open on it. While the link is down, `fd` is None."""

    def __init__(self, url: str, fd: int | None = None) -> None:
        self.url, self.endpoint = url, parse_url(url)
        kind, address, number = self.endpoint
        self._peer = (address if kind == "serial" else socket.gethostbyname(address), number)
        self._outbox = self._unsent = b""
        self._listener: socket.socket | None = None
        self._sender: tuple[str, int] | None = None
        self.fd = fd
        if fd is None:
            self.open()

    def open(self) -> None:
        kind, address, number = self.endpoint
        if kind == "serial":
            with serial.Serial(address, number, exclusive=True) as port:
                settings = termios.tcgetattr(port.fileno())
                settings[6][termios.VMIN] = 1  # so that an empty read means a hang-up
                termios.tcsetattr(port.fileno(), termios.TCSANOW, settings)
                self.fd = os.dup(port.fileno())
            return
        with socket.socket(
            type=(socket.SOCK_STREAM if kind == "tcp" else socket.SOCK_DGRAM) | socket.SOCK_NONBLOCK
        ) as sock:
            if kind == "udpin":
                sock.bind(self._peer)
                self._listener = sock.dup()
                self._listener.setblocking(False)
            else:
                if kind == "tcp":
                    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                elif number - 40 in range(_OFFBOARD_PORT, _OFFBOARD_PORT + 10):
                    # PX4 keeps sending to the first port it knew, which for 14580 + n is 14540 + n.
                    with contextlib.suppress(OSError):
                        sock.bind(("", number - 40))
                sock.connect_ex(self._peer)
            self.fd = sock.detach()

    def reopen(self) -> None:
        with contextlib.suppress(OSError):
            self.open()

    def keep_sender(self) -> None:
        """The last datagram came from the autopilot: from now on hear and answer it alone."""
        if self._listener is not None:
            assert self._sender is not None
            self._listener.connect(self._sender)
            self._listener.close()
            self._listener = None

    def read(self) -> bytes:
        """One chunk, or nothing. A link that has failed is closed."""
        if self.fd is None:
            return b""
        try:
            if self._listener is not None:
                data, self._sender = self._listener.recvfrom(65536)
                return data
            if (data := os.read(self.fd, 65536)) or self._datagrams:
                return data
        except BlockingIOError:
            return b""
        except OSError:
            if self._datagrams:
                return b""
        self.close()
        return b""

    def send(self, frame: bytes) -> None:
        self._outbox += frame

    def flush(self) -> bytes:
        """Write what was sent, and return it. While a port is blocked, new frames are dropped: they would go stale."""
        frames, self._outbox = self._outbox, b""
        if self.fd is None or self._listener is not None:
            return b""
        with contextlib.suppress(OSError):
            if self._unsent:
                self._unsent = self._unsent[os.write(self.fd, self._unsent) :]
            if frames and not self._unsent:
                self._unsent = frames[os.write(self.fd, frames) :]
                return frames
        return b""

    def close(self) -> None:
        if self._listener is not None:
            self._listener.close()
        if self.fd is not None:
            os.close(self.fd)
        self.fd, self._listener, self._unsent = None, None, b""

    @property
    def _datagrams(self) -> bool:
        return self.endpoint.kind.startswith("udp")
