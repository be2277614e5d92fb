"""The `[[waypoint.action]]` tables of a TOML mission. docs/missions.md explains each."""

import math
from collections.abc import Callable

from flightstack._missions import equipment, limits, steps
from flightstack._missions.itinerary import Itinerary
from flightstack._missions.steps import LookAt, Send, Step, Turn, Wait
from flightstack._table import Table
from hypervisor.contracts import actions

_ACTUATORS = 6  # that PX4 lets a mission set
_CAMERA = actions.CAMERA_COMPONENT
_PHOTO = steps.send(actions.IMAGE_START, 0, 0, 1, component=_CAMERA)


def add_action(table: Table, itinerary: Itinerary) -> None:
    name = table.text("do", choices=(*_READERS, "stop_photos", "wait", "land"))
    if name in ("land", "turn") and (itinerary.on_ground or itinerary.last is None):
        table.fail("do", f"the vehicle is on the ground here, and cannot {name}")
    if name == "land":
        itinerary.land()
    elif name == "stop_photos":
        itinerary.do(*_stop_photos(itinerary))
    elif name == "wait":
        itinerary.wait(table.number("seconds", low=0, high=limits.MAX_HOLD), table.place)
    else:
        itinerary.do(*_READERS[name](table))
    table.finish()


def _start_photos(table: Table) -> list[Step]:
    if table.has("metres") == table.has("seconds"):
        table.fail("do", "start_photos needs either `metres` or `seconds` between two")
    if table.has("metres"):
        return [steps.trigger_every(table.number("metres", low=0.1, high=limits.MAX_DISTANCE))]
    seconds = table.number("seconds", low=0.1, high=limits.MAX_HOLD)
    return [steps.send(actions.IMAGE_START, 0, seconds, 0, component=_CAMERA)]


def _stop_photos(itinerary: Itinerary) -> list[Step]:
    """Only what was started last, since a vehicle may have no camera that would answer the other."""
    for step in itinerary.steps_backwards():
        if isinstance(step, Send) and step.action.command == actions.TRIGGER_DISTANCE:
            break
        if isinstance(step, Send) and step.action.command == actions.IMAGE_START and step != _PHOTO:
            return [steps.send(actions.IMAGE_STOP, component=_CAMERA)]
    return [steps.trigger_every(0)]


def _gimbal(table: Table) -> list[Step]:
    pitch = table.number("pitch", low=-180, high=180)
    return [steps.point_gimbal(pitch, table.number("yaw", default=0, low=-180, high=180))]


def _look_at(table: Table) -> list[Step]:
    north, east = table.number("north"), table.number("east")
    limits.check_distance(table.source, table.place, north, east)
    return [LookAt(north, east, table.number("up", default=0, low=-limits.MAX_HEIGHT, high=limits.MAX_HEIGHT))]


def _servo(table: Table) -> list[Step]:
    values: list[float | None] = [None] * _ACTUATORS
    values[table.integer("number", low=1, high=_ACTUATORS) - 1] = table.number("value", low=-1, high=1)
    return [steps.send(actions.SET_ACTUATOR, *values)]


def _gripper(closes: bool) -> Callable[[Table], list[Step]]:
    return lambda _: [steps.send(actions.GRIPPER, 1, int(closes)), Wait(steps.GRIPPER_S)]


def _turn(table: Table) -> list[Step]:
    if table.has("heading") == table.has("by"):
        table.fail("do", "turn needs either `heading` or `by`")
    relative = table.has("by")
    degrees = table.number("by" if relative else "heading", low=-limits.MAX_HEADING, high=limits.MAX_HEADING)
    return [Turn(math.radians(degrees), relative)]


def _command(table: Table) -> list[Step]:
    """Any other from the allow-list, by its number."""
    command = table.integer("number", low=0, high=limits.LARGEST_COMMAND)
    if command not in actions.ALLOWED or command == actions.ROI_LOCATION:
        table.fail("number", f"{command} is not a camera, gimbal or payload command that may be sent by number")
    count = min(len(table.sequence("params", default=[])), actions.PARAMETER_COUNT)
    parameters = table.numbers("params", count, default=())
    return [steps.send(command, *parameters, component=equipment.component_for(command, (*parameters, 0)[0]))]


_READERS: dict[str, Callable[[Table], list[Step]]] = {
    "photo": lambda _: [_PHOTO],
    "start_photos": _start_photos,
    "start_video": lambda _: [steps.send(actions.VIDEO_START, component=_CAMERA)],
    "stop_video": lambda _: [steps.send(actions.VIDEO_STOP, component=_CAMERA)],
    "gimbal": _gimbal,
    "look_at": _look_at,
    "look_ahead": lambda _: steps.stop_looking(),
    "servo": _servo,
    "grab": _gripper(closes=True),
    "release": _gripper(closes=False),
    "turn": _turn,
    "command": _command,
}
