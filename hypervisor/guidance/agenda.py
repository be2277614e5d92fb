"""The actions of the route that is being flown: which are due, and which keep a camera running."""

from collections import deque
from collections.abc import Sequence

from hypervisor.contracts import actions
from hypervisor.contracts.actions import Action, Touchdown, action_of

_PAUSE_TRIGGER = action_of(actions.TRIGGER_CONTROL, -1, -1, 1)  # -1 leaves its switch and its count alone
_STOP_IMAGES = action_of(actions.IMAGE_STOP, component=actions.CAMERA_COMPONENT)
STOP_ANY_CAMERA = (_PAUSE_TRIGGER, _STOP_IMAGES)

_BY_SPACING = (actions.TRIGGER_DISTANCE, actions.TRIGGER_INTERVAL, actions.OBLIQUE_SURVEY)  # their first parameter


class Agenda:
    def __init__(self) -> None:
        self.outbox: deque[Action] = deque()  # due, in their order
        self.touchdown: Touchdown | None = None  # one that is due, until the vehicle leaves the ground again
        self._pending: deque[Action] = deque()
        self._running: dict[Action, Action] = {}  # for each command that would stop a camera, the one that restarts it
        self._suspended = False

    @property
    def capturing(self) -> bool:
        return bool(self._running) and not self._suspended

    def load(self, route_actions: Sequence[Action]) -> None:
        """A camera that runs goes on running."""
        self._pending = deque(route_actions)

    def pass_time(self, route_time: float) -> None:
        """Take what is due by now, up to the next touchdown."""
        if self._suspended:
            self._suspended = False
            self.outbox += self._running.values()
        while self._pending and self._pending[0].at <= route_time:
            action = self._pending.popleft()
            if action.command == actions.TOUCH_DOWN:
                self.touchdown = Touchdown.of(action)
                return
            self.outbox.append(action)
            self._note(action)

    def suspend(self) -> None:
        """Stop taking pictures until time passes again."""
        if not self._suspended:
            self._suspended = True
            self.outbox += self._running.keys()

    def abandon(self) -> None:
        """The route is given up, and its pictures with it."""
        self.suspend()
        self._running.clear()

    def _note(self, action: Action) -> None:
        first, _, third, *_ = action.parameters
        if action.command in _BY_SPACING:
            self._set(action_of(action.command, component=action.component), action, (first or 0) > 0)
        elif action.command == actions.IMAGE_START and third != 1:  # the count of pictures
            self._set(_STOP_IMAGES._replace(component=action.component), action, True)
        elif action.command == actions.IMAGE_STOP:
            self._set(_STOP_IMAGES._replace(component=action.component), action, False)
        elif action.command == actions.TRIGGER_CONTROL:
            is_off = first == 0 or third == 1
            if is_off:  # that silences every kind of triggering
                self._running = {stop: go for stop, go in self._running.items() if stop.command == actions.IMAGE_STOP}
            self._set(_PAUSE_TRIGGER, action_of(actions.TRIGGER_CONTROL, -1, -1, 0), not is_off)

    def _set(self, stop: Action, restart: Action, runs: bool) -> None:
        if runs:
            self._running[stop] = restart
        else:
            self._running.pop(stop, None)
