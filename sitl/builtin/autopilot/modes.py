"""PX4's flight modes."""

from enum import IntEnum

# PX4's `custom_mode` has the sub-mode in its top byte, and the main mode below it.
_SUB_MODE_SHIFT = 24
_MAIN_MODE_SHIFT = 16

_MAIN_POSITION = 3
_MAIN_AUTO = 4  # the only main mode here that has sub-modes
_MAIN_OFFBOARD = 6


def custom_mode(main_mode: int, sub_mode: int = 0) -> int:
    """PX4's number for a mode. The sub-mode is ignored where the main mode has none."""
    if main_mode != _MAIN_AUTO:
        sub_mode = 0
    return sub_mode << _SUB_MODE_SHIFT | main_mode << _MAIN_MODE_SHIFT


class Mode(IntEnum):
    """Values are PX4's `custom_mode`."""

    POSITION = custom_mode(_MAIN_POSITION)
    TAKEOFF = custom_mode(_MAIN_AUTO, sub_mode=2)
    HOLD = custom_mode(_MAIN_AUTO, sub_mode=3)
    MISSION = custom_mode(_MAIN_AUTO, sub_mode=4)
    RETURN = custom_mode(_MAIN_AUTO, sub_mode=5)
    LAND = custom_mode(_MAIN_AUTO, sub_mode=6)
    OFFBOARD = custom_mode(_MAIN_OFFBOARD)
