"""The design that holds despite input limits, old states, disturbance and a leaning feed-forward."""

import numpy as np

from flightstack._design import invariant, model
from flightstack._design.attitude import delay, dynamics, room
from flightstack._design.invariant import Ellipsoid
from flightstack._design.model import PITCH, ROLL, STATE_COUNT, THRUST_INPUT, VX, VY, VZ, Array, LinearModel, X, Y, Z
from flightstack._design.profile import Profile
from flightstack._design.pushes import attacker_radii, input_pushes
from flightstack._design.reach import Reach
from hypervisor.contracts.certificate import GRAVITY
from hypervisor.face.planning import BRAKING_FACTOR

_AGES_SOLVED = 2  # the freshest state and the oldest: each more makes the program larger
_AGES_CHECKED = 33  # so close together that little is lost in bounding what lies between


class AttitudeFormulation:
    """A `Formulation` for a vehicle whose attitude PX4 controls."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def allowed_speed(self) -> float:
        return room.allowed_speed(self._profile)

    def checked_room(self) -> dict[str, float]:
        return room.checked_room(self._profile)._asdict()

    def hover(self) -> LinearModel:
        return dynamics.linearise(self._profile)

    def operating_points(self) -> list[LinearModel]:
        return dynamics.operating_points(self._profile, dynamics.COARSE_GRID)

    def gain(self) -> Array:
        """Only position and velocity are fed back, as if tilt followed its setpoint at once.

        PX4 closes the inner loops, and closing them again across a slow link costs more than it gives.
        """
        a, b = self.hover()
        instant_b = np.column_stack([b[:, THRUST_INPUT], a[:, ROLL], a[:, PITCH]])
        return model.lqr(self._profile, a, instant_b, chains=([Z, VZ], [Y, VY], [X, VX]))

    def largest_ellipsoid(self, gain: Array) -> Ellipsoid | None:
        from flightstack._design import solver  # brings in cvxpy

        program = solver.Program(self._profile, solver.blocks_alike_north_and_east())
        program.require_authority(gain)
        multipliers = program.add_multipliers(delay.PUSH_COUNT)
        for point in self.operating_points():
            loop = delay.safety_loop(self._profile, gain, point, _AGES_SOLVED)
            program.require_decay_despite_pushes(loop, multipliers)
        p = program.solve()
        return None if p is None else Ellipsoid(p, multipliers.value)

    def violation(self, gain: Array, ellipsoid: Ellipsoid) -> str | None:
        """Checks at more ages and operating points than the solver saw."""
        profile = self._profile
        fault = invariant.shape_violation(profile, ellipsoid.p)
        if fault:
            return fault
        if (invariant.input_demand(gain, ellipsoid.p) > profile.authority).any():
            return "safety control asks for more than its authority"
        multipliers = ellipsoid.multipliers
        if not (multipliers.min() > 0 and multipliers.sum() < 2 * profile.decay_rate):
            return "the disturbance outweighs the decay rate"
        points = dynamics.operating_points(profile, dynamics.FINE_GRID)
        loops = [delay.safety_loop(profile, gain, point, _AGES_CHECKED) for point in points]
        return invariant.growth_violation(profile, ellipsoid, loops)

    def timing_margin(self) -> float:
        timing = self._profile.timing
        return timing.late + timing.link_delay + timing.handover + self._profile.vehicle.thrust_lag

    def feed_forward_drift(self, p: Array, exposure: float) -> float:
        """The feed-forward moves away from the operating point at the middle of the exposure.

        What the model misses is the product of that change and the errors in tilt and in relative thrust.
        """
        profile = self._profile
        a, b = self.hover()
        radii = attacker_radii(profile)
        reach = Reach(a, input_pushes(b, radii), p, profile.eps_sc)
        tilt_error = reach.extent(np.eye(STATE_COUNT), exposure)[ROLL]
        thrust_error = radii.thrust * profile.vehicle.thrust_gain / GRAVITY
        change = BRAKING_FACTOR * profile.motion.jerk * exposure / 2
        return float(change * (tilt_error + thrust_error))

    def assumptions(self) -> list[str]:
        timing = self._profile.timing
        disturbance = self._profile.disturbance
        horizontal_trim, vertical_trim = disturbance.trim
        return [
            f"Beyond a learnt trim of up to {horizontal_trim:g} m/s^2 horizontally and {vertical_trim:g} vertically, "
            f"wind, gusts and model error stay under {disturbance.horizontal:g} and {disturbance.vertical:g} m/s^2.",
            f"The attitude loops follow their model to within {disturbance.attitude:g} rad.",
            f"States come at most {timing.state_gap * 1e3:g} ms apart and the link's round trip is at most "
            f"{timing.link_delay * 1e3:g} ms.",
            f"A window ends, and the safety command leaves, "
            f"within {(timing.late + timing.handover) * 1e3:g} ms of its deadline.",
        ]

    def caveats(self, gain: Array, p: Array) -> list[str]:
        """Input limits and sampling are inside this certificate, so it has none."""
        return []
