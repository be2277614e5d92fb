"""A controller's life: say ready, then answer each observation with one setpoint until killed."""

import contextlib
import importlib
import importlib.machinery
import importlib.util
import linecache
import os
import sys
import traceback
from collections.abc import Sequence
from types import ModuleType
from typing import Any, NamedTuple

from . import observation as wire
from .api import Observation, Setpoint
from .offboard import Offboard
from .safety import Safety

USER_MODULE = "user_controller"
_IMPORTED_BY_TRACEBACKS = ("ast", "tokenize", "unicodedata")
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
            is_users = manifest.tracking == USER_MODULE
            self.tracking = _import_file(manifest.name) if is_users else importlib.import_module(manifest.tracking)
            if not callable(getattr(self.tracking, "control", None)):
                raise AttributeError("it must define control(observation)")
            if hasattr(self.tracking, "setup"):
                self.tracking.setup(certificate)
        except Exception as error:
            raise RuntimeError(self._explain(error)) from None

    def rehearse(self) -> None:
        """A dry run while still a spare, so that the first real answer does not wait for page faults."""
        self._answer(wire.REHEARSAL)

    def rehearse_tracking(self) -> None:
        question = wire.decode(wire.REHEARSAL)
        self.tracking.control(Observation(0.0, 1.0, *self._tracking_limits, question.numbers))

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
            words = self._explain(error)  # which logs it: once it has spoken, it is killed
            os.write(fd, wire.LAST_WORDS + words.encode(errors="replace")[: wire.MAX_LAST_WORDS])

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
        """In one line. The traceback goes to the log."""
        users_lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == USER_MODULE
        ]
        traceback.clear_frames(error.__traceback__)  # frees what the controller's frames held
        with contextlib.suppress(Exception):  # it may be out of memory
            traceback.print_exception(error)
        place = f" ({self._file_name}, line {users_lines[-1]})" if users_lines else ""
        return f"{type(error).__name__}: {_in_words(error)}{place}"


def _import_file(name: str) -> ModuleType:
    """From the working folder, which holds the user's files, so that paths from `__file__` lead to them too."""
    path = os.path.abspath(name)
    if set(os.listdir()) - {name, "__pycache__"}:  # alone, it may share its name with a module that it imports
        sys.path.insert(1, os.path.dirname(path))  # after the runtime
    loader = importlib.machinery.SourceFileLoader(USER_MODULE, path)
    spec = importlib.util.spec_from_file_location(USER_MODULE, path, loader=loader)
    assert spec is not None
    module = sys.modules[USER_MODULE] = importlib.util.module_from_spec(spec)
    # Tracebacks and warnings quote it when no file can be read any more. With no date, it is never read again.
    linecache.cache[path] = (0, None, linecache.getlines(path), path)
    for needed in _IMPORTED_BY_TRACEBACKS:
        importlib.import_module(needed)
    loader.exec_module(module)
    return module


def _in_words(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "it passed its memory limit"
    if isinstance(error, ImportError) and (error.name or "").partition(".")[0] == "controllers":
        return f"{error}; in an image `controllers` is the runtime, not your package"
    if isinstance(error, ModuleNotFoundError):
        return f"{error}; import it at the top, and pack it with --include if it is your own"
    if isinstance(error, FileNotFoundError | PermissionError) and error.filename:
        return f"{error}; only set-up can read files, and only those packed with --include"
    if isinstance(error, RuntimeError) and "start new thread" in str(error):
        return f"{error}; start threads in set-up, and fly with a --window of some seconds"
    return str(error)
