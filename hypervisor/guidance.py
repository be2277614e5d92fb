"""Each state's reference, feed-forward and V, and whether the certificate's assumptions let the flight go on."""

import math

import numpy as np

from hypervisor.certificate import Certificate
from hypervisor.flatness import flat
from hypervisor.geometry import State, error
from hypervisor.limiter import Offset
from hypervisor.progress import Steps
from hypervisor.reference import Reference
from hypervisor.route import Sample
from hypervisor.trim import Trim

# How long V may stay above eps_sc before the reference slows, waits, or the flight is given up.
SLOW_S, WAIT_S, UNSETTLED_S = 4.0, 8.0, 30.0
SLOW_V = 0.8
EXCESS_S = 1.5  # of disturbance beyond the bound; it is forgotten ten times more slowly


class Guidance:
    def __init__(self, certificate: Certificate, stepping: bool) -> None:
        self._certificate = certificate
        self._weights = np.vstack([np.linalg.cholesky(certificate.p).T, -certificate.gain])
        self.reference = Reference(certificate, stepping)
        self.trim = Trim(certificate.vehicle, certificate.disturbance)
        self.target, self.feed_forward = flat(Sample((0.0, 0.0, 0.0)), self.trim.value, certificate)
        self.error: tuple[float, ...] = ()
        self.law: Offset = ()
        self.stalled = 0.0  # seconds since the paper's rule last let the reference step
        self.v = self.load = self._excess = self._unsettled = 0.0

    @property
    def pace(self) -> float:
        if self.load > 1 or self._unsettled > WAIT_S:
            return 0.0
        return 0.5 if self.v > SLOW_V or self._unsettled > SLOW_S else 1.0

    def measure(self, state: State, turned: float) -> None:
        assert self.reference.progress is not None
        sample = self.reference.progress.sample
        if turned:
            sample = sample._replace(heading=(sample.heading[0] + turned, *sample.heading[1:]))
        self.target, self.feed_forward = flat(sample, self.trim.value, self._certificate)
        self.error = error(state, self.target)
        weighted = self._weights.dot(self.error).tolist()
        self.v, self.law = math.hypot(*weighted[:12]) ** 2, tuple(weighted[12:])

    def learn(self, dt: float, state: State, thrust: float) -> str | None:
        """Returns a cause if the vehicle has stopped fitting the certificate."""
        if not self._certificate.torque:
            self.trim.update(dt, state, self.target.velocity, thrust)
            self.load = self.trim.load
        self._excess = self._excess + dt if self.load > 1 else max(0.0, self._excess - dt / 10)
        self._unsettled = self._unsettled + dt if self.v > self._certificate.eps_sc else 0.0
        if self._excess > EXCESS_S:
            return "the disturbance stayed above its bound: too much wind, or the profile does not fit the vehicle"
        if self._unsettled > UNSETTLED_S:
            return f"V stayed above eps_sc for {UNSETTLED_S:g} s: the profile does not fit the vehicle"
        return None

    def step(self, dt: float, allowed: bool) -> bool:
        """The paper's rule, if it is in use and V allows it."""
        progress = self.reference.progress
        if not isinstance(progress, Steps) or progress.waiting or progress.done:
            return False
        stepped = allowed and self.v <= self._certificate.eps_tc and progress.step()
        self.stalled = 0.0 if stepped else self.stalled + dt
        return stepped
