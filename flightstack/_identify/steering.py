"""Take-off and landing for `identify`, by the hypervisor's rules: a failsafe or a pilot keeps the vehicle."""

import time
from collections.abc import Callable

from flightstack._preflight.session import NoVehicle, Session
from hypervisor import autopilot as px4
from hypervisor import readiness
from hypervisor.helm import MODE_S, Helm

_CLIMB_S, _LANDING_S = 90.0, 120.0


class Steering:
    def __init__(self, session: Session) -> None:
        self._session, self._vehicle = session, session.autopilot
        self.helm = Helm(session.autopilot, time.monotonic)

    def until(self, done: Callable[[], object], seconds: float, failure: str) -> None:
        """Raises NoVehicle when the time is up, and as soon as someone else has the vehicle."""
        self._session.require(lambda: self.helm.interrupted or done(), seconds, failure)
        if self.helm.interrupted:
            takeover = self._session.run(self.helm.give_way())
            if not takeover.failsafe:
                self.helm.take()  # a pilot's Hold is not ours to land
            raise NoVehicle(takeover.text)

    def switch(self, mode: px4.Mode, send: Callable[[], None] | None = None) -> None:
        self.until(lambda: self.helm.switch(mode, send), MODE_S, f"PX4 did not enter {px4.MODE_NAMES[mode]}")

    def arm(self) -> None:
        session, vehicle = self._session, self._vehicle
        session.require(
            lambda: not readiness.missing_position(vehicle),
            readiness.FIX_S,
            readiness.NO_FIX,
            missing=lambda: readiness.missing_position(vehicle),
        )
        self.switch(px4.HOLD)
        if vehicle.armed:
            raise NoVehicle("someone else has armed the vehicle")
        vehicle.command(px4.PREARM_CHECKS)
        session.require(
            lambda: vehicle.armed,
            readiness.ARM_S,
            "PX4 refused to arm",
            lambda: vehicle.command(px4.ARM, 1),
            missing=lambda: readiness.missing_to_arm(vehicle),
        )
        self.helm.take(px4.HOLD)

    def take_off(self, height: float) -> None:
        vehicle = self._vehicle
        assert vehicle.state is not None
        ground = vehicle.state.position[2]
        self.switch(px4.TAKING_OFF, lambda: vehicle.take_off(height))
        self.helm.modes = (px4.TAKING_OFF, px4.HOLD)
        self.until(lambda: vehicle.mode == px4.HOLD, _CLIMB_S, "the take-off did not finish")
        self.helm.modes = (px4.HOLD,)
        if ground - vehicle.state.position[2] < height - readiness.SHORT_CLIMB_M:
            self.helm.take()
            raise NoVehicle("the pilot switched to Hold during the take-off")

    @property
    def ours(self) -> bool:
        return self._vehicle.armed and bool(self.helm.modes)

    def land(self) -> None:
        try:
            self.switch(px4.LAND)
        except NoVehicle:
            if not self.ours:
                raise
            self.switch(px4.LAND)  # PX4 fell back on Hold before our command came
        self.until(lambda: not self._vehicle.armed, _LANDING_S, "PX4 did not confirm disarming")
