"""The seam between the two formulations: what `certify` asks of one, and the place where one is chosen."""

from collections.abc import Callable
from typing import Protocol

from flightstack._design.attitude.formulation import AttitudeFormulation
from flightstack._design.invariant import Ellipsoid
from flightstack._design.model import Array, LinearModel
from flightstack._design.profile import Profile
from flightstack._design.reach import Drift
from flightstack._design.torque.formulation import TorqueFormulation
from flightstack._design.tube import Peaks
from hypervisor.contracts.certificate import Progress
from hypervisor.contracts.geometry import Extent


class Formulation(Protocol):
    """The mathematics of one profile, where it depends on the kind of inputs."""

    def fitted(self) -> Profile:
        """The profile, with the speed and authority that the vehicle has room for. Raises InputError if it has none."""

    def room(self) -> dict[str, float]:
        """What the feed-forward leaves of each limited input."""

    def hover(self) -> LinearModel:
        """The model level and at rest."""

    def operating_points(self) -> list[LinearModel]:
        """The models for which the certificate must hold."""

    def tube_points(self) -> list[LinearModel]:
        """Those for which the tube is computed."""

    def gain(self) -> Array:
        """K of the safety law, u = -K x."""

    def largest_ellipsoid(self, gain: Array) -> Ellipsoid | None:
        """The solver's answer, not yet checked. None if it finds none."""

    def timing_margin(self) -> float:
        """The seconds for which an attacker's commands may act beyond the window."""

    def period(self) -> float:
        """The most seconds between two states."""

    def latency(self) -> float:
        """The most seconds from a state's sampling to its command's arrival."""

    def feed_forward_drift(self, p: Array, exposure: float) -> Drift:
        """What the model misses because the feed-forward moves during a window."""

    def remainder(self, peaks: Peaks) -> Extent | None:
        """The acceleration, in m/s^2, that the linear model leaves out at these errors. None if it is not known."""

    def heaviness(self, peaks: Peaks) -> tuple[float, float]:
        """The least and the most times the model's thrust that the vehicle may need."""

    def rate_demand(self, peaks: Peaks) -> tuple[float, ...]:
        """The fastest tilt and yaw, in rad/s, that the autopilot's attitude loop asks for, if there is one."""

    def progress(self, peaks: Peaks) -> Progress | None:
        """None if an attacker can stall the mission. Raises InputError if it could by misleading the monitor."""

    def assumptions(self) -> list[str]:
        """What this formulation takes for granted, in sentences for the user."""

    def caveats(self, gain: Array, p: Array, peaks: Peaks) -> list[str]:
        """What it leaves out that matters for this profile."""


# By the value of `inputs`. profile.py has the same table for reading the file.
_FORMULATIONS: dict[str, Callable[[Profile], Formulation]] = {
    "attitude": AttitudeFormulation,
    "torque": TorqueFormulation,
}


def formulation_of(profile: Profile) -> Formulation:
    return _FORMULATIONS[profile.inputs](profile)
