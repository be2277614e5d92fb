"""What a clock needs of a transport, and which one a configuration asks for."""

from typing import Protocol

from sitl.builtin.transports.address import PtyAddress, Scheme, parse_listen
from sitl.builtin.transports.paced_pty import PacedPty
from sitl.builtin.transports.tcp import TcpServer
from sitl.builtin.transports.udp import UdpClient, UdpServer
from sitl.config import SimConfig


class Transport(Protocol):
    """The simulator's end of a connection. No method blocks."""

    url: str  # what a client connects to
    stream: bool  # whether a frame may be split between reads
    bytes_per_s: float | None  # each way; None for no limit

    def receive(self) -> list[bytes]:
        """What has arrived since the last call."""

    def send(self, data: bytes) -> None:
        """Send or queue `data`. Even with none, this moves on what is queued."""

    def unplug(self) -> None:
        """Break the connection, as pulling the cable would."""

    def plug(self) -> None:
        """Let a client connect again."""

    def close(self) -> None: ...


def open_transport(config: SimConfig) -> Transport:
    address = parse_listen(config.listen)
    if isinstance(address, PtyAddress):
        return PacedPty(address.baud, config.pty_link)
    match address.scheme:
        case Scheme.TCP_IN:
            return TcpServer(address.host, address.port)
        case Scheme.UDP_IN:
            return UdpServer(address.host, address.port)
        case Scheme.UDP_OUT:
            return UdpClient(address.host, address.port)
