"""What the watchdog does once the hypervisor is gone: it sees the vehicle into Hold, and later lands a real one.

It steers by the hypervisor's rules, so a failsafe or a pilot that has the vehicle keeps it.
"""

from collections.abc import Callable

from hypervisor.contracts.events import Event, FailsafeTookOver, WatchdogActed
from hypervisor.flight.beat import Beat
from hypervisor.flight.manoeuvres import Manoeuvres
from hypervisor.flight.waiting import Abort, TimedOut, Waiting
from hypervisor.guidance.agenda import STOP_ANY_CAMERA
from hypervisor.vehicle import modes
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.helm import HOLD_S, MODE_S, Helm, Steps


class Rescue:
    def __init__(self, vehicle: Autopilot, now: Callable[[], float], tell: Callable[[Event], None]) -> None:
        self.gave_way = False  # the vehicle is no longer ours
        self._vehicle = vehicle
        self._now = now
        self._tell = tell
        self._helm = Helm(vehicle, now)
        self._wait = Waiting(vehicle, now, lookout=self)
        self._manoeuvres = Manoeuvres(vehicle, self._helm, self._wait)

    @property
    def commands_hold(self) -> bool:
        return self._helm.last_sent == modes.HOLD

    def steps(self, last_beat: Beat, simulated: bool, told_to_land: Callable[[], bool]) -> Steps:
        try:
            yield from self._rescue(last_beat, simulated, told_to_land)
        except Abort as abort:
            self.gave_way = not isinstance(abort, TimedOut)
            self._tell(WatchdogActed(str(abort)))

    def _rescue(self, last_beat: Beat, simulated: bool, told_to_land: Callable[[], bool]) -> Steps:
        vehicle = self._vehicle
        vehicle.target = last_beat.autopilot
        if last_beat.capturing:
            for action in STOP_ANY_CAMERA:
                vehicle.perform(action)
        failure = "the watchdog heard no autopilot, and left the vehicle to PX4's failsafes"
        yield from self._wait.until(self._helm.knows_mode, MODE_S, failure)
        if vehicle.mode == modes.LAND and not vehicle.in_failsafe:
            raise Abort("PX4 went on landing")
        self._helm.our_modes = (modes.OFFBOARD, modes.TAKEOFF, modes.HOLD)  # whichever the hypervisor left it in
        self._helm.had_transmitter = last_beat.had_transmitter
        yield from self._manoeuvres.switch(modes.HOLD)
        self._tell(WatchdogActed("the watchdog saw the vehicle into Hold"))
        if simulated:
            return
        due = self._now() + HOLD_S
        yield from self._wait.until(lambda: told_to_land() or self._now() >= due)
        yield from self._manoeuvres.switch(modes.LAND)
        self._tell(WatchdogActed("the watchdog commanded Land"))

    # As the lookout of its own waits.

    def mind_the_helm(self) -> Steps:
        # Here, and not in `check`: a wait that is over ends before that is asked, and it must not command a mode.
        if self._helm.our_modes and not self._vehicle.armed:
            raise Abort("the vehicle disarmed")
        if not self._helm.interrupted:
            return
        takeover = yield from self._helm.give_way()
        if takeover.holds and takeover.failsafe:
            return  # PX4 fell back on Hold before we could ask for it
        if takeover.failsafe:
            self._tell(FailsafeTookOver(takeover.failsafe))
        raise Abort(takeover.text)

    def check(self) -> None:
        """Nothing else ends a rescue."""

    def say_waiting_for(self, what: str | None) -> None:
        """The launcher tells the operator of each step that is taken, and of no wait."""
