"""One of each of the hypervisor's parts, apart from the cycle and the sequence, which drive them."""

from dataclasses import replace

from hypervisor.contracts import orders
from hypervisor.contracts.config import Config
from hypervisor.contracts.journal import Journal, Sink
from hypervisor.flight.state import FlightState
from hypervisor.guidance.guide import Guide
from hypervisor.guidance.reference import Reference
from hypervisor.guidance.steered import SteeredReference
from hypervisor.isolation import image
from hypervisor.isolation.exec_pool import ExecPool
from hypervisor.isolation.pool import Pool
from hypervisor.uplink.gate import Gate
from hypervisor.vehicle.autopilot import Autopilot
from hypervisor.vehicle.link import Link
from hypervisor.wiring.alarms import Alarms
from hypervisor.wiring.setpoints import Setpoints
from hypervisor.wiring.shell import Shell


class FlightClock:
    """The vehicle's seconds since the first control step. Records and controllers are told this time."""

    def __init__(self) -> None:
        self.t = 0.0
        self._epoch: float | None = None

    @property
    def has_begun(self) -> bool:
        return self._epoch is not None

    def advance_to(self, vehicle_time: float) -> float:
        """Returns the seconds that have passed."""
        if self._epoch is None:
            self._epoch = vehicle_time
        dt = vehicle_time - self._epoch - self.t
        self.t += dt
        return dt


class Rooms:
    def __init__(self, config: Config, link: Link, shell: Shell, sink: Sink) -> None:
        """Raises BadImage, before anything is started."""
        verified = image.verify(config.image, config.image_key)
        if verified.attackable and not config.simulated:
            raise image.BadImage("a test image can be taken over on purpose, so it flies only simulated vehicles")
        config = replace(config, certificate=config.certificate.for_window(config.window))
        self.config = config
        self.is_attackable = verified.attackable
        self.shell = shell
        self.state = FlightState()
        self.clock = FlightClock()
        self.journal = Journal(sink, lambda: self.clock.t)
        self.vehicle = Autopilot(link, tap=self.journal.received)
        self.setpoints = Setpoints(self.vehicle, config.certificate)
        self.guide = Guide(config.certificate, _reference_for(config))
        self.gate = Gate(config, shell.now, self._obey, self.journal)
        kind_of_pool = ExecPool if config.certificate.is_guarded else Pool
        self.pool = kind_of_pool(verified, config.certificate, config.key_paths, config.log_fd)
        self.alarms = Alarms(self.pool, self.journal)

    def flush_link(self) -> None:
        if frames := self.vehicle.link.flush():
            self.journal.sent(frames)

    def close(self) -> None:
        self.pool.close()
        self.gate.close()

    def _obey(self, order: orders.FlightOrder) -> None:
        if isinstance(order, orders.Land):
            self.state.request_landing()
        elif not self.state.heading_for_landing:
            self.guide.reference.obey(order)
        elif not isinstance(order, orders.ProgramOrder):  # a program's end no longer decides how the flight ends
            raise orders.Refused("the vehicle is landing")


def _reference_for(config: Config) -> Reference:
    if config.runs_program:
        return SteeredReference(config.certificate, config.outfit.return_height, config.take_over)
    return Reference(config.certificate, config.stepping, config.outfit.return_height)
