"""Each state's reference, feed-forward and V, and whether the certificate's assumptions let the flight go on."""

import math

import numpy as np

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import NO_OFFSET, Offset
from hypervisor.contracts.geometry import ZERO, State, error
from hypervisor.guidance.flatness import demand_of, reference_state
from hypervisor.guidance.playback import Stepping
from hypervisor.guidance.reference import Reference
from hypervisor.guidance.route import Sample
from hypervisor.guidance.trim import Trim
from hypervisor.inputs.kinds import inputs_of

# While V stays above eps_sc, no window opens. That is normal for a second or two after an attack.
_SLOW_AFTER_S = 4.0
_WAIT_AFTER_S = 8.0
_GIVE_UP_AFTER_S = 30.0
_SLOW_ABOVE_V = 0.8  # near the safe set's edge, the reference slows at once
_SLOW_PACE = 0.5
_EXCESS_S = 1.5  # of disturbance beyond the bound, before the flight is given up
_FORGETTING = 10  # times more slowly than such time adds up, it is forgotten


class Guide:
    def __init__(self, certificate: Certificate, stepping: bool) -> None:
        self._certificate = certificate
        self._inputs = inputs_of(certificate)
        # With P = L L', V is the squared length of L'e. Stacked on -K, one product gives V and the law.
        self._root_and_gain = np.vstack([np.linalg.cholesky(certificate.p).T, -certificate.gain])
        self._excess_s = 0.0
        self._unsettled_s = 0.0
        self.reference = Reference(certificate, stepping)
        self.trim = Trim(certificate.vehicle, certificate.disturbance)
        self.disturbance_share = 0.0  # of the certificate's bound
        self.stalled_s = 0.0  # since the paper's rule last let the reference step

        # Of the newest state that was measured.
        self._aim_at(Sample(ZERO))
        self.error: tuple[float, ...] = ()
        self.v = 0.0
        self.law = NO_OFFSET  # u = -Ke

    @property
    def has_trim(self) -> bool:
        return self._inputs.has_trim

    @property
    def too_disturbed(self) -> bool:
        return self.disturbance_share > 1

    @property
    def pace(self) -> float:
        """At which the reference should move."""
        if self.too_disturbed or self._unsettled_s > _WAIT_AFTER_S:
            return 0.0
        if self.v > _SLOW_ABOVE_V or self._unsettled_s > _SLOW_AFTER_S:
            return _SLOW_PACE
        return 1.0

    def measure(self, state: State, turned: float) -> None:
        """Compare this state with the reference. `turned` is how far estimator resets have turned the heading."""
        assert self.reference.playback is not None
        sample = self.reference.playback.sample
        if turned:
            sample = sample._replace(heading=sample.heading._replace(angle=sample.heading.angle + turned))
        self._aim_at(sample)
        self.error = error(state, self.target)
        *whitened, thrust, roll, pitch, yaw = self._root_and_gain.dot(self.error).tolist()
        self.v = math.hypot(*whitened) ** 2
        self.law = Offset(thrust, roll, pitch, yaw)

    def learn(self, dt: float, state: State, thrust: float) -> str | None:
        """Update the trim. Returns a cause if the vehicle has stopped fitting the certificate."""
        if self.has_trim:
            self.trim.update(dt, state, self.target.velocity, thrust)
            self.disturbance_share = self.trim.disturbance_share
        if self.too_disturbed:
            self._excess_s += dt
        else:
            self._excess_s = max(0.0, self._excess_s - dt / _FORGETTING)
        self._unsettled_s = self._unsettled_s + dt if self.v > self._certificate.eps_sc else 0.0
        if self._excess_s > _EXCESS_S:
            return "the disturbance stayed above its bound: too much wind, or the profile does not fit the vehicle"
        if self._unsettled_s > _GIVE_UP_AFTER_S:
            return f"V stayed above eps_sc for {_GIVE_UP_AFTER_S:g} s: the profile does not fit the vehicle"
        return None

    def step_reference(self, dt: float, tracking: bool) -> bool:
        """The paper's rule, if it is in use: a step is taken in tracking control, from V <= eps_tc."""
        playback = self.reference.playback
        if not isinstance(playback, Stepping) or playback.waiting or playback.done:
            return False
        stepped = tracking and self.v <= self._certificate.eps_tc and playback.step()
        self.stalled_s = 0.0 if stepped else self.stalled_s + dt
        return stepped

    def _aim_at(self, sample: Sample) -> None:
        demand = demand_of(sample, self.trim.value, self._certificate.vehicle)
        self.target = reference_state(sample, demand)
        self.feed_forward = self._inputs.feed_forward(demand, self._certificate)
