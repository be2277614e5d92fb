"""What a mission does at a waypoint once its hold is over, in order. Every file format gives these."""

from dataclasses import dataclass

from hypervisor.contracts import actions
from hypervisor.contracts.actions import Action, action_of

GRIPPER_S = 2.0  # for a gripper to open or close before the vehicle moves on; PX4's missions wait for it too


@dataclass(frozen=True)
class Send:
    """A command from the hypervisor's allow-list. The planner gives it its time."""

    action: Action


@dataclass(frozen=True)
class Wait:
    seconds: float


@dataclass(frozen=True)
class Turn:
    """On the spot. Angles are in radians, clockwise."""

    angle: float  # from north, or from the present heading if `relative`
    relative: bool = False
    direction: int = 0  # 1 is clockwise, -1 the other way, and 0 the shorter
    rate: float | None = None  # None is as fast as the profile allows


@dataclass(frozen=True)
class LookAt:
    """A region of interest: from here on, the gimbal and the vehicle's nose point at it."""

    north: float
    east: float
    up: float
    sea_level: bool = False  # as for a waypoint


@dataclass(frozen=True)
class LookAside:
    """From here on, the nose points this many radians clockwise from the route. Zero ends a region of interest."""

    offset: float = 0.0


@dataclass(frozen=True)
class Land:
    """Here, on the way. The steps that follow are done on the ground, until a `TakeOff`."""

    is_start: bool = False  # the vehicle has not yet left the ground


@dataclass(frozen=True)
class TakeOff:
    """To the waypoint that has this step, which lies straight above."""


Step = Send | Wait | Turn | LookAt | LookAside | Land | TakeOff


def send(command: int, *parameters: float | None, component: int = actions.ANY_COMPONENT) -> Send:
    return Send(action_of(command, *parameters, component=component))


def point_gimbal(pitch: float, yaw: float) -> Send:
    """In degrees, from level and from the vehicle's nose."""
    return send(actions.GIMBAL_PITCH_YAW, pitch, yaw, None, None)


def trigger_every(metres: float) -> Send:
    """From now, with a first picture at once. Zero stops it."""
    return send(actions.TRIGGER_DISTANCE, metres, 0, 1 if metres else 0)


def stop_looking() -> list[Step]:
    return [LookAside(), send(actions.ROI_NONE)]


def needs_a_stop(step: Step) -> bool:
    return isinstance(step, Wait | Turn | Land | TakeOff)
