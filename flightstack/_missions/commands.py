"""The MAVLink commands and frames that missions use, grouped by what they mean for the route."""

from pymavlink.dialects.v20 import common as mavlink

TAKE_OFF = mavlink.MAV_CMD_NAV_TAKEOFF
# Commands that fly to a position in the air.
GO_TO = (
    TAKE_OFF,
    mavlink.MAV_CMD_NAV_WAYPOINT,
    mavlink.MAV_CMD_NAV_LOITER_TIME,
    mavlink.MAV_CMD_NAV_LOITER_UNLIM,
    mavlink.MAV_CMD_NAV_LOITER_TO_ALT,
)
HAVE_A_POSITION = (*GO_TO, mavlink.MAV_CMD_NAV_LAND)
DELAYS = (mavlink.MAV_CMD_NAV_DELAY, mavlink.MAV_CMD_CONDITION_DELAY)

SEA_LEVEL_FRAMES = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
RELATIVE_FRAMES = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)
TERRAIN_FRAMES = (mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT, mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT)

GATE = 4501  # MAV_CMD_CONDITION_GATE, for which pymavlink 2.4.49 has no name
REGIONS = (
    mavlink.MAV_CMD_NAV_ROI,
    mavlink.MAV_CMD_DO_SET_ROI,
    mavlink.MAV_CMD_DO_SET_ROI_LOCATION,
    mavlink.MAV_CMD_DO_SET_ROI_WPNEXT_OFFSET,
    mavlink.MAV_CMD_DO_SET_ROI_NONE,
)
# They only name a place in the mission, so passing one is flying it.
MARKERS = (mavlink.MAV_CMD_DO_RETURN_PATH_START, mavlink.MAV_CMD_DO_LAND_START, mavlink.MAV_CMD_JUMP_TAG)

RALLY_POINTS = "rally points, since a return goes home"
# Commands known to leave the path alone. Any other that is not flown might change it, and is refused.
_LEFT_OUT = {
    "camera requests and settings that a route may not send": (
        *range(mavlink.MAV_CMD_REQUEST_CAMERA_INFORMATION, mavlink.MAV_CMD_SET_CAMERA_MODE),
        533,  # SET_STORAGE_USAGE
        mavlink.MAV_CMD_REQUEST_CAMERA_IMAGE_CAPTURE,
        *range(mavlink.MAV_CMD_VIDEO_START_STREAMING, mavlink.MAV_CMD_REQUEST_VIDEO_STREAM_STATUS + 1),
    ),
    "gimbal commands that PX4 does not have": (mavlink.MAV_CMD_DO_MOUNT_CONTROL_QUAT, mavlink.MAV_CMD_DO_SET_ROI_SYSID),
    "conditions on distance, so what follows them is done at once": (mavlink.MAV_CMD_CONDITION_DISTANCE,),
    "fence switches, since the fence always applies": (mavlink.MAV_CMD_DO_FENCE_ENABLE,),
    "logging commands": (mavlink.MAV_CMD_LOGGING_START, mavlink.MAV_CMD_LOGGING_STOP),
    RALLY_POINTS: (mavlink.MAV_CMD_NAV_RALLY_POINT,),
}
# For each, what a message calls its kind.
LEFT_OUT = {command: kind for kind, commands in _LEFT_OUT.items() for command in commands}


def command_name(command: int) -> str:
    """Such as `MAV_CMD_NAV_LAND`, or `MAV_CMD 77` for a number without a name."""
    return _name("MAV_CMD", command)


def frame_name(frame: int) -> str:
    """Such as `MAV_FRAME_LOCAL_NED`, or `MAV_FRAME 77` for a number without a name."""
    return _name("MAV_FRAME", frame)


def _name(enum: str, value: int) -> str:
    entry = mavlink.enums[enum].get(value)
    return str(entry.name) if entry else f"{enum} {value}"
