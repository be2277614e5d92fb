"""What each of a program's messages leads to: a goal, an answer, or a refusal in MAVLink's own way."""

import math
from collections import deque

from pymavlink.dialects.v20 import common as mavlink

from flightstack._stand_in import goals
from flightstack._stand_in.briefing import Briefing, Note, Topic
from flightstack._stand_in.commands import Command, Commands, Denied
from flightstack._stand_in.goals import Goal, Unsupported
from flightstack._stand_in.parameters import Parameters
from flightstack._stand_in.pilot import Pilot
from flightstack._stand_in.telemetry import Message, Telemetry
from hypervisor.contracts.proposals import View
from hypervisor.face.mavlink import modes

_AUTOPILOT = (mavlink.MAV_COMP_ID_ALL, mavlink.MAV_COMP_ID_AUTOPILOT1)
_ASKS_NOTHING = ("COMMAND_ACK", "HEARTBEAT", "MISSION_ACK", "PING", "REQUEST_DATA_STREAM", "STATUSTEXT", "SYSTEM_TIME")
_REFUSAL_NOTED_S = 1.0  # between two notes of one refusal
_MOST_REFUSALS_KEPT = 256
_GOAL_NOTED_S = 0.2
_PARAMETERS_PER_TURN = 10  # of a list, so that the program's socket does not overflow
_TEXT_BYTES = 50


class Responder:
    """It does no I/O: whoever runs it takes what gathers in `outbox` and `notes`."""

    def __init__(self, briefing: Briefing, view: View) -> None:
        self.pilot = Pilot(briefing, view)
        self.outbox: deque[Message] = deque()
        self.notes: deque[Note] = deque()
        self._briefing = briefing
        self._telemetry = Telemetry(self.pilot, briefing.home)
        self._parameters = Parameters(briefing.parameters)
        self._commands = Commands(self.pilot, self._parameters, briefing.home)
        self._unlisted: deque[str] = deque()
        self._refused_at: dict[str, float] = {}
        self._noted_goal = Goal()
        self._goal_noted_at = -math.inf

    def see(self, view: View) -> None:
        self.pilot.hear(view)
        self.outbox += self._telemetry.due()
        for _ in range(min(len(self._unlisted), _PARAMETERS_PER_TURN)):
            self._tell_parameter(self._unlisted.popleft())
        self._note_goal()

    def hear(self, message: Message) -> None:
        if getattr(message, "target_component", 0) not in _AUTOPILOT:
            return  # it looks for a camera or a gimbal, and there is none
        try:
            self._answer(message)
        except (Denied, Unsupported) as refusal:
            self._refuse(str(refusal))

    def _answer(self, message: Message) -> None:
        pilot = self.pilot
        sender = message.get_srcSystem(), message.get_srcComponent()
        match message.get_type():
            case "SET_POSITION_TARGET_LOCAL_NED":
                pilot.take_setpoint(goals.from_local_target(message, pilot.view.state))
            case "SET_POSITION_TARGET_GLOBAL_INT":
                pilot.take_setpoint(goals.from_global_target(message, self._briefing.home))
            case "SET_ATTITUDE_TARGET":
                pilot.take_setpoint(goals.from_attitude_target(message, self._briefing.certificate.vehicle))
            case "COMMAND_LONG" | "COMMAND_INT":
                self._command(Command.of(message), sender)
            case "SET_MODE":
                self._commands.enter(modes.FlightMode.from_custom_mode(message.custom_mode))
            case "PARAM_REQUEST_READ":
                by_index = self._parameters.names[max(message.param_index, 0) : message.param_index + 1]
                self._tell_parameter(by_index[0] if message.param_index >= 0 and by_index else message.param_id)
            case "PARAM_REQUEST_LIST":
                self._unlisted = deque(self._parameters.names)
            case "PARAM_SET":
                self._write_parameter(message.param_id, message.param_value)
            case "TIMESYNC":
                if not message.tc1:
                    self.outbox.append(mavlink.MAVLink_timesync_message(round(pilot.view.time * 1e9), message.ts1))
            case "MISSION_REQUEST_LIST":
                self.outbox.append(mavlink.MAVLink_mission_count_message(*sender, 0, message.mission_type))
            case "MISSION_COUNT" | "MISSION_CLEAR_ALL":
                denial = mavlink.MAVLink_mission_ack_message(*sender, mavlink.MAV_MISSION_DENIED, message.mission_type)
                self.outbox.append(denial)
                raise Unsupported("changing the mission or the geofence")
            case kind if kind not in _ASKS_NOTHING:
                raise Unsupported(f"the message {kind}")

    def _command(self, command: Command, sender: tuple[int, int]) -> None:
        def acknowledge(result: int) -> None:
            self.outbox.append(mavlink.MAVLink_command_ack_message(command.number, result, 0, 0, *sender))

        first, second, _, _ = command.own
        match command.number:
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                is_known = self._telemetry.set_interval(first, second)
                acknowledge(mavlink.MAV_RESULT_ACCEPTED if is_known else mavlink.MAV_RESULT_FAILED)
            case mavlink.MAV_CMD_REQUEST_MESSAGE | mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
                is_version = command.number == mavlink.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES
                wanted = self._telemetry.one(mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION if is_version else first)
                acknowledge(mavlink.MAV_RESULT_ACCEPTED if wanted else mavlink.MAV_RESULT_DENIED)
                self.outbox += filter(None, [wanted])
            case _:
                try:
                    self._commands.obey(command)
                except (Denied, Unsupported) as refusal:
                    is_denied = isinstance(refusal, Denied)
                    acknowledge(mavlink.MAV_RESULT_DENIED if is_denied else mavlink.MAV_RESULT_UNSUPPORTED)
                    raise
                acknowledge(mavlink.MAV_RESULT_ACCEPTED)
                self._note_goal(at_once=True)

    def _write_parameter(self, name: str, value: float) -> None:
        """A write is refused by answering with the value as it was."""
        is_taken = self._parameters.write(name, value)
        self._tell_parameter(name)
        if not is_taken:
            raise Denied(f"writing the parameter {name}")

    def _tell_parameter(self, name: str) -> None:
        if message := self._parameters.message(name):
            self.outbox.append(message)

    def _refuse(self, what: str) -> None:
        now = self.pilot.view.time
        if now - self._refused_at.get(what, -math.inf) < _REFUSAL_NOTED_S:
            return
        if len(self._refused_at) >= _MOST_REFUSALS_KEPT:
            self._refused_at.clear()
        self._refused_at[what] = now
        self.notes.append(Note(Topic.REFUSED, what))
        text = f"Refused: {what}".encode("ascii", "replace")[:_TEXT_BYTES]
        self.outbox.append(mavlink.MAVLink_statustext_message(mavlink.MAV_SEVERITY_WARNING, text))

    def _note_goal(self, at_once: bool = False) -> None:
        goal = self.pilot.goal
        now = self.pilot.view.time
        if (at_once or now - self._goal_noted_at >= _GOAL_NOTED_S) and not goal.is_same(self._noted_goal):
            self._noted_goal = goal
            self._goal_noted_at = now
            name = f"{goal.name}, in the body's axes" if goal.in_body and goal.name != "position" else goal.name
            self.notes.append(Note(Topic.ASKED, name, goal.position, goal.velocity, goal.acceleration))
