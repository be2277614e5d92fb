"""A controller's life: say ready, then answer each observation with one setpoint until killed."""

import importlib
import io
import json
import os
import pkgutil
import struct
import sys
import traceback
from collections.abc import Callable, Sequence
from typing import Any

from .api import Observation, Setpoint
from .offboard import Offboard
from .safety import Safety

OBSERVATION = struct.Struct("<c?dd43d")
USER_MODULE = "user_controller"
_LEVEL = (0.0, 0.0, 0.0, 1.0, *[0.0] * 9)


class Runtime:
    def __init__(self, certificate: dict[str, Any], manifest: dict[str, Any]) -> None:
        self.offboard = Offboard(certificate["input_kind"] == "torque")
        self._safety = Safety(certificate)
        self._authority = (
            Setpoint(*(-limit for limit in certificate["authority"])),
            Setpoint(*certificate["authority"]),
        )
        self._limits = Setpoint(*certificate["tracking_lower"]), Setpoint(*certificate["tracking_upper"])
        self._file = manifest["name"]
        try:
            self.tracking = importlib.import_module(manifest["tracking"])
            if not callable(getattr(self.tracking, "control", None)):
                raise AttributeError("it must define control(observation)")
            if hasattr(self.tracking, "setup"):
                self.tracking.setup(certificate)
        except Exception as error:
            raise RuntimeError(self._explain(error)) from None

    def rehearse(self) -> None:
        """A dry run while still a spare, so that the first real answer does not wait for page faults."""
        self._answer(OBSERVATION.pack(b"O", False, 0, 0, *_LEVEL, *_LEVEL, *[0.01] * 12, 0.5, 1, 0, 0, 0))

    def serve(self, fd: int) -> None:
        self.rehearse()  # again, in the closed sandbox: a process that cannot answer must not say ready
        os.write(fd, b"ready")
        try:
            while data := os.read(fd, 2048):
                if data[:1] == b"O":
                    for frame in self._answer(data):
                        os.write(fd, frame)
                else:
                    self.on_payload(data[1:])
        except BaseException as error:
            os.write(fd, b"!" + self._explain(error).encode(errors="replace")[:400])

    def on_payload(self, payload: bytes) -> None:
        if hasattr(self.tracking, "on_payload"):
            self.tracking.on_payload(payload)

    def track(self, observation: Observation, feed_forward: Sequence[float]) -> Sequence[bytes]:
        setpoint = self.tracking.control(observation)
        if not hasattr(setpoint, "__len__") or len(setpoint) != 4:
            raise TypeError(f"control must return a Setpoint, not {type(setpoint).__name__}")
        return [self.offboard.setpoint(setpoint, feed_forward)]

    def _answer(self, data: bytes) -> Sequence[bytes]:
        _, tracking, t, window_left, *numbers = OBSERVATION.unpack(data)
        if tracking:
            return self.track(Observation(t, window_left, *self._limits, numbers), numbers[38:])
        setpoint = self._safety.control(Observation(t, window_left, *self._authority, numbers))
        return [self.offboard.setpoint(setpoint, numbers[38:])]

    def _explain(self, error: BaseException) -> str:
        """Without the traceback module's formatting, which opens the source files."""
        lines = [
            line
            for frame, line in traceback.walk_tb(error.__traceback__)
            if frame.f_globals.get("__name__") == USER_MODULE
        ]
        error.__traceback__ = None  # frees what the controller's frames held
        return f"{type(error).__name__}: {_in_words(error)}" + (f" ({self._file}, line {lines[-1]})" if lines else "")


def _in_words(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "it passed its memory limit"
    if isinstance(error, ImportError) and (error.name or "").partition(".")[0] == "controllers":
        return f"{error}; a controller is one file, and in its image `controllers` is the runtime, not your package"
    return str(error)


class _Discard(io.TextIOBase):
    def write(self, text: str) -> int:
        return len(text)


def prepare(certificate: dict[str, Any]) -> Callable[[int], None]:
    """Runs once, in the template."""
    manifest = json.loads(pkgutil.get_data("controllers", "manifest.json") or b"")
    kind = importlib.import_module("controllers.attackable").Attackable if manifest["attackable"] else Runtime
    runtime: Runtime = kind(certificate, manifest)
    sys.stdout = sys.stderr = _Discard()  # a controller has no terminal, and a stray print should not crash it
    # What a library tries once in each new process then meets the template's filter, which refuses without killing.
    os.register_at_fork(after_in_child=runtime.rehearse)
    return runtime.serve
