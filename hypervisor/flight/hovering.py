"""While PX4 hovers: bringing it to the reference, and measuring whether the certificate's assumptions hold."""

from collections.abc import Generator
from typing import NamedTuple

from hypervisor.contracts.geometry import DOWN, Vector, divide, rotate, subtract
from hypervisor.cycle.machine import STALE_S
from hypervisor.flight.controls import Controls
from hypervisor.guidance import hover
from hypervisor.vehicle import modes
from hypervisor.vehicle.helm import MODE_S, Steps

HOVER_S = 2.0  # long enough to average PX4's hover over, and to see that safety control is calm
_SAMPLE_S = 0.02
_PROMPT_SHARE = 0.75  # of the samples, in which the link must be as quick as the certificate says
_REPOSITION_S = 3.0  # between two tries: each could cross a failsafe, and the first is seldom lost
_ARRIVAL_S = 30.0
_ARRIVAL_S_PER_METRE = 3.0
_ARRIVED_FACTOR = 2  # V within this times eps_sc is near enough, since safety control does the rest


class Hover(NamedTuple):
    trim: Vector
    link_is_steady: bool  # it had no break, this computer no stall, and the delay was mostly within its bound


def approach(controls: Controls, metres: float, failure: str) -> Steps:
    """Have PX4 hover where the reference stands, which is about this far away."""
    vehicle = controls.parts.vehicle
    guide = controls.parts.guide
    assert guide.reference.playback is not None
    place = guide.reference.playback.sample
    repositioned = False

    def reposition() -> None:
        nonlocal repositioned
        repositioned = True
        vehicle.reposition(place.position, place.heading.angle)

    def arrived() -> bool:
        # Reposition at least once, or PX4 would hover where it happens to be, though that may be near enough.
        if not repositioned:
            return False
        guide.measure(controls.vehicle_state, vehicle.frame.turned)
        return guide.v <= _ARRIVED_FACTOR * controls.parts.config.certificate.eps_sc

    yield from controls.wait.until(
        arrived,
        _ARRIVAL_S + _ARRIVAL_S_PER_METRE * metres,
        failure,
        meanwhile=lambda: controls.helm.steer(modes.HOLD, reposition, every=_REPOSITION_S),
    )


def measure(controls: Controls) -> Generator[None, None, Hover]:
    vehicle = controls.parts.vehicle
    certificate = controls.parts.config.certificate
    yield from controls.wait.until(lambda: vehicle.attitude_target, MODE_S, "PX4 does not report its thrust")
    began = vehicle.time
    first_velocity = controls.vehicle_state.velocity
    samples = []
    prompt_samples = 0
    longest_gap = 0.0
    while vehicle.time < began + HOVER_S:
        before = vehicle.time
        yield from controls.wait.seconds(_SAMPLE_S)
        assert vehicle.attitude_target is not None
        body_down = rotate(controls.vehicle_state.attitude, DOWN)
        samples.append(hover.HoverSample(body_down, vehicle.attitude_target.thrust))
        prompt_samples += vehicle.round_trip.is_within(certificate.timing.link_delay)
        longest_gap = max(longest_gap, vehicle.time - before)
    acceleration = divide(subtract(controls.vehicle_state.velocity, first_velocity), vehicle.time - began)
    return Hover(
        trim=hover.trim_of(samples, acceleration, certificate.vehicle),
        link_is_steady=longest_gap <= STALE_S and prompt_samples >= _PROMPT_SHARE * len(samples),
    )
