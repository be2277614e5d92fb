"""A controller's life: say ready, then answer each observation with one setpoint until killed."""

import importlib
import os
import traceback
from collections.abc import Sequence
from typing import Any, NamedTuple

from . import observation as wire
from .api import Observation, Setpoint
from .offboard import Offboard
from .safety import Safety

USER_MODULE = "user_controller"
_MAX_MESSAGE = 2048  # bytes: more than an observation or a payload


class Manifest(NamedTuple):
    name: str  # of the user's file
    tracking: str  # the module that holds the tracking controller
    attackable: bool


class Server:
    def __init__(self, certificate: dict[str, Any], manifest: Manifest) -> None:
        self.offboard = Offboard(certificate["input_kind"])
        self._safety = Safety(certificate)
        authority = certificate["authority"]
        self._authority = Setpoint(*(-limit for limit in authority)), Setpoint(*authority)
        self._tracking_limits = Setpoint(*certificate["tracking_lower"]), Setpoint(*certificate["tracking_upper"])
        self._file_name = manifest.name
        try:
            self.tracking = importlib.import_module(manifest.tracking)
            if not callable(getattr(self.tracking, "control", None)):
                raise AttributeError("it must define control(observation)")
            if hasattr(self.tracking, "setup"):
                self.tracking.setup(certificate)
        except Exception as error:
            raise RuntimeError(self._explain(error)) from None

    def rehearse(self) -> None:
        """A dry run while still a spare, so that the first real answer does not wait for page faults."""
        self._answer(wire.REHEARSAL)

    def serve(self, fd: int) -> None:
        self.rehearse()  # again, in the closed sandbox: a process that cannot answer must not say ready
        os.write(fd, wire.READY)
        try:
            while data := os.read(fd, _MAX_MESSAGE):
                if data.startswith(wire.OBSERVATION):
                    for frame in self._answer(data):
                        os.write(fd, frame)
                else:
                    self.on_payload(data[1:])  # without the byte that marks it
        except BaseException as error:
            os.write(fd, wire.LAST_WORDS + self._explain(error).encode(errors="replace")[: wire.MAX_LAST_WORDS])

    def on_payload(self, payload: bytes) -> None:
        if hasattr(self.tracking, "on_payload"):
            self.tracking.on_payload(payload)

    def track(self, observation: Observation, feed_forward: Sequence[float]) -> Sequence[bytes]:
        """The frames that answer one observation in tracking control."""
        setpoint = self.tracking.control(observation)
        if not hasattr(setpoint, "__len__") or len(setpoint) != len(Setpoint._fields):
            raise TypeError(f"control must return a Setpoint, not {type(setpoint).__name__}")
        return [self.offboard.setpoint(setpoint, feed_forward)]

    def _answer(self, data: bytes) -> Sequence[bytes]:
        question = wire.decode(data)
        lower, upper = self._tracking_limits if question.tracking else self._authority
        observation = Observation(question.t, question.window_left, lower, upper, question.numbers)
        feed_forward = question.numbers[wire.FEED_FORWARD]
        if question.tracking:
            return self.track(observation, feed_forward)
        return [self.offboard.setpoint(self._safety.control(observation), feed_forward)]

    def _explain(self, error: BaseException) -> str:
        """Without the traceback module's formatting, which opens the source files."""
        users_lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == USER_MODULE
        ]
        error.__traceback__ = None  # frees what the controller's frames held
        place = f" ({self._file_name}, line {users_lines[-1]})" if users_lines else ""
        return f"{type(error).__name__}: {_in_words(error)}{place}"


def _in_words(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "it passed its memory limit"
    if isinstance(error, ImportError) and (error.name or "").partition(".")[0] == "controllers":
        return f"{error}; a controller is one file, and in its image `controllers` is the runtime, not your package"
    return str(error)
