"""Puts a paced serial line in front of PX4's UDP link, in a process of its own."""

import contextlib
import select
import sys
from typing import NoReturn

from sitl.builtin.mavlink.framing import whole_frames_length
from sitl.builtin.transports.address import Scheme, SocketAddress, parse_listen
from sitl.builtin.transports.paced_pty import PacedPty
from sitl.builtin.transports.udp import UdpClient, UdpServer
from sitl.child import ERROR_PREFIX, Child, exit_on_signals, exit_with_parent, raise_priority
from sitl.config import ConfigError

_POLL_S = 0.002  # a paced line must be served every few milliseconds, with or without data


class SerialBridge(Child):
    """A context manager. `px4_udp_url` is what a client would otherwise connect to, such as `Px4.url`."""

    def __init__(self, px4_udp_url: str, baud: int) -> None:
        if not px4_udp_url.startswith(("udpin://", "udpout://")):
            raise ConfigError(f"the bridge needs udpin://HOST:PORT or udpout://HOST:PORT, not {px4_udp_url!r}")
        # Parsed only so that a bad URL or baud rate raises here, and not in the child.
        parse_listen(px4_udp_url)
        parse_listen(f"pty:{baud}")
        super().__init__("sitl.serial_bridge", px4_udp_url, str(baud))


def _bridge(network: UdpServer, line: PacedPty) -> NoReturn:
    to_px4 = b""
    while True:
        select.select([network.socket], [], [], _POLL_S)
        from_px4 = network.receive()
        if not from_px4:
            line.send(b"")  # moves on what the line has queued
        for datagram in from_px4:
            line.send(datagram)
        to_px4 += b"".join(line.receive())
        # A line cuts anywhere, but a datagram should hold whole frames.
        length = whole_frames_length(to_px4)
        network.send(to_px4[:length])
        to_px4 = to_px4[length:]


def main() -> NoReturn:
    """The child process of `SerialBridge`."""
    url, baud = sys.argv[1:]
    exit_on_signals()
    exit_with_parent()
    address = parse_listen(url)
    assert isinstance(address, SocketAddress)
    udp_transport = UdpServer if address.scheme is Scheme.UDP_IN else UdpClient
    try:
        network = udp_transport(address.host, address.port)
        line = PacedPty(int(baud))
    except OSError as error:
        print(f"{ERROR_PREFIX}cannot bridge {url}: {error}")
        sys.exit(2)
    with contextlib.closing(network), contextlib.closing(line):
        print(line.url, flush=True)
        raise_priority()
        _bridge(network, line)


if __name__ == "__main__":
    main()
