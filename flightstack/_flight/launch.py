"""Starting what a flight needs around the hypervisor, and seeing it all gone afterwards."""

import contextlib
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from flightstack._errors import InputError
from flightstack._flight.plan import GroundPlan, VehiclePlan
from flightstack._gateway.supervisor import Supervisor
from hypervisor.face.mavlink import Link
from sitl.process import Simulator

_MEANS_LAND = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)  # Ctrl-C, a service manager, and a closed terminal


@dataclass(frozen=True)
class Launched:
    link: Link
    gateway: Supervisor | None  # None if there is none, or someone else runs it
    gateway_path: str | None
    interrupts: Callable[[], int]  # how often the operator has asked for a landing


@contextlib.contextmanager
def launch(vehicle: VehiclePlan, ground: GroundPlan) -> Iterator[Launched]:
    """Raises InputError if a port or the link cannot be opened."""
    with contextlib.ExitStack() as stack:
        interrupts = stack.enter_context(_counted_interrupts())
        gateway = None
        path = ground.gateway_socket
        if ground.rendezvous:
            path = os.path.join(stack.enter_context(tempfile.TemporaryDirectory()), "gateway")
            gateway = stack.enter_context(contextlib.closing(Supervisor(ground.rendezvous, path)))
        url = vehicle.url or stack.enter_context(Simulator(vehicle.simulator)).url
        link = stack.enter_context(contextlib.closing(open_link(url)))
        yield Launched(link, gateway, path, interrupts)


def open_link(url: str) -> Link:
    try:
        return Link(url)
    except (OSError, ValueError) as error:
        raise InputError(url, f"cannot be opened: {getattr(error, 'strerror', None) or error}") from None


@contextlib.contextmanager
def _counted_interrupts() -> Iterator[Callable[[], int]]:
    """In flight these signals must not raise, so they are counted. Only the main thread can catch them."""
    received: list[int] = []
    numbers = _MEANS_LAND if threading.current_thread() is threading.main_thread() else ()
    before = {number: signal.signal(number, lambda number, _: received.append(number)) for number in numbers}
    try:
        yield lambda: len(received)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
