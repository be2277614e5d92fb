"""What a mission may hold, in every format."""

import math

from flightstack._errors import InputError

MAX_FILE_BYTES = 32_000_000  # QGroundControl writes about 600 characters an item, and UTF-16 doubles that
MAX_TOML_CHARACTERS = 4_000_000  # TOML is parsed in pure Python, far more slowly than JSON
MAX_WAYPOINTS = 20_000
MAX_ITEMS = 65_535  # as many as MAVLink can number
MAX_ZONES = 16
MAX_VERTICES = 128
MAX_DISTANCE = 50_000.0  # m from home
MAX_HEIGHT = 10_000.0  # m above or below home
MIN_SPEED, MAX_SPEED = 0.01, 100.0  # m/s
MAX_HOLD = 86_400.0  # s
MAX_RADIUS = 1_000.0  # m


def check_count(source: object, count: int, limit: int, things: str, place: str = "") -> None:
    if count > limit:
        raise InputError(source, f"more than the limit of {limit:,} {things}", place)


def check_distance(source: object, place: str, north: float, east: float) -> None:
    distance = math.hypot(north, east)
    if distance > MAX_DISTANCE:
        cause = f"{distance / 1000:,.3f} km from home, past the limit of {MAX_DISTANCE / 1000:g} km"
        raise InputError(source, cause, place)
