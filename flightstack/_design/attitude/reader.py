"""The keys of a profile with attitude inputs."""

from typing import ClassVar

from flightstack._design.reader import HEAVIEST_WEIGHT, TINY, Numbers, read_axes
from flightstack._table import Table
from hypervisor.contracts.certificate import Disturbance, Motion, Vehicle
from hypervisor.contracts.geometry import Extent

_AIRFRAMES = ("model", "jmavsim", "indoor", "sih")


class AttitudeReader:
    """A `Reader`. Thrust is in PX4's units, from 0 to 1."""

    flies_on_px4: ClassVar[bool] = True

    def __init__(self, top: Table) -> None:
        self._top = top
        self._disturbance = top.table("disturbance")
        self._motion = top.table("motion")

    def airframe(self) -> str:
        return self._top.text("airframe", default="model", choices=_AIRFRAMES)

    def vehicle(self, table: Table) -> Vehicle:
        return Vehicle(
            hover_thrust=table.number("hover_thrust", low=0.05, high=0.95),
            thrust_gain=table.number("thrust_gain", low=1, high=200),
            thrust_range=table.numbers("thrust_range", 2, low=0, high=1),
            thrust_lag=table.number("thrust_lag", low=0, high=0.5),
            max_tilt=table.number("max_tilt", low=0.05, high=1.2),
            attitude_gain=read_axes(table, "attitude_gain", low=0.1, high=30),
            rate_bandwidth=read_axes(table, "rate_bandwidth", low=0.5, high=60),
            drag_linear=table.number("drag_linear", default=0, low=0, high=5),
            drag_quadratic=table.number("drag_quadratic", default=0, low=0, high=1),
        )

    def state_weights(self, safety: Table) -> Numbers:
        position = read_axes(safety, "q_position", low=TINY, high=HEAVIEST_WEIGHT)
        velocity = read_axes(safety, "q_velocity", low=0, high=HEAVIEST_WEIGHT)
        not_fed_back = (0.0, 0.0, 0.0)  # PX4 closes the loops of attitude and rates
        return position + not_fed_back + velocity + not_fed_back

    def input_weights(self, safety: Table) -> Numbers:
        tilt = safety.number("r_tilt", low=TINY, high=HEAVIEST_WEIGHT)
        thrust = safety.number("r_thrust", low=TINY, high=HEAVIEST_WEIGHT)
        return thrust, tilt, tilt

    def decay_rate(self, safety: Table) -> float:
        return safety.number("decay_rate", low=0.01, high=20)

    def disturbance(self) -> Disturbance:
        table = self._disturbance
        return Disturbance(
            horizontal=table.number("horizontal", low=0.01, high=10),
            vertical=table.number("vertical", low=0.01, high=10),
            attitude=table.number("attitude", low=0, high=0.5),
            trim=Extent(*table.numbers("trim", 2, low=0, high=5)),
            slip=Extent(*table.numbers("slip", 2, default=(0, 0), low=0, high=5)),
        )

    def motion(self) -> Motion:
        table = self._motion
        return Motion(
            reference=table.text("reference", default="smooth", choices=("smooth", "stepping")),
            tilt=table.number("tilt", low=0.01, high=0.8),
            speed=table.number("speed", low=0.1, high=30),
            climb=table.number("climb", low=0.1, high=10),
            acceleration=Extent(*table.numbers("acceleration", 2, low=0.05, high=5)),
            jerk=table.number("jerk", low=0.1, high=50),
            yaw_rate=table.number("yaw_rate", low=0.05, high=2),
        )

    def finish(self) -> None:
        self._disturbance.finish()
        self._motion.finish()
