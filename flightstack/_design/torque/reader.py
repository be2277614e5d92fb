"""The keys of a profile with torque inputs."""

from typing import ClassVar

from flightstack._design.reader import HEAVIEST_WEIGHT, TINY, Numbers
from flightstack._table import Table
from hypervisor.contracts.certificate import GRAVITY, Disturbance, Motion, Vehicle


class TorqueReader:
    """A `Reader`. Thrust is in newtons.

    The paper has no decay rate, disturbance or motion limits. A key that did nothing would mislead, so they are left
    unread, and a file that has them is refused.
    """

    flies_on_px4: ClassVar[bool] = False  # stock PX4 takes no torques over MAVLink

    def __init__(self, top: Table) -> None:
        self._top = top

    def airframe(self) -> str:
        return self._top.text("airframe", default="paper", choices=("paper",))

    def vehicle(self, table: Table) -> Vehicle:
        mass = table.number("mass", low=0.01, high=100)
        return Vehicle(
            hover_thrust=mass * GRAVITY,
            thrust_gain=1 / mass,
            thrust_range=table.numbers("thrust_range", 2, low=0, high=10_000),
            inertia=table.numbers("inertia", 3, low=TINY, high=100),
        )

    def state_weights(self, safety: Table) -> Numbers:
        return safety.numbers("q", 12, low=TINY, high=HEAVIEST_WEIGHT)

    def input_weights(self, safety: Table) -> Numbers:
        return safety.numbers("r", 4, low=TINY, high=HEAVIEST_WEIGHT)

    def decay_rate(self, safety: Table) -> float:
        return 0.0

    def disturbance(self) -> Disturbance:
        return Disturbance()

    def motion(self) -> Motion:
        return Motion(reference="stepping")

    def finish(self) -> None:
        """There are no tables of its own."""
