"""One ground station's job for one flight: send a mission when the vehicle can take it, and play a script."""

from collections.abc import Callable

from flightstack._errors import InputError
from flightstack._ground.attacker import Attacker
from flightstack._ground.attacks import NO_ATTACK, Script
from flightstack._ground.station import Station, route_orders
from flightstack._missions.model import Home, Mission
from flightstack._missions.routing import Routing, Situation, route_mission
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.status import Status


class Operator:
    def __init__(
        self,
        station: Station,
        mission: Mission | None = None,
        script: Script = NO_ATTACK,
        *,
        seed: int = 0,
        extend: bool = False,
        on_status: Callable[[Status], None] = lambda _: None,
    ) -> None:
        self.station = station
        self.mission = mission
        self.attacker = Attacker(script, station, seed)
        self.routing: Routing | None = None  # the mission, once it has been planned from the vehicle's home
        self._extend = extend
        self._on_status = on_status

    @property
    def delivered(self) -> bool:
        """The vehicle has accepted all that there was to send."""
        return not self.station.waiting and (self.mission is None or self.routing is not None)

    def receive(self, now: float, data: bytes) -> list[bytes]:
        """What to send in answer. Raises InputError if the vehicle cannot take the mission or an order."""
        status = self.station.receive(data)
        if status is None:
            return []
        self._on_status(status)
        self._attend(status)
        return self.attacker.on_status(now, status)

    def _attend(self, status: Status) -> None:
        if self.station.refusal:
            source = self.mission.source if self.mission else "the order"
            raise InputError(source, f"the vehicle refused: {self.station.refusal}")
        if self.mission and not self.routing and status.phase != Phase.CONNECTING and status.home:
            situation = situation_in(status, Home(*status.home))
            self.routing = route_mission(self.mission, status.motion, status.tube, situation)
            self.station.order(*route_orders(self.routing, with_fence=situation.is_first_route, extend=self._extend))

    def outgoing(self, now: float) -> list[bytes]:
        return self.attacker.route_messages(now) + self.station.outgoing(now)


def situation_in(status: Status, home: Home) -> Situation:
    is_first_route = status.phase == Phase.WAITING_FOR_ROUTE
    hovers_at = None
    if is_first_route and status.takes_over and status.position:
        north, east, down = status.position
        hovers_at = north, east, down
    return Situation(home, status.outfit, is_first_route, hovers_at)
