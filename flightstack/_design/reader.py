"""What a formulation must supply for its profile file to be read. Nothing here may import scipy or cvxpy."""

from typing import ClassVar, Protocol

from flightstack._table import Table
from hypervisor.contracts.certificate import Disturbance, Motion, Vehicle

Numbers = tuple[float, ...]

TINY = 1e-6  # the lower limit of a value that must not be zero
HEAVIEST_WEIGHT = 1e6  # the upper limit of an LQR weight


class Reader(Protocol):
    """Reads the keys that depend on the formulation. docs/profiles.md explains every key."""

    flies_on_px4: ClassVar[bool]

    def __init__(self, top: Table) -> None:
        """`top` is the whole file."""

    def airframe(self) -> str:
        """The built-in simulator's stand-in for the vehicle."""

    def vehicle(self, table: Table) -> Vehicle:
        """The vehicle's model, from the `vehicle` table."""

    def state_weights(self, safety: Table) -> Numbers:
        """The diagonal of the LQR's Q, for all twelve states."""

    def input_weights(self, safety: Table) -> Numbers:
        """The diagonal of the LQR's R, for the inputs that safety control uses."""

    def decay_rate(self, safety: Table) -> float:
        """The rate, in 1/s, at which undisturbed safety control must shrink sqrt(V)."""

    def disturbance(self) -> Disturbance:
        """The bounds on what the model leaves unexplained."""

    def motion(self) -> Motion:
        """The limits of the reference."""

    def finish(self) -> None:
        """Refuse unknown keys in the tables that this formulation alone has."""


def read_axes(table: Table, key: str, low: float, high: float) -> Numbers:
    """[horizontal, vertical] as x, y, z, or [tilt, yaw] as roll, pitch, yaw."""
    level, upright = table.numbers(key, 2, low=low, high=high)
    return level, level, upright
