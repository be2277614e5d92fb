"""What a route may do besides moving: the allow-list of commands for a camera, a gimbal or a payload.

None of them can arm, steer, change a mode or write a parameter that flight depends on.
"""

from enum import Enum
from typing import NamedTuple

PARAMETER_COUNT = 7


class Device(Enum):
    CAMERA = "camera"
    GIMBAL = "gimbal"
    PAYLOAD = "payload"


# MAV_CMD numbers, as pymavlink has no name for some.
DIGICAM_CONTROL = 203
TRIGGER_DISTANCE = 206
TRIGGER_INTERVAL = 214
OBLIQUE_SURVEY = 260
IMAGE_START = 2000
IMAGE_STOP = 2001
TRIGGER_CONTROL = 2003
VIDEO_START = 2500
VIDEO_STOP = 2501
ROI_LOCATION = 195
ROI_NONE = 197
MOUNT_CONTROL = 205
GIMBAL_PITCH_YAW = 1000
GIMBAL_CONFIGURE = 1001
REPEAT_RELAY = 182
REPEAT_SERVO = 184
SET_ACTUATOR = 187
GRIPPER = 211
WINCH = 42600

_COMMANDS = {
    Device.CAMERA: (
        *(DIGICAM_CONTROL, TRIGGER_DISTANCE, TRIGGER_INTERVAL, OBLIQUE_SURVEY, TRIGGER_CONTROL),
        *(IMAGE_START, IMAGE_STOP, VIDEO_START, VIDEO_STOP),
        200,  # DO_CONTROL_VIDEO
        202,  # DO_DIGICAM_CONFIGURE
        530,  # SET_CAMERA_MODE
        531,  # SET_CAMERA_ZOOM
        532,  # SET_CAMERA_FOCUS
        534,  # SET_CAMERA_SOURCE
    ),
    Device.GIMBAL: (
        *(ROI_LOCATION, ROI_NONE, MOUNT_CONTROL, GIMBAL_PITCH_YAW, GIMBAL_CONFIGURE),
        204,  # DO_MOUNT_CONFIGURE
    ),
    Device.PAYLOAD: (
        *(REPEAT_RELAY, REPEAT_SERVO, SET_ACTUATOR, GRIPPER, WINCH),
        181,  # DO_SET_RELAY
        183,  # DO_SET_SERVO
        405,  # ILLUMINATOR_ON_OFF
        406,  # DO_ILLUMINATOR_CONFIGURE
    ),
}
ALLOWED = {command: device for device, commands in _COMMANDS.items() for command in commands}

# NAV_LAND. It is never sent as it stands: the flight lands here, and `Touchdown` has its parameters.
TOUCH_DOWN = 21

CAMERA_COMPONENT = 100  # MAV_COMP_ID_CAMERA
ANY_COMPONENT = 0  # PX4 acts on it, and passes it on

Parameters = tuple[float | None, ...]  # None is MAVLink's NaN: not set


class Action(NamedTuple):
    """A command, and its place on a route."""

    at: float  # seconds from the route's start, at full pace
    command: int
    component: int
    parameters: Parameters


class Touchdown(NamedTuple):
    """A landing on the way. Its times are the route's, which runs on while the vehicle stands."""

    at: float
    wait_until: float
    resume_at: float | None  # straight above, after the take-off; None if the flight ends on the ground

    @classmethod
    def of(cls, action: Action) -> "Touchdown":
        wait_until, resume_at, *_ = action.parameters
        return cls(action.at, wait_until or 0.0, resume_at)


def action_of(command: int, *parameters: float | None, component: int = ANY_COMPONENT, at: float = 0.0) -> Action:
    """The parameters that are left out are zero."""
    return Action(at, command, component, (*parameters, *[0.0] * (PARAMETER_COUNT - len(parameters))))
