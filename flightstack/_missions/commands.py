"""The MAVLink commands and frames that missions use, and what each means for the route."""

WAYPOINT = 16
LOITER_TIME = 19
RETURN = 20
LAND = 21
TAKEOFF = 22
DELAYS = (93, 112)  # NAV_DELAY and CONDITION_DELAY
CHANGE_SPEED = 178

SEA_LEVEL_FRAMES = (0, 5)
RELATIVE_FRAMES = (3, 6)
TERRAIN_FRAMES = (10, 11)

# Commands known to leave the path alone. Any other that is not flown might change it, and is refused.
_PASSIVE = {
    "camera commands": (200, 202, 203, 206, 214, 260, *range(521, 535), *range(2000, 2004), *range(2500, 2506)),
    "gimbal commands": (204, 205, 220, 1000, 1001),
    "regions of interest": (80, 195, 196, 197, 198, 201),
    "servo, relay and payload commands": (181, 182, 183, 184, 187, 211, 405, 406, 42600),
    "conditions": (114, 4501),
    "turns on the spot": (115,),
    "markers": (188, 189, 600),
    "fence switches": (207,),
    "logging commands": (2510, 2511),
    "rally points": (5100,),
}
PASSIVE_KINDS = {command: kind for kind, commands in _PASSIVE.items() for command in commands}


def command_name(command: int) -> str:
    return _name("MAV_CMD", command)


def frame_name(frame: int) -> str:
    return _name("MAV_FRAME", frame)


def _name(enum: str, value: int) -> str:
    # Slow to import, and a mission that is flown whole needs no names.
    from pymavlink.dialects.v20.common import enums

    entry = enums[enum].get(value)
    return str(entry.name) if entry else f"{enum} {value}"
