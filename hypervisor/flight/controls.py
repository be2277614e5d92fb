"""What every part of the sequence steers and waits with."""

from hypervisor.contracts.events import Caution, PhaseBegan
from hypervisor.contracts.geometry import State
from hypervisor.flight.lookout import FlightLookout
from hypervisor.flight.manoeuvres import Manoeuvres
from hypervisor.flight.parts import Parts
from hypervisor.flight.state import Trigger
from hypervisor.flight.waiting import TimedOut, Waiting
from hypervisor.vehicle import modes
from hypervisor.vehicle.helm import Helm, Steps


class Controls:
    def __init__(self, parts: Parts) -> None:
        self.parts = parts
        self.helm = Helm(parts.vehicle, parts.now)
        self.lookout = FlightLookout(parts, self.helm)
        self.wait = Waiting(parts.vehicle, parts.now, self.lookout)
        self.manoeuvres = Manoeuvres(parts.vehicle, self.helm, self.wait)

    @property
    def vehicle_state(self) -> State:
        assert self.parts.vehicle.state is not None  # since it was connected
        return self.parts.vehicle.state

    def move(self, trigger: Trigger) -> None:
        state = self.parts.state
        shown = state.shown_phase
        state.move(trigger)
        self.wait.say(None)
        if state.shown_phase is not shown:
            self.parts.journal.note(PhaseBegan(state.shown_phase))

    def hand_over(self) -> Steps:
        """To PX4's Hold."""
        parts = self.parts
        if self.helm.our_modes == (modes.OFFBOARD,):
            # This leaves the feed-forward in force until PX4 has the vehicle.
            parts.cycle.give_up("the hand-over to Hold", passing=True)
        parts.cycle.stop()
        try:
            yield from self.manoeuvres.switch(modes.HOLD)
        except TimedOut as timeout:
            # PX4 holds by itself when setpoints stop, and the link may be back in time for what follows.
            parts.journal.note(Caution(str(timeout)))

    def let_go(self) -> None:
        """PX4 is seen to land. Until now safety control flew, if it did before."""
        self.parts.cycle.stop()
        if self.parts.state.rules.streaming:
            self.move(Trigger.NEXT)
