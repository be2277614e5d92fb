"""Comparing PX4's own hover with the profile. What differs starts the trim."""

import math
from collections.abc import Sequence
from statistics import fmean

from hypervisor.certificate import GRAVITY, Certificate, Vehicle
from hypervisor.geometry import Vector

Sample = tuple[float, float, float, float]  # the body's down axis in NED, then the thrust that PX4 asked for


def trim_of(samples: Sequence[Sample], acceleration: Sequence[float], model: Vehicle) -> Vector:
    """The acceleration that the model leaves unexplained. `acceleration` is the mean one over the samples."""
    x, y, z, thrust = map(fmean, zip(*samples, strict=True))
    north, east, down = acceleration
    lift = (GRAVITY - down) / z
    return north + lift * x, east + lift * y, (thrust - model.hover_thrust) * model.thrust_gain + GRAVITY - lift


def misfit(trim: Vector, certificate: Certificate) -> str | None:
    """Why the certificate does not cover this trim."""
    model, (horizontal, vertical) = certificate.vehicle, certificate.disturbance.trim
    if abs(trim[2]) > vertical:
        return (
            f"the vehicle hovers at thrust {model.hover_thrust + trim[2] / model.thrust_gain:.2f}, "
            f"and the profile covers {model.hover_thrust:.2f} +- {vertical / model.thrust_gain:.2f}; "
            "make it a profile with `flightstack identify`"
        )
    if (wind := math.hypot(*trim[:2])) > horizontal:
        return f"the wind pushes with {wind:.1f} m/s^2, and the profile covers {horizontal:g}"
    return None
