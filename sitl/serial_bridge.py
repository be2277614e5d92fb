"""Puts a paced serial line in front of PX4's UDP link, in a process of its own."""

import contextlib
import select
import sys
from typing import NoReturn

from sitl.builtin.mavlink.framing import whole_frames_length
from sitl.builtin.realtime import raise_priority
from sitl.builtin.transports.paced_pty import PacedPty
from sitl.builtin.transports.udp import UdpClient, UdpServer
from sitl.child import Child, exit_on_signals, exit_with_parent
from sitl.config import ConfigError, parse_listen

_POLL_S = 0.002


class SerialBridge(Child):
    """A context manager. `px4_udp_url` is what a client would otherwise connect to, such as `Px4.url`."""

    def __init__(self, px4_udp_url: str, baud: int) -> None:
        if not px4_udp_url.startswith(("udpin://", "udpout://")):
            raise ConfigError(f"the bridge needs udpin://HOST:PORT or udpout://HOST:PORT, not {px4_udp_url!r}")
        parse_listen(px4_udp_url)
        parse_listen(f"pty:{baud}")
        super().__init__("sitl.serial_bridge", px4_udp_url, str(baud))


def _bridge(network: UdpServer, line: PacedPty) -> NoReturn:
    upward = b""
    while True:
        select.select([network.socket], [], [], _POLL_S)
        for datagram in network.receive() or [b""]:
            line.send(datagram)
        upward += b"".join(line.receive())
        # A line cuts anywhere, but a datagram should hold whole frames.
        length = whole_frames_length(upward)
        network.send(upward[:length])
        upward = upward[length:]


def main() -> NoReturn:
    url, baud = sys.argv[1:]
    exit_on_signals()
    exit_with_parent()
    scheme, host, port = parse_listen(url)
    try:
        network = UdpServer(host, port) if scheme == "udpin" else UdpClient(host, port)
        line = PacedPty(int(baud))
    except OSError as error:
        print(f"error: cannot bridge {url}: {error}")
        sys.exit(2)
    with contextlib.closing(network), contextlib.closing(line):
        print(line.url, flush=True)
        raise_priority()
        _bridge(network, line)


if __name__ == "__main__":
    main()
