"""The design that holds despite input limits, old states, disturbance and a leaning feed-forward."""

import math

import numpy as np

from flightstack._design import model
from flightstack._design.attitude import consequences, delay, dynamics, room
from flightstack._design.invariant import Ellipsoid
from flightstack._design.model import (
    PITCH_INPUT,
    ROLL,
    ROLL_INPUT,
    STATE_COUNT,
    THRUST_INPUT,
    VX,
    VY,
    VZ,
    Array,
    LinearModel,
    X,
    Y,
    Z,
)
from flightstack._design.profile import Profile
from flightstack._design.pushes import attacker_radii, input_pushes
from flightstack._design.reach import Drift, Reach
from flightstack._design.tube import Peaks
from hypervisor.contracts.certificate import Progress
from hypervisor.contracts.geometry import Extent

_SETTLED_S = 1.0  # by then an attacker has tilted the vehicle as far as it can
_PX4_RATE_LIMITS = (220.0, 200.0)  # degrees a second: the defaults for roll and pitch, and for yaw
# Turns x by a quarter about the vertical.
_QUARTER_TURN = np.kron(np.eye(4), [[0, -1, 0], [1, 0, 0], [0, 0, 1]])


class AttitudeFormulation:
    """A `Formulation` for a vehicle whose attitude PX4 controls."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def fitted(self) -> Profile:
        return room.fitted(self._profile)

    def room(self) -> dict[str, float]:
        return room.input_room(self._profile)._asdict()

    def hover(self) -> LinearModel:
        return dynamics.linearise(self._profile)

    def operating_points(self) -> list[LinearModel]:
        return dynamics.operating_points(self._profile)

    def tube_points(self) -> list[LinearModel]:
        return dynamics.tube_points(self._profile)

    def gain(self) -> Array:
        """Only position and velocity are fed back, as if tilt followed its setpoint at once.

        PX4 closes the inner loops, and closing them again across a slow link costs more than it gives.
        """
        a, b = self.hover()
        instant_b = np.column_stack([b[:, THRUST_INPUT], a[:, ROLL]])
        gain = model.lqr(self._profile, a, instant_b, chains=([Z, VZ], [Y, VY]))
        gain[PITCH_INPUT, [X, VX]] = -gain[ROLL_INPUT, [Y, VY]]  # exactly alike, as the checker demands
        return gain

    def largest_ellipsoid(self, gain: Array) -> Ellipsoid | None:
        from flightstack._design import solver  # brings in cvxpy

        program = solver.Program(self._profile, solver.blocks_alike_north_and_east())
        program.require_authority(gain)
        multipliers = program.add_multipliers(delay.PUSH_COUNT)
        for point in self.operating_points():
            loop = delay.safety_loop(self._profile, gain, point)
            program.require_decay_despite_pushes(loop, multipliers)
        p = program.solve()
        if p is None:
            return None
        alike_at_every_bearing = (p + _QUARTER_TURN @ p @ _QUARTER_TURN.T) / 2  # to the last digit
        return Ellipsoid(alike_at_every_bearing, multipliers.value)

    def timing_margin(self) -> float:
        timing = self._profile.timing
        return timing.late + timing.link_delay + timing.handover + self._profile.vehicle.thrust_lag

    def period(self) -> float:
        return self._profile.timing.state_gap

    def latency(self) -> float:
        return self._profile.timing.link_delay + self._profile.timing.handover

    def feed_forward_drift(self, p: Array, exposure: float) -> Drift:
        """The operating point is where the feed-forward was half an exposure before the end."""
        a, b = self.hover()
        radii = attacker_radii(self._profile)
        reach = Reach(a, input_pushes(b, radii), p, self._profile.eps_sc)
        (tilt_error,) = reach.extent(np.eye(STATE_COUNT)[[ROLL]], _SETTLED_S)
        return Drift(room.drift_rate(self._profile, tilt_error, radii.thrust), centre=exposure / 2)

    def remainder(self, peaks: Peaks) -> Extent:
        return consequences.remainder(self._profile, peaks)

    def heaviness(self, peaks: Peaks) -> tuple[float, float]:
        return room.heaviness_range(self._profile, peaks.thrust)

    def rate_demand(self, peaks: Peaks) -> tuple[float, ...]:
        return consequences.rate_demand(self._profile, peaks)

    def progress(self, peaks: Peaks) -> Progress:
        return consequences.progress(self._profile, peaks)

    def assumptions(self) -> list[str]:
        timing = self._profile.timing
        disturbance = self._profile.disturbance
        horizontal_trim, _ = disturbance.trim
        return [
            f"Beyond a learnt trim of up to {horizontal_trim:g} m/s^2 of wind, and a learnt hover thrust, "
            f"wind, gusts and model error stay under {disturbance.horizontal:g} and {disturbance.vertical:g} m/s^2.",
            f"The attitude loops follow their model to within {disturbance.attitude:g} rad.",
            f"The estimate's position follows its velocity; the tube allows for {disturbance.slip.horizontal:g} m/s "
            f"of slip horizontally and {disturbance.slip.vertical:g} vertically.",
            "For the tube, a feed-forward and a delay that change add at most 5% to the worst that stay still.",
            f"States come at most {timing.state_gap * 1e3:g} ms apart and the link's round trip is at most "
            f"{timing.link_delay * 1e3:g} ms.",
            f"A window ends, and the safety command leaves, "
            f"within {(timing.late + timing.handover) * 1e3:g} ms of its deadline.",
        ]

    def caveats(self, gain: Array, p: Array, peaks: Peaks) -> list[str]:
        rates = zip(("tilt", "yaw"), map(math.degrees, self.rate_demand(peaks)), _PX4_RATE_LIMITS, strict=True)
        return [
            f"It needs {rate:.0f} degrees a second of {axis}, and by default PX4 allows {limit:g}."
            for axis, rate, limit in rates
            if rate > limit
        ]
