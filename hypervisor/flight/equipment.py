"""Sends the route's actions when they are due, and tells what the camera, the gimbal and the payload made of them."""

import math
from dataclasses import dataclass

from pymavlink.dialects.v20 import common as mavlink

from hypervisor.contracts import actions
from hypervisor.contracts.actions import Action
from hypervisor.contracts.events import ActionFailed, ActionSent, PictureTaken
from hypervisor.flight.parts import Parts

_GAP_S = 0.02  # between two commands: PX4 queues only a few
_ANSWER_S = 0.5
_TRIES = 3
_TAKEN = (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
# If only the answer was lost, a second try would act twice.
_ONCE_ONLY = (actions.DIGICAM_CONTROL, actions.IMAGE_START, actions.REPEAT_RELAY, actions.REPEAT_SERVO, actions.WINCH)


@dataclass
class _Unanswered:
    action: Action
    sent_at: float
    may_repeat: bool
    tries: int = 1


class Equipment:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts
        self._vehicle = parts.vehicle
        self._outbox = parts.guide.reference.agenda.outbox
        self._unanswered: list[_Unanswered] = []
        self._sent_at = -math.inf
        self._pictures_told = 0

    @property
    def busy(self) -> bool:
        return bool(self._outbox or self._unanswered)

    def tend(self) -> None:
        """Call on every turn."""
        while self._pictures_told < self._vehicle.pictures:
            self._pictures_told += 1
            self._parts.journal.note(PictureTaken(self._position()))
        while self._vehicle.answers:
            self._hear(*self._vehicle.answers.popleft())
        now = self._parts.now()
        for overdue in [sent for sent in self._unanswered if now - sent.sent_at >= _ANSWER_S]:
            self._try_again(overdue, now)
        if self._outbox and now - self._sent_at >= _GAP_S:
            self._send(self._outbox.popleft(), now)

    def _send(self, action: Action, now: float) -> None:
        for earlier in self._unanswered:
            if actions.ALLOWED[earlier.action.command] is actions.ALLOWED[action.command]:
                earlier.may_repeat = False  # it would undo this one
        self._vehicle.perform(action)
        self._sent_at = now
        self._unanswered.append(_Unanswered(action, now, may_repeat=action.command not in _ONCE_ONLY))
        self._parts.journal.note(ActionSent(action.command, action.parameters, self._position()))

    def _hear(self, command: int, result: int) -> None:
        oldest = next((sent for sent in self._unanswered if sent.action.command == command), None)
        if oldest is not None:
            self._unanswered.remove(oldest)
            if result not in _TAKEN:
                self._parts.journal.note(ActionFailed(command, "refused"))

    def _try_again(self, sent: _Unanswered, now: float) -> None:
        if sent.tries == _TRIES:
            self._unanswered.remove(sent)
            self._parts.journal.note(ActionFailed(sent.action.command, "not acknowledged"))
            return
        sent.tries += 1
        sent.sent_at = now
        if sent.may_repeat:
            self._vehicle.perform(sent.action)

    def _position(self) -> list[float] | None:
        state = self._vehicle.state
        return None if state is None else [round(metres, 2) for metres in state.position]
