"""A camera that triggers as PX4's driver does, and a gimbal and a payload that only say yes."""

from math import dist

from pymavlink.dialects.v20 import common

from sitl.builtin.autopilot.commander import Autopilot
from sitl.builtin.mavlink.commands import Command
from sitl.builtin.mavlink.telemetry import Telemetry

_SET_ACTUATOR = 187  # pymavlink has no name for it
_ONLY_ACCEPTED = (
    common.MAV_CMD_DO_SET_CAM_TRIGG_INTERVAL,
    common.MAV_CMD_SET_CAMERA_MODE,
    common.MAV_CMD_SET_CAMERA_ZOOM,
    common.MAV_CMD_SET_CAMERA_FOCUS,
    common.MAV_CMD_VIDEO_START_CAPTURE,
    common.MAV_CMD_VIDEO_STOP_CAPTURE,
    common.MAV_CMD_DO_SET_ROI_LOCATION,
    common.MAV_CMD_DO_SET_ROI_NONE,
    common.MAV_CMD_DO_MOUNT_CONFIGURE,
    common.MAV_CMD_DO_MOUNT_CONTROL,
    common.MAV_CMD_DO_GIMBAL_MANAGER_PITCHYAW,
    common.MAV_CMD_DO_GIMBAL_MANAGER_CONFIGURE,
    common.MAV_CMD_DO_SET_SERVO,
    common.MAV_CMD_DO_GRIPPER,
    common.MAV_CMD_DO_WINCH,
    _SET_ACTUATOR,
)
_ACCEPTED: int = common.MAV_RESULT_ACCEPTED


class Equipment:
    def __init__(self, autopilot: Autopilot, telemetry: Telemetry) -> None:
        self.commands: list[Command] = []  # all that it has accepted
        self.pictures = 0
        self._autopilot = autopilot
        self._telemetry = telemetry
        self._spacing_m = 0.0
        self._paused = False
        self._last_place: tuple[float, float] | None = None
        self._interval_s = 0.0
        self._next_at_s = 0.0
        self._left = 0.0  # of the pictures by interval

    def carry_out(self, command: Command) -> int | None:
        """The MAV_RESULT, or None if the command is not for the equipment."""
        match command.command:
            case common.MAV_CMD_DO_SET_CAM_TRIGG_DIST | common.MAV_CMD_OBLIQUE_SURVEY:
                self._spacing_m = max(command.param1, 0.0)
                self._paused = False
                self._last_place = None  # so the first picture is taken at once
                if command.param3 > 0 and not self._spacing_m and command.command != common.MAV_CMD_OBLIQUE_SURVEY:
                    self._shoot()
            case common.MAV_CMD_DO_TRIGGER_CONTROL:
                self._paused = command.param1 == 0 or command.param3 == 1
            case common.MAV_CMD_DO_DIGICAM_CONTROL:
                if command.param5 == 1:
                    self._shoot()
            case common.MAV_CMD_IMAGE_START_CAPTURE:
                self._interval_s = command.param2
                self._next_at_s = self._autopilot.time_s
                self._left = command.param3 if command.param3 > 0 else float("inf")
            case common.MAV_CMD_IMAGE_STOP_CAPTURE:
                self._left = 0
            case other if other not in _ONLY_ACCEPTED:
                return None
        self.commands.append(command)
        return _ACCEPTED

    def tick(self) -> None:
        if self._spacing_m and not self._paused:
            north, east, _ = self._autopilot.estimate.position
            if self._last_place is None or dist(self._last_place, (north, east)) >= self._spacing_m:
                self._last_place = north, east
                self._shoot()
        if self._left > 0 and self._autopilot.time_s >= self._next_at_s:
            self._left = self._left - 1 if self._interval_s > 0 else 0
            self._next_at_s += self._interval_s
            self._shoot()

    def _shoot(self) -> None:
        self._telemetry.send(common.MAVLINK_MSG_ID_CAMERA_TRIGGER, time_usec=self._autopilot.time_us, seq=self.pictures)
        self.pictures += 1
