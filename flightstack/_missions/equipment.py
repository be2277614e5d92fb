"""MAVLink items for a camera, a gimbal or a payload, as steps. PX4's own Mission mode is the model."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

from flightstack._missions import steps
from flightstack._missions.geo import to_global
from flightstack._missions.items import Item
from flightstack._missions.model import Home, Waypoint
from flightstack._missions.steps import LookAt, Send, Step, Wait
from hypervisor.contracts import actions
from hypervisor.contracts.actions import Action
from hypervisor.contracts.outfit import Outfit

_SET_CAMERA_MODE = 530
_SET_CAMERA_SOURCE = 534
_NAME_A_CAMERA = (actions.IMAGE_START, actions.IMAGE_STOP, _SET_CAMERA_MODE, _SET_CAMERA_SOURCE)  # in param1
_FOR_THE_CAMERA = (*_NAME_A_CAMERA, actions.VIDEO_START, actions.VIDEO_STOP)
_NEED_GIMBAL_CONTROL = (actions.GIMBAL_PITCH_YAW, actions.MOUNT_CONTROL)
_TAKE_GIMBAL = steps.send(actions.GIMBAL_CONFIGURE, -2, -2, -1, -1)  # -2 is the sender, and -1 changes nothing
_SHOOT = steps.send(actions.DIGICAM_CONTROL, 0, 0, 0, 0, 1)


def steps_for(item: Item) -> list[Step]:
    """The item's command must be on the allow-list."""
    values = (item.param1, item.param2, item.param3, item.param4, item.latitude, item.longitude, item.altitude)
    parameters = tuple(None if math.isnan(value) else value for value in values)
    sent = Send(Action(0.0, item.command, component_for(item.command, parameters[0]), parameters))
    return [sent, Wait(steps.GRIPPER_S)] if item.command in (actions.GRIPPER, actions.WINCH) else [sent]


def component_for(command: int, first_parameter: float | None) -> int:
    if command in _NAME_A_CAMERA and first_parameter in range(actions.CAMERA_COMPONENT, 256):
        return int(first_parameter or 0)
    return actions.CAMERA_COMPONENT if command in _FOR_THE_CAMERA else actions.ANY_COMPONENT


def fitted(waypoints: Iterable[Waypoint], home: Home, outfit: Outfit) -> Iterator[Waypoint]:
    """With the commands as this vehicle needs them."""
    has_gimbal = False
    for waypoint in waypoints:
        then: list[Step] = []
        for step in waypoint.then:
            if isinstance(step, LookAt):
                latitude, longitude = to_global(home, step.north, step.east)
                then.append(steps.send(actions.ROI_LOCATION, 0, 0, 0, 0, latitude, longitude, home.altitude + step.up))
            elif isinstance(step, Send):
                if step.action.command in _NEED_GIMBAL_CONTROL and not has_gimbal:
                    has_gimbal = True
                    then.append(_TAKE_GIMBAL)  # PX4 obeys only whoever has asked for it
                if outfit.has_trigger and _is_one_picture(step.action):
                    step = _SHOOT
            then.append(step)
        yield replace(waypoint, then=tuple(then))


def _is_one_picture(action: Action) -> bool:
    _, _, count, *_ = action.parameters
    return action.command == actions.IMAGE_START and count == 1
