"""The hypervisor, put together. Real time, lockstep and the tests all run it by `step`."""

from hypervisor.contracts.config import Config
from hypervisor.contracts.events import Result
from hypervisor.contracts.journal import Sink
from hypervisor.cycle.guard import GuardedCycle
from hypervisor.cycle.machine import Cycle
from hypervisor.flight.parts import Parts
from hypervisor.flight.sequence import Sequence
from hypervisor.guidance.steered import SteeredReference
from hypervisor.vehicle.link import Link
from hypervisor.wiring.control import ControlLoop
from hypervisor.wiring.crew import Crew
from hypervisor.wiring.desk import Desk
from hypervisor.wiring.effects import RealEffects
from hypervisor.wiring.reporter import Reporter
from hypervisor.wiring.rooms import Rooms
from hypervisor.wiring.shell import Shell


class Hypervisor:
    def __init__(self, config: Config, link: Link, shell: Shell, sink: Sink) -> None:
        """Raises BadImage."""
        rooms = Rooms(config, link, shell, sink)
        config = rooms.config  # with the limits that hold for its windows
        effects = RealEffects(rooms, mode=lambda: self.cycle.mode, asked_about=rooms.guide.feed_forward)
        self.rooms = rooms
        kind_of_cycle = GuardedCycle if config.certificate.is_guarded else Cycle
        self.cycle: Cycle = kind_of_cycle(
            config.certificate, effects, rejuvenate=config.rejuvenate, detect=config.detect, simulated=config.simulated
        )
        self._crew = Crew(rooms, self.cycle, effects)
        self.control = ControlLoop(rooms, self.cycle, self._crew)
        parts = Parts(
            config=config,
            state=rooms.state,
            journal=rooms.journal,
            vehicle=rooms.vehicle,
            guide=rooms.guide,
            cycle=self.cycle,
            now=shell.now,
            flight_time=lambda: rooms.clock.t,
            start_spare=self._crew.start_spare,
            restart_cycle=self.control.restart,
        )
        self.sequence = Sequence(parts)
        self._desk: Desk | None = None
        if isinstance(rooms.guide.reference, SteeredReference):
            self._desk = Desk(rooms, rooms.guide.reference)
        self._reporter = Reporter(rooms, self.cycle, self.sequence, self._desk)

    @property
    def result(self) -> Result | None:
        """None until the flight is over."""
        return self._reporter.result

    def step(self) -> None:
        """Deal with all that has happened since the last step.

        Afterwards the shell calls `rooms.flush_link`.
        """
        rooms = self.rooms
        # If we were the ones who were slow, an answer and a state may both be waiting. The answer is older.
        self._crew.take_waiting_answer()
        if rooms.vehicle.poll(rooms.shell.now()):
            self.control.on_state()
            rooms.vehicle.ping()
            if self._desk and rooms.vehicle.state:
                self._desk.on_state(rooms.vehicle.state)
        elif rooms.state.rules.streaming:
            self.cycle.tick(rooms.shell.now())
            self._crew.await_answer()
        self.sequence.resume()
        if self.sequence.ending and self.result is None:
            self._reporter.conclude(self.sequence.ending, self.control.max_v)
        rooms.vehicle.greet(rooms.shell.now())
        self._reporter.publish()

    def close(self) -> None:
        self.rooms.close()
        if self._desk:
            self._desk.close()
