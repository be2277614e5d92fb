"""The seam between the two formulations: what `certify` asks of one, and the place where one is chosen."""

from collections.abc import Callable
from typing import Protocol

from flightstack._design.attitude.formulation import AttitudeFormulation
from flightstack._design.invariant import Ellipsoid
from flightstack._design.model import Array, LinearModel
from flightstack._design.profile import Profile
from flightstack._design.torque.formulation import TorqueFormulation


class Formulation(Protocol):
    """The mathematics of one profile, where it depends on the kind of inputs."""

    def allowed_speed(self) -> float:
        """The reference's highest horizontal speed, in m/s. Raises InputError if it could not move."""

    def checked_room(self) -> dict[str, float]:
        """What the feed-forward leaves of each limited input. Raises InputError if safety control needs more."""

    def hover(self) -> LinearModel:
        """The model level and at rest."""

    def operating_points(self) -> list[LinearModel]:
        """The models for which the certificate must hold."""

    def gain(self) -> Array:
        """K of the safety law, u = -K x."""

    def largest_ellipsoid(self, gain: Array) -> Ellipsoid | None:
        """The solver's answer, not yet checked. None if it finds none."""

    def violation(self, gain: Array, ellipsoid: Ellipsoid) -> str | None:
        """Check an answer with plain linear algebra. Says what is wrong, or returns None if it holds."""

    def timing_margin(self) -> float:
        """The seconds for which an attacker's commands may act beyond the window."""

    def feed_forward_drift(self, p: Array, exposure: float) -> float:
        """The acceleration, in m/s^2, that the model misses because the feed-forward moves for `exposure` seconds."""

    def assumptions(self) -> list[str]:
        """What this formulation takes for granted, in sentences for the user."""

    def caveats(self, gain: Array, p: Array) -> list[str]:
        """What it leaves out that matters for this profile. Raises InputError if that rules out a flight."""


# By the value of `inputs`. profile.py has the same table for reading the file.
_FORMULATIONS: dict[str, Callable[[Profile], Formulation]] = {
    "attitude": AttitudeFormulation,
    "torque": TorqueFormulation,
}


def formulation_of(profile: Profile) -> Formulation:
    return _FORMULATIONS[profile.inputs](profile)
