"""One ground station's job for one flight: send a mission when the vehicle can take it, and play a script."""

from collections.abc import Callable
from typing import Any

from flightstack._errors import InputError
from flightstack._ground.attacks import Attacker, Script
from flightstack._ground.station import Station, route_orders
from flightstack._missions.model import Home, Mission
from flightstack._missions.routing import Routing, route_mission


class Operator:
    def __init__(
        self,
        station: Station,
        mission: Mission | None = None,
        script: Script | None = None,
        *,
        seed: int = 0,
        extend: bool = False,
        on_status: Callable[[dict[str, Any]], None] | None = None,
    ) -> None:
        self.station, self.mission, self._extend, self._on_status = station, mission, extend, on_status
        self.attacker = Attacker(script or Script("none", ()), station, seed)
        self.routing: Routing | None = None

    @property
    def delivered(self) -> bool:
        return not self.station.waiting and (self.mission is None or self.routing is not None)

    def receive(self, now: float, data: bytes) -> list[bytes]:
        """What to send in answer. Raises InputError if the vehicle cannot take the mission or an order."""
        if (status := self.station.receive(data)) is None:
            return []
        if self._on_status:
            self._on_status(status)
        if self.station.refusal:
            source = self.mission.source if self.mission else "the order"
            raise InputError(source, f"the vehicle refused: {self.station.refusal}")
        if self.mission and not self.routing and status["phase"] != "connecting" and status["home"]:
            first = status["phase"] == "waiting for a route"
            self.routing = route_mission(self.mission, status["motion"], status["tube"], Home(*status["home"]), first)
            self.station.order(*route_orders(self.routing, first, self._extend))
        return self.attacker.on_status(now, status)

    def outgoing(self, now: float) -> list[bytes]:
        return self.attacker.route_messages(now) + self.station.outgoing(now)
