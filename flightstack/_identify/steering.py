"""Who has the vehicle during `identify`. It takes off and lands as a flight does, so a failsafe or a pilot keeps it."""

import time

from flightstack._preflight.session import NoVehicle, Session
from hypervisor.face.steering import Abort, Helm, Manoeuvres, Steps, Waiting


class Steering:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.helm = Helm(session.autopilot, time.monotonic)
        self.wait = Waiting(session.autopilot, time.monotonic, lookout=self)
        self.manoeuvres = Manoeuvres(session.autopilot, self.helm, self.wait)

    def land(self) -> None:
        try:
            self._session.run(self.manoeuvres.land())
        except NoVehicle:
            if not self.helm.has_vehicle:
                raise
            self._session.run(self.manoeuvres.land())  # PX4 fell back on Hold before our command came

    # As the lookout of its waits.

    def mind_the_helm(self) -> Steps:
        if self.helm.interrupted:
            takeover = yield from self.helm.give_way()
            self.helm.held_by_pilot = not takeover.failsafe
            raise Abort(takeover.text)

    def check(self) -> None:
        """Nothing else ends a wait before its time."""

    def say_waiting_for(self, what: str | None) -> None:
        if what:
            self._session.say(f"Waiting for {what}")
