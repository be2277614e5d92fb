"""record.json: what was asked of the flight."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from flightstack._missions.model import Mission
from flightstack._missions.routing import zones_of
from flightstack._record.chain import CHAIN_VERSION

RECORD_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class Header:
    mission: str  # these three are names
    profile: str
    attack: str
    seed: int
    vehicle: str  # its URL, or which simulator
    started: str  # ISO 8601
    rejuvenation: bool
    detection: bool
    image: str
    image_sha256: str
    attackable: bool
    window_s: float | None = None
    refresh: str = "fork"  # or "exec", with long windows
    take_over: bool = False
    left_out: Sequence[str] = ()  # of the mission, a sentence for each kind
    command: Sequence[str] | None = None  # of `flightstack run`; empty if the program had a container of its own

    def to_json(self, mission: Mission | None) -> dict[str, Any]:
        """With the mission's waypoints and zones, for the report to draw."""
        waypoints: Sequence[object] = []
        zones: Sequence[object] = []
        if mission:
            waypoints = [{"north": point.north, "east": point.east, "up": point.up} for point in mission.waypoints]
            zones = [asdict(zone) for zone in zones_of(mission)]
        return {
            "version": RECORD_VERSION,
            "chain": CHAIN_VERSION,
            **asdict(self),
            "waypoints": waypoints,
            "zones": zones,
            "floor": mission.floor if mission else None,
            "ceiling": mission.ceiling if mission else None,
        }
