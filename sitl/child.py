"""Both ends of a helper process that announces one line when ready and never outlives its parent."""

import os
import select
import signal
import subprocess
import sys
import threading
from types import FrameType
from typing import NoReturn, Self

_START_TIMEOUT_S = 120.0
_STOP_TIMEOUT_S = 15.0


class StartError(RuntimeError):
    """A helper process did not come up."""


class Child:
    """Runs `python -m module`. The constructor returns at once, and `url` waits for the child."""

    def __init__(self, module: str, *arguments: str) -> None:
        self._module = module
        self._announcement: str | None = None
        # Its own session, so that Ctrl-C leaves it running while the parent lands the vehicle.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        self.pid = self._process.pid

    @property
    def url(self) -> str:
        return self.announcement()

    def announcement(self) -> str:
        """The child's first line. One that cannot start prints "error: " and the cause, and exits."""
        if self._announcement is None:
            output = self._process.stdout
            assert output is not None
            if output.closed:
                raise StartError(f"{self._module} has been stopped")
            if not select.select([output], [], [], _START_TIMEOUT_S)[0]:
                self.close()
                raise StartError(f"{self._module} was not ready within {_START_TIMEOUT_S:g} s")
            line = output.readline()
            if not line or line.startswith("error: "):
                cause = (line + output.read()).removeprefix("error: ").strip()
                self.close()
                raise StartError(cause or f"{self._module} exited with status {self._process.returncode}")
            self._announcement = line.strip()
        return self._announcement

    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        self._process.terminate()
        self._process.send_signal(signal.SIGCONT)  # a stopped process would not see the request
        try:
            self._process.wait(_STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        for pipe in (self._process.stdin, self._process.stdout):
            if pipe:
                pipe.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def exit_on_signals() -> None:
    """Turn the first SIGTERM or SIGINT into SystemExit, so that clean-up runs undisturbed."""

    def leave(_number: int, _frame: FrameType | None) -> NoReturn:
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: None)
        raise SystemExit(0)

    signal.signal(signal.SIGTERM, leave)
    signal.signal(signal.SIGINT, leave)


def exit_with_parent() -> None:
    """Standard input closes however the parent ends, even by SIGKILL."""
    main_thread = threading.get_ident()

    def watch() -> None:
        while os.read(0, 4096):
            pass
        signal.pthread_kill(main_thread, signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
