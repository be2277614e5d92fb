"""The byte pipe to the autopilot: UDP, TCP or a serial port. Nothing here blocks once it is open."""

import contextlib
import os
import socket

from hypervisor.vehicle import serial_port
from hypervisor.vehicle.endpoint import Transport, parse_url

_CHUNK_BYTES = 65536  # the largest datagram
_PX4_LISTENS_ON = range(14580, 14590)  # for its onboard link, by instance
_PX4_SENDS_TO_OFFSET = -40  # from 14580 + n to 14540 + n


class Link:
    """Opens `url`, or takes over `fd`, already open on it. While the link is down, `fd` is None."""

    def __init__(self, url: str, fd: int | None = None) -> None:
        self.url = url
        self.fd = fd
        self._transport, self._address, self._number = parse_url(url)
        self.can_be_lost = self._transport in (Transport.SERIAL, Transport.TCP)  # UDP has no connection
        self._outbox = b""
        self._unsent = b""  # the rest of a write that was cut short
        self._listener: socket.socket | None = None  # until we know who the autopilot is
        self._sender: tuple[str, int] | None = None
        if fd is None:
            self.open()

    def open(self) -> None:
        match self._transport:
            case Transport.SERIAL:
                self.fd = serial_port.open_exclusively(self._address, self._number)
            case Transport.TCP:
                self.fd = self._open_tcp()
            case Transport.UDP_IN:
                self.fd = self._listen()
            case Transport.UDP_OUT:
                self.fd = self._open_udp()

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
                data, self._sender = self._listener.recvfrom(_CHUNK_BYTES)
            else:
                data = os.read(self.fd, _CHUNK_BYTES)
        except BlockingIOError:
            return b""
        except OSError:
            data = b""
        if not data and self.can_be_lost:
            self.close()
        return data

    def send(self, frame: bytes) -> None:
        """It leaves at the next `flush`."""
        self._outbox += frame

    @property
    def has_output(self) -> bool:
        return bool(self._outbox)

    def flush(self) -> bytes:
        """Write what was sent, and return it. While a port is blocked, new frames are dropped: they would go stale."""
        frames = self._outbox
        self._outbox = b""
        if self.fd is None or self._listener is not None:
            return b""
        with contextlib.suppress(OSError):
            if self._unsent:
                self._write(self.fd, self._unsent)
            if frames and not self._unsent:
                self._write(self.fd, frames)
                return frames
        return b""

    def close(self, others_have_it: bool = False) -> None:
        """With `others_have_it`, a serial port stays reserved for the processes that were handed it."""
        if self._listener is not None:
            self._listener.close()
        if self.fd is not None:
            if self._transport is Transport.SERIAL and not others_have_it:
                serial_port.release(self.fd)
            os.close(self.fd)
        self.fd = None
        self._listener = None
        self._unsent = b""

    def _write(self, fd: int, data: bytes) -> None:
        written = os.write(fd, data)
        self._unsent = data[written:]

    def _open_tcp(self) -> int:
        with socket.socket(type=socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as connection:
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.connect_ex((self._address, self._number))
            return connection.detach()

    def _listen(self) -> int:
        with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as port:
            port.bind((self._address, self._number))
            self._listener = port.dup()
            self._listener.setblocking(False)
            return port.detach()

    def _open_udp(self) -> int:
        with socket.socket(type=socket.SOCK_DGRAM | socket.SOCK_NONBLOCK) as port:
            if self._number in _PX4_LISTENS_ON:
                # PX4 keeps sending to the first port it knew, so speak from that one if it is free.
                with contextlib.suppress(OSError):
                    port.bind(("", self._number + _PX4_SENDS_TO_OFFSET))
            port.connect_ex((self._address, self._number))
            return port.detach()
