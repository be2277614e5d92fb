"""The design as the paper states it, and what that leaves out."""

import numpy as np
from scipy.linalg import expm

from flightstack._design import invariant, model
from flightstack._design.invariant import Ellipsoid
from flightstack._design.model import CHAINS, INPUT_COUNT, RATES, STATE_COUNT, TURNING_INPUTS, Array, LinearModel
from flightstack._design.profile import INPUTS, Profile
from flightstack._design.reach import NO_DRIFT, Drift
from flightstack._design.tube import Peaks
from flightstack._errors import InputError

_USUAL_RATE_HZ = 50.0  # a common rate for an offboard controller, so instability at it is worth a caveat


class TorqueFormulation:
    """A `Formulation` with one operating point, hover, and continuous control."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def fitted(self) -> Profile:
        """The paper has no input limits, so all fits. Raises InputError if the gains cannot fly at this rate."""
        own_rate = self._profile.timing.rate_hz
        if self._is_unstable_when_sampled(self.gain(), own_rate):
            raise InputError(self._profile.source, f"the gains are unstable at {own_rate:g} Hz", "timing.rate_hz")
        return self._profile

    def room(self) -> dict[str, float]:
        vehicle = self._profile.vehicle
        lowest, highest = vehicle.thrust_range
        return {"thrust": min(vehicle.hover_thrust - lowest, highest - vehicle.hover_thrust)}

    def hover(self) -> LinearModel:
        """About each axis, rate' = torque / inertia."""
        vehicle = self._profile.vehicle
        a, b = model.rigid_body(vehicle)
        b[RATES, TURNING_INPUTS] = np.diag(1 / np.array(vehicle.inertia))
        return LinearModel(a, b)

    def operating_points(self) -> list[LinearModel]:
        return [self.hover()]

    def tube_points(self) -> list[LinearModel]:
        return [self.hover()]

    def gain(self) -> Array:
        a, b = self.hover()
        return model.lqr(self._profile, a, b, CHAINS)

    def largest_ellipsoid(self, gain: Array) -> Ellipsoid | None:
        from flightstack._design import solver  # brings in cvxpy

        a, b = self.hover()
        program = solver.Program(self._profile, solver.independent_blocks())
        program.require_decay(a - b @ gain)
        p = program.solve()
        return None if p is None else Ellipsoid(p, multipliers=np.zeros(0))

    def timing_margin(self) -> float:
        """The hand-over stands for the paper's reboot."""
        return self._profile.timing.handover

    def period(self) -> float:
        """In lockstep no state is ever late."""
        return 1 / self._profile.timing.rate_hz

    def latency(self) -> float:
        return 0.0

    def feed_forward_drift(self, p: Array, exposure: float) -> Drift:
        """The reference steps between hovers, so the feed-forward never moves."""
        return NO_DRIFT

    def remainder(self, peaks: Peaks) -> None:
        """The paper's model also leaves out saturation and the body's gyroscopic torques."""

    def heaviness(self, peaks: Peaks) -> tuple[float, float]:
        return 1.0, 1.0

    def rate_demand(self, peaks: Peaks) -> tuple[float, ...]:
        return ()

    def progress(self, peaks: Peaks) -> None:
        """Constant attack stalls a stepping reference."""

    def assumptions(self) -> list[str]:
        return ["Control is continuous and unsaturated, with no delay and no disturbance, as in the paper."]

    def caveats(self, gain: Array, p: Array, peaks: Peaks) -> list[str]:
        return self._saturation_caveats(gain, p) + self._sampling_caveats(gain)

    def _saturation_caveats(self, gain: Array, p: Array) -> list[str]:
        demand = invariant.input_demand(gain, p)
        return [
            f"The safe set asks for up to {asked:.1f} of {name} input, and {available:g} is available."
            for name, asked, available in zip(INPUTS, demand, self._profile.authority, strict=True)
            if asked > available
        ]

    def _sampling_caveats(self, gain: Array) -> list[str]:
        if self._is_unstable_when_sampled(gain, _USUAL_RATE_HZ):
            return [f"The gains are unstable when sampled at {_USUAL_RATE_HZ:g} Hz."]
        return []

    def _is_unstable_when_sampled(self, gain: Array, rate_hz: float) -> bool:
        """With each command held for a period T, exp([[A, B], [0, 0]] T) has the sampled A and B in its top rows."""
        a, b = self.hover()
        held_inputs = np.zeros((INPUT_COUNT, STATE_COUNT + INPUT_COUNT))
        one_period = expm(np.block([[a, b], [held_inputs]]) / rate_hz)
        sampled_a = one_period[:STATE_COUNT, :STATE_COUNT]
        sampled_b = one_period[:STATE_COUNT, STATE_COUNT:]
        poles = np.linalg.eigvals(sampled_a - sampled_b @ gain)
        return bool(np.abs(poles).max() >= 1)
