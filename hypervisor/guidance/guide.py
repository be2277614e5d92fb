"""Each state's reference, feed-forward and V, and whether the certificate's assumptions let the flight go on."""

import math

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.commands import NO_OFFSET, Offset
from hypervisor.contracts.geometry import ZERO, Extent, State, Vector, error, extent_of
from hypervisor.guidance.flatness import demand_of, reference_state
from hypervisor.guidance.pace import Breach, Pace
from hypervisor.guidance.playback import Stepping
from hypervisor.guidance.reference import Reference
from hypervisor.guidance.route import Sample
from hypervisor.guidance.trim import Trim
from hypervisor.inputs.kinds import inputs_of

_HALFWAY_OUT = 0.5  # V from which a squall could leave the safe set before the pace gives up


class Guide:
    def __init__(self, certificate: Certificate, reference: Reference) -> None:
        self._certificate = certificate
        self._inputs = inputs_of(certificate)
        # With P = L L', V is the squared length of L'e. Stacked on -K, one product gives V and the law.
        self._root_and_gain = np.vstack([np.linalg.cholesky(certificate.p).T, -certificate.gain])
        self._bound = Extent(certificate.disturbance.horizontal, certificate.disturbance.vertical)
        misread = certificate.progress.monitor_error if certificate.progress else Extent(0.0, 0.0)
        # A reading beyond this is too high even if an attacker has misled the monitor as far as it can.
        self._sure_bound = Extent(self._bound.horizontal + misread.horizontal, self._bound.vertical + misread.vertical)
        self._pace = Pace()
        self.reference = reference
        self.trim = self._new_trim()
        self.disturbance_share = 0.0  # of the certificate's bound
        self.stalled_s = 0.0  # since the paper's rule last let the reference step

        # Of the newest state that was measured.
        self._aim_at(Sample(ZERO))
        self.error = error(self.target, self.target)
        self.v = 0.0
        self.law = NO_OFFSET  # u = -Ke

    @property
    def has_trim(self) -> bool:
        return self._inputs.has_trim

    @property
    def too_disturbed(self) -> bool:
        return self.disturbance_share > 1

    def is_outside(self, tube: Extent) -> bool:
        distance = extent_of(self.error[:3])
        return distance.horizontal > tube.horizontal or distance.vertical > tube.vertical

    @property
    def pace(self) -> float:
        """At which the reference should move."""
        return self._pace.value

    def start_anew(self, trim: Vector) -> None:
        """Before each entry into Offboard, with the trim that PX4's hover showed."""
        self.trim = self._new_trim()
        self.trim.set(trim)
        self.disturbance_share = 0.0
        self._pace = Pace()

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

    def learn(self, dt: float, state: State, thrusts: NDArray[np.float64], tube_applies: bool) -> str | None:
        """Update the trim and the pace. Returns a cause if the vehicle has stopped fitting the certificate."""
        if self.has_trim:
            self.trim.update(dt, state, thrusts)
            self.disturbance_share = self.trim.share_of(self._bound)
        breach: Breach | None = None
        if self.too_disturbed and self.trim.share_of(self._sure_bound) > 1:
            breach = Breach.DISTURBANCE
        elif tube_applies and self.is_outside(self._certificate.clearance):
            # Nearer than that, safety control is the best way back; Hold would stay where it is.
            breach = Breach.TUBE
        if breach is Breach.DISTURBANCE and self.v > _HALFWAY_OUT:
            return str(breach.value)
        return self._pace.update(dt, self.too_disturbed, breach)

    def step_reference(self, dt: float, tracking: bool) -> bool:
        """The paper's rule, if it is in use: a step is taken in tracking control, from V <= eps_tc."""
        playback = self.reference.playback
        if not isinstance(playback, Stepping) or playback.waiting or playback.done:
            return False
        stepped = tracking and self.v <= self._certificate.eps_tc and playback.step()
        self.stalled_s = 0.0 if stepped else self.stalled_s + dt
        return stepped

    def _new_trim(self) -> Trim:
        certificate = self._certificate
        return Trim(certificate.vehicle, certificate.disturbance, certificate.heaviness)

    def _aim_at(self, sample: Sample) -> None:
        demand = demand_of(sample, self.trim.value, self._certificate.vehicle)
        self.target = reference_state(sample, demand)
        self.feed_forward = self._inputs.feed_forward(demand, self._certificate)
