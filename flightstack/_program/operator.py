"""The launcher's ground station in `flightstack run`: it sends the envelope, and a way home if none is straight."""

from collections.abc import Callable, Sequence

from flightstack._errors import InputError
from flightstack._ground.attacks import Script
from flightstack._ground.operator import Operator, situation_in
from flightstack._ground.station import Station, route_orders
from flightstack._missions.detour import way_between
from flightstack._missions.envelope import check_start, fence_order
from flightstack._missions.model import Home, Mission, Waypoint
from flightstack._missions.rebase import rebase
from flightstack._missions.routing import Situation, route_mission
from hypervisor.contracts import orders
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.status import Status

_RETURN_SPEED = 5.0  # m/s, as on a straight return


class EnvelopeOperator(Operator):
    def __init__(
        self, station: Station, envelope: Mission, script: Script, seed: int, on_status: Callable[[Status], None]
    ) -> None:
        super().__init__(station, None, script, seed=seed, on_status=on_status)
        self.envelope = envelope  # measured from the vehicle's home, once it is sent
        self.warnings: list[str] = []
        self._is_sent = False
        self._has_answered_return = False

    def _attend(self, status: Status) -> None:
        if status.phase == Phase.WAITING_FOR_ROUTE:
            if self.station.refusal:
                raise InputError(self.envelope.source, f"the vehicle refused: {self.station.refusal}")
            if status.home and not self._is_sent:
                self._send_envelope(status, Home(*status.home))
        elif self.station.refusal:
            self._land_here(f"the way home was refused: {self.station.refusal}")
        elif status.stranded_at and not self._has_answered_return:
            self._has_answered_return = True
            try:
                self._send_way_home(status, status.stranded_at)
            except InputError as error:
                self._land_here(error.cause)

    def _send_envelope(self, status: Status, home: Home) -> None:
        self.envelope = rebase(self.envelope, home)
        check_start(self.envelope, status.tube, situation_in(status, home).hovers_at)
        self.station.order(fence_order(self.envelope))
        self._is_sent = True

    def _send_way_home(self, status: Status, start: Sequence[float]) -> None:
        """The vehicle checks it against the envelope, like any route. Raises InputError."""
        north, east, down = start
        way = way_between((north, east), (0.0, 0.0), fence_order(self.envelope), status.tube)
        if way is None:
            raise InputError(self.envelope.source, "no way home was found inside the envelope")
        speed = min(_RETURN_SPEED, status.motion.speed)
        waypoints = tuple(Waypoint(*point, -down, speed=speed, radius=0.0) for point in [(north, east), *way])
        situation = Situation(outfit=status.outfit, is_first_route=False)
        routing = route_mission(Mission("the way home", waypoints), status.motion, status.tube, situation)
        self.station.order(*route_orders(routing, with_fence=False))

    def _land_here(self, why: str) -> None:
        self.station.refusal = None
        if self.station.status and self.station.status.phase == Phase.FLYING:
            self.warnings.append(f"It lands here, and does not return: {why}.")
            self.station.order(orders.Land())
