"""PX4's flight modes."""

from enum import IntEnum


class Mode(IntEnum):
    """Values are PX4's `custom_mode`: the sub-mode in the top byte, the main mode below it."""

    POSITION = 3 << 16
    TAKEOFF = 2 << 24 | 4 << 16
    HOLD = 3 << 24 | 4 << 16
    MISSION = 4 << 24 | 4 << 16
    RETURN = 5 << 24 | 4 << 16
    LAND = 6 << 24 | 4 << 16
    OFFBOARD = 6 << 16
