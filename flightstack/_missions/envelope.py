"""The space that a program may fly in. It is held as a mission with no waypoints."""

from dataclasses import replace
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import locate, read_text
from flightstack._missions import limits
from flightstack._missions.load import is_plan
from flightstack._missions.model import Mission
from flightstack._missions.plan_format import parse_plan_envelope
from flightstack._missions.routing import zones_of
from flightstack._missions.toml_format import parse_toml_envelope
from hypervisor.contracts.geometry import Extent, Vector
from hypervisor.contracts.orders import SetFence
from hypervisor.face.planning import Fence

_GROUND = 0.0
_USUAL_CEILING = 120.0  # m: the legal limit in most places
LOWEST_HOVER_M = 1.0  # PX4 takes off to no less


def load_envelope(name_or_path: str | Path, floor: float | None = None, ceiling: float | None = None) -> Mission:
    """`floor` and `ceiling` replace the file's. Raises InputError."""
    path = locate(name_or_path, "envelopes")
    text = read_text(path, limits.MAX_FILE_BYTES)
    envelope = parse_plan_envelope(path, text) if is_plan(text) else parse_toml_envelope(path, text)
    if not any(zone.inside for zone in envelope.zones):
        cause = 'nothing bounds it: it needs a [[fence]] with keep = "in", or in a plan an inclusion geofence'
        raise InputError(path, cause)
    for flag, height in (("--floor", floor), ("--ceiling", ceiling)):
        if height is not None and not abs(height) <= limits.MAX_HEIGHT:
            raise InputError(flag, f"must be within {limits.MAX_HEIGHT:g} m of home, not {height}")
    floor = envelope.floor if floor is None else floor
    ceiling = envelope.ceiling if ceiling is None else ceiling
    warnings = []
    if floor is None:
        floor = _GROUND
        warnings.append("The envelope has no floor, so the height of home is its floor; see --floor.")
    if ceiling is None:
        ceiling = _USUAL_CEILING
        warnings.append(f"The envelope has no ceiling, so it ends {_USUAL_CEILING:g} m above home; see --ceiling.")
    return replace(envelope, floor=floor, ceiling=ceiling, warnings=tuple(warnings))


def fence_order(envelope: Mission) -> SetFence:
    return SetFence(zones_of(envelope), envelope.floor, envelope.ceiling)


def check_room(envelope: Mission, clearance: Extent) -> None:
    """Raises InputError unless the tube fits under the ceiling."""
    fence = Fence(clearance, fence_order(envelope))
    if max(fence.lowest, LOWEST_HOVER_M) >= fence.highest:
        cause = f"{envelope.ceiling:g} m leaves no room over the floor and the ground"
        raise InputError(
            envelope.source, f"{cause}: the tube reaches {clearance.vertical:.1f} m up and down", "ceiling"
        )


def check_start(envelope: Mission, clearance: Extent, hovers_at: Vector | None = None) -> None:
    """Raises InputError unless the tube fits where the flight begins: above home, or where a pilot hovers."""
    fence = Fence(clearance, fence_order(envelope))
    start = hovers_at or (0.0, 0.0, -fence.highest)
    if breach := fence.breach(start, start, cut=0.0):
        raise InputError(envelope.source, f"where the vehicle {'hovers' if hovers_at else 'stands'}, {breach}")
