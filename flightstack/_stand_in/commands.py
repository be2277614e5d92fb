"""MAVLink's commands, as far as they can become proposals."""

import math
from typing import NamedTuple, Self

from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.commands import command_name
from flightstack._missions.model import Home
from flightstack._stand_in import goals
from flightstack._stand_in.goals import Goal, Unsupported
from flightstack._stand_in.parameters import Parameters
from flightstack._stand_in.pilot import Pilot
from hypervisor.contracts.proposals import Stage
from hypervisor.face.mavlink import modes

_LEAST_TAKE_OFF_M = 0.5  # an altitude that is less above the vehicle is taken for none


class Denied(Exception):
    """It is understood, and cannot be done now. The message names what the program asked for."""


class Command(NamedTuple):
    number: int
    own: tuple[float, float, float, float]  # its first four parameters
    latitude: float
    longitude: float
    altitude: float
    frame: int = mavlink.MAV_FRAME_GLOBAL

    @classmethod
    def of(cls, message: mavlink.MAVLink_message) -> Self:
        own = message.param1, message.param2, message.param3, message.param4
        if message.get_type() == "COMMAND_LONG":
            return cls(message.command, own, message.param5, message.param6, message.param7)
        return cls(message.command, own, message.x / 1e7, message.y / 1e7, message.z, message.frame)


class Commands:
    def __init__(self, pilot: Pilot, parameters: Parameters, home: Home) -> None:
        self._pilot = pilot
        self._parameters = parameters
        self._home = home

    def obey(self, command: Command) -> None:
        """Raises Denied and Unsupported."""
        first, second, third, _ = command.own
        match command.number:
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                self._arm(first == 1)
            case mavlink.MAV_CMD_DO_SET_MODE if math.isfinite(second):
                self.enter(modes.FlightMode(int(second), int(third) if math.isfinite(third) else 0))
            case mavlink.MAV_CMD_NAV_TAKEOFF:
                self._take_off(command)
            case mavlink.MAV_CMD_NAV_LAND:
                self.enter(modes.LAND)
            case mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                self.enter(modes.RETURN)
            case mavlink.MAV_CMD_DO_REPOSITION:
                self._go_to(command)
            case _:
                raise Unsupported(command_name(command.number))

    def enter(self, mode: modes.FlightMode) -> None:
        """Raises Denied and Unsupported."""
        pilot = self._pilot
        if mode == modes.HOLD:
            pilot.hold()
        elif mode == modes.LAND:
            pilot.land()
        elif pilot.view.stage in (Stage.RETURNING, Stage.LANDING):
            raise Denied(f"{mode}, while the vehicle returns or lands")
        elif mode.main == modes.OFFBOARD.main:
            if pilot.armed and not pilot.has_setpoint:
                raise Denied("Offboard, before any setpoint")
            pilot.go_offboard()
        elif mode == modes.TAKEOFF:
            pilot.take_off(self._parameters.take_off_height)
        elif mode == modes.RETURN:
            if not pilot.return_home():
                raise Denied("Return, with no way home inside the envelope")
        else:
            raise Unsupported(f"the mode {mode}")

    def _arm(self, armed: bool) -> None:
        if not armed and not self._pilot.is_grounded and self._pilot.armed:
            raise Denied("disarming in the air")
        self._pilot.armed = armed

    def _take_off(self, command: Command) -> None:
        self.enter(modes.TAKEOFF)
        _, _, down = self._place_in(command)
        if -down >= _LEAST_TAKE_OFF_M:
            self._pilot.take_off(-down)

    def _go_to(self, command: Command) -> None:
        if self._pilot.view.stage in (Stage.RETURNING, Stage.LANDING):
            raise Denied("a go-to, while the vehicle returns or lands")
        speed, _, _, heading = command.own
        goal = Goal("go-to", self._place_in(command), heading=goals.bounded(heading))
        self._pilot.hold(goal._replace(speed=speed) if speed > 0 else goal)

    def _place_in(self, command: Command) -> tuple[float, float, float]:
        return goals.place_of(command.latitude, command.longitude, command.altitude, command.frame, self._home)
