"""What a flight is flown with."""

from collections.abc import Callable
from dataclasses import dataclass

from hypervisor.contracts.config import Config
from hypervisor.contracts.journal import Journal
from hypervisor.cycle.machine import Cycle
from hypervisor.flight.state import FlightState
from hypervisor.guidance.guide import Guide
from hypervisor.vehicle.autopilot import Autopilot


@dataclass(frozen=True, kw_only=True)
class Parts:
    config: Config
    state: FlightState
    journal: Journal
    vehicle: Autopilot
    guide: Guide
    cycle: Cycle
    now: Callable[[], float]  # this computer's monotonic clock
    flight_time: Callable[[], float]  # the vehicle's seconds since the first control step
    start_spare: Callable[[], None]
    restart_cycle: Callable[[], None]  # if PX4 has flown since it last ran
