"""For `identify`, which takes off and lands as a flight does."""

from hypervisor.flight.manoeuvres import Manoeuvres
from hypervisor.flight.waiting import Abort, Waiting
from hypervisor.vehicle import modes
from hypervisor.vehicle.helm import MODE_S, Helm, Steps

__all__ = ["MODE_S", "Abort", "Helm", "Manoeuvres", "Steps", "Waiting", "modes"]
