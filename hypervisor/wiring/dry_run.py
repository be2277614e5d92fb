"""Timing, on the ground, the work that lies between a state and its safety command."""

import time

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.orders import Commit, Knot, RoutePart
from hypervisor.cycle import limiter
from hypervisor.guidance.guide import Guide
from hypervisor.guidance.reference import Reference
from hypervisor.vehicle import codec
from hypervisor.vehicle.framing import BROADCAST

_HOVER = Knot(north=0, east=0, down=-10, heading=0, blend=10, leg=0, waypoint=1)


def time_safety_steps(certificate: Certificate, count: int) -> list[float]:
    """The seconds that each took."""
    guide = Guide(certificate, Reference(certificate, stepping=False))
    guide.reference.obey(RoutePart("hover", 0, [_HOVER]))
    guide.reference.obey(Commit("hover", 1, extend=False, land=False))
    state = guide.target
    seconds = []
    for _ in range(count):
        began = time.monotonic()
        guide.reference.advance(1 / certificate.timing.rate_hz, pace=1.0, landing=False)
        guide.measure(state, turned=0.0)
        law = limiter.clamp(guide.law, certificate.authority)
        codec.encode(limiter.setpoint(law, guide.feed_forward, certificate, BROADCAST).message)
        seconds.append(time.monotonic() - began)
    return seconds
