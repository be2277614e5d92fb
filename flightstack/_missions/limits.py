"""What a mission may hold, in every format."""

import math

from flightstack._errors import InputError

MAX_FILE_BYTES = 32_000_000  # QGroundControl writes about 600 characters an item, and UTF-16 doubles that
MAX_TOML_CHARACTERS = 4_000_000  # TOML is parsed in pure Python, far more slowly than JSON
MAX_WAYPOINTS = 20_000  # each takes a few knots, and the hypervisor takes 200,000
MAX_ITEMS = 65_535  # as many as MAVLink can number
MAX_ZONES = 16  # as many as the hypervisor's fence takes
MAX_VERTICES = 128  # in all zones together; likewise

SAME_SPOT = 1.0  # m; a take-off this near a landing is from that landing

# A value beyond these is taken for a mistake in the file.
MAX_DISTANCE = 50_000.0  # m from home
MAX_HEIGHT = 10_000.0  # m above or below home
MIN_SPEED = 0.01  # m/s
MAX_SPEED = 100.0  # m/s
MAX_HOLD = 86_400.0  # s: a day
MAX_RADIUS = 1_000.0  # m
MAX_HEADING = 360  # degrees either way
MIN_TURN_RATE = 1.0  # degrees a second
LARGEST_COMMAND = 65_535  # MAVLink gives it 16 bits
MAX_PARAMETER = 1e38  # a MAVLink item holds 32-bit floats


def check_count(source: object, count: int, limit: int, things: str, place: str = "") -> None:
    """Raises InputError if there are more than `limit` of the `things`."""
    if count > limit:
        raise InputError(source, f"more than the limit of {limit:,} {things}", place)


def check_distance(source: object, place: str, north: float, east: float) -> None:
    """Raises InputError if the point is too far from home."""
    distance = math.hypot(north, east)
    if distance > MAX_DISTANCE:
        cause = f"{distance / 1000:,.3f} km from home, past the limit of {MAX_DISTANCE / 1000:g} km"
        raise InputError(source, cause, place)
