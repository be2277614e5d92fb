"""Decides when the vehicle has landed, which is later than when it touches the ground."""

from sitl.builtin.physics.airframes import Airframe
from sitl.builtin.physics.quadrotor import Quadrotor

_DETECTION_S = 1.0  # of rest before the vehicle counts as landed
_RESTING_THRUST_SHARE = 0.6  # of the hover command; with more, the vehicle may be about to leave


class LandDetector:
    def __init__(self, body: Quadrotor, airframe: Airframe) -> None:
        self.landed = True
        self.has_flown = False  # the commander clears it on arming
        self._body = body
        self._max_resting_thrust = body.rotors.thrust_for(_RESTING_THRUST_SHARE * airframe.hover_thrust)  # N
        self._resting_s = 0.0

    @property
    def landed_for_s(self) -> float:
        """Negative while the rotors have been quiet for less time than it takes to detect a landing."""
        return self._resting_s - _DETECTION_S

    def update(self, dt: float) -> None:
        if not self._body.on_ground:
            self.landed = False
            self.has_flown = True
            self._resting_s = 0.0
        elif sum(self._body.forces) > self._max_resting_thrust:
            self._resting_s = 0.0
        else:
            self._resting_s += dt
            if self._resting_s >= _DETECTION_S:
                self.landed = True
