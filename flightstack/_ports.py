"""The ports that lead to an autopilot."""

from flightstack._network import PX4_PORTS
from hypervisor.face.mavlink import parse_url

_COMPANION_PORTS = range(14540, 14550)  # to which PX4's instances send


def is_autopilot_port(port: int, link_url: str | None) -> bool:
    return (
        port in PX4_PORTS or port in _COMPANION_PORTS or (link_url is not None and port == parse_url(link_url).number)
    )
