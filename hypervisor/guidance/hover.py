"""Comparing PX4's own hover with the profile. What differs starts the trim."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from hypervisor.contracts.certificate import GRAVITY, Certificate, Vehicle
from hypervisor.contracts.geometry import Vector, extent_of
from hypervisor.guidance.flatness import heaviness_of


class HoverSample(NamedTuple):
    body_down: Vector  # the body's z axis, as north, east and down
    thrust: float  # that PX4 asked for


def trim_of(samples: Sequence[HoverSample], mean_acceleration: Vector, model: Vehicle) -> Vector:
    """The acceleration that the model leaves unexplained."""
    axis_north, axis_east, axis_down = map(_mean, zip(*(sample.body_down for sample in samples), strict=True))
    thrust = _mean([sample.thrust for sample in samples])
    north, east, down = mean_acceleration
    force = (GRAVITY - down) / axis_down  # that the rotors must really have given
    modelled_force = (thrust - model.hover_thrust) * model.thrust_gain + GRAVITY
    vertical = GRAVITY * (modelled_force / force - 1)
    return north + force * axis_north, east + force * axis_east, vertical


def misfit(trim: Vector, certificate: Certificate) -> str | None:
    """Why the certificate does not cover this trim."""
    model = certificate.vehicle
    covered = certificate.disturbance.trim
    size = extent_of(trim)
    least, most = certificate.heaviness
    if not least <= heaviness_of(trim) <= most:
        hovers, lowest, highest = (
            model.hover_thrust + GRAVITY * (factor - 1) / model.thrust_gain
            for factor in (heaviness_of(trim), least, most)
        )
        return (
            f"the vehicle hovers at thrust {hovers:.2f}, and the profile covers {lowest:.2f} to {highest:.2f}; "
            "make it a profile with `flightstack identify`"
        )
    if size.horizontal > covered.horizontal:
        return f"the wind pushes with {size.horizontal:.1f} m/s^2, and the profile covers {covered.horizontal:g}"
    return None


def _mean(values: Sequence[float]) -> float:
    """Not from `statistics`, which would bring several more modules into the trusted process."""
    return math.fsum(values) / len(values)
