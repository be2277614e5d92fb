"""The MAVLink commands and frames that missions use, grouped by what they mean for the route."""

from pymavlink.dialects.v20 import common as mavlink

# Commands that fly to a position in the air.
GO_TO = (mavlink.MAV_CMD_NAV_WAYPOINT, mavlink.MAV_CMD_NAV_LOITER_TIME, mavlink.MAV_CMD_NAV_TAKEOFF)
LANDINGS = (mavlink.MAV_CMD_NAV_LAND, mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH)
DELAYS = (mavlink.MAV_CMD_NAV_DELAY, mavlink.MAV_CMD_CONDITION_DELAY)

SEA_LEVEL_FRAMES = (mavlink.MAV_FRAME_GLOBAL, mavlink.MAV_FRAME_GLOBAL_INT)
RELATIVE_FRAMES = (mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT, mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT)
TERRAIN_FRAMES = (mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT, mavlink.MAV_FRAME_GLOBAL_TERRAIN_ALT_INT)

# pymavlink 2.4.49, the oldest release that we support, has no names for these.
_MAV_CMD_DO_SET_ACTUATOR = 187
_MAV_CMD_ILLUMINATOR_ON_OFF = 405
_MAV_CMD_DO_ILLUMINATOR_CONFIGURE = 406
_MAV_CMD_CONDITION_GATE = 4501


def _span(first: int, last: int) -> range:
    """Every command number from `first` to `last`, whether or not pymavlink names it."""
    return range(first, last + 1)


# Commands known to leave the path alone. Any other that is not flown might change it, and is refused.
_PASSIVE = {
    "camera commands": (
        mavlink.MAV_CMD_DO_CONTROL_VIDEO,
        mavlink.MAV_CMD_DO_DIGICAM_CONFIGURE,
        mavlink.MAV_CMD_DO_DIGICAM_CONTROL,
        mavlink.MAV_CMD_DO_SET_CAM_TRIGG_DIST,
        mavlink.MAV_CMD_DO_SET_CAM_TRIGG_INTERVAL,
        mavlink.MAV_CMD_OBLIQUE_SURVEY,
        *_span(mavlink.MAV_CMD_REQUEST_CAMERA_INFORMATION, mavlink.MAV_CMD_SET_CAMERA_SOURCE),
        *_span(mavlink.MAV_CMD_IMAGE_START_CAPTURE, mavlink.MAV_CMD_DO_TRIGGER_CONTROL),
        *_span(mavlink.MAV_CMD_VIDEO_START_CAPTURE, mavlink.MAV_CMD_REQUEST_VIDEO_STREAM_STATUS),
    ),
    "gimbal commands": (
        mavlink.MAV_CMD_DO_MOUNT_CONFIGURE,
        mavlink.MAV_CMD_DO_MOUNT_CONTROL,
        mavlink.MAV_CMD_DO_MOUNT_CONTROL_QUAT,
        mavlink.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW,
        mavlink.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE,
    ),
    "regions of interest": (
        mavlink.MAV_CMD_NAV_ROI,
        mavlink.MAV_CMD_DO_SET_ROI_LOCATION,
        mavlink.MAV_CMD_DO_SET_ROI_WPNEXT_OFFSET,
        mavlink.MAV_CMD_DO_SET_ROI_NONE,
        mavlink.MAV_CMD_DO_SET_ROI_SYSID,
        mavlink.MAV_CMD_DO_SET_ROI,
    ),
    "servo, relay and payload commands": (
        mavlink.MAV_CMD_DO_SET_RELAY,
        mavlink.MAV_CMD_DO_REPEAT_RELAY,
        mavlink.MAV_CMD_DO_SET_SERVO,
        mavlink.MAV_CMD_DO_REPEAT_SERVO,
        _MAV_CMD_DO_SET_ACTUATOR,
        mavlink.MAV_CMD_DO_GRIPPER,
        _MAV_CMD_ILLUMINATOR_ON_OFF,
        _MAV_CMD_DO_ILLUMINATOR_CONFIGURE,
        mavlink.MAV_CMD_DO_WINCH,
    ),
    "conditions": (mavlink.MAV_CMD_CONDITION_DISTANCE, _MAV_CMD_CONDITION_GATE),
    "turns on the spot": (mavlink.MAV_CMD_CONDITION_YAW,),
    "markers": (mavlink.MAV_CMD_DO_RETURN_PATH_START, mavlink.MAV_CMD_DO_LAND_START, mavlink.MAV_CMD_JUMP_TAG),
    "fence switches": (mavlink.MAV_CMD_DO_FENCE_ENABLE,),
    "logging commands": (mavlink.MAV_CMD_LOGGING_START, mavlink.MAV_CMD_LOGGING_STOP),
    "rally points": (mavlink.MAV_CMD_NAV_RALLY_POINT,),
}
# For each passive command, what a message calls its kind.
PASSIVE_KINDS = {command: kind for kind, commands in _PASSIVE.items() for command in commands}


def command_name(command: int) -> str:
    """Such as `MAV_CMD_NAV_LAND`, or `MAV_CMD 77` for a number without a name."""
    return _name("MAV_CMD", command)


def frame_name(frame: int) -> str:
    """Such as `MAV_FRAME_LOCAL_NED`, or `MAV_FRAME 77` for a number without a name."""
    return _name("MAV_FRAME", frame)


def _name(enum: str, value: int) -> str:
    entry = mavlink.enums[enum].get(value)
    return str(entry.name) if entry else f"{enum} {value}"
