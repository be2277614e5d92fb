"""For talking to PX4 before a flight, and for reading a flight's traffic."""

from hypervisor.vehicle import codec, framing, messages, modes, readiness
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.endpoint import parse_url
from hypervisor.vehicle.link import Link

__all__ = ["Autopilot", "Link", "codec", "framing", "messages", "modes", "parse_url", "readiness"]
