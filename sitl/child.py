"""Both ends of a helper process that announces one line when ready and never outlives its parent."""

import contextlib
import io
import os
import select
import signal
import subprocess
import sys
import threading
from types import FrameType
from typing import NoReturn, Self

ERROR_PREFIX = "error: "  # a child that cannot start announces this, and the cause
_START_TIMEOUT_S = 120.0  # longer than PX4 is given to boot, so that its supervisor names the cause first
_STOP_TIMEOUT_S = 15.0  # time for a child to stop its own children, before it is killed
_STDIN = 0  # read by its descriptor: a thread blocked in sys.stdin would hold its lock at exit
_REAL_TIME_PRIORITY = 10  # of SCHED_FIFO's 1 to 99; any of them runs ahead of every ordinary process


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
        """The announcement of a child that announces where to connect."""
        return self.announcement()

    def announcement(self) -> str:
        """The child's first line. One that cannot start prints "error: " and the cause, and exits."""
        if self._announcement is None:
            output = self._process.stdout
            assert output is not None
            if output.closed:
                raise StartError(f"{self._module} has been stopped")
            readable, _, _ = select.select([output], [], [], _START_TIMEOUT_S)
            if not readable:
                self.close()
                raise StartError(f"{self._module} was not ready within {_START_TIMEOUT_S:g} s")
            line = output.readline()
            if not line or line.startswith(ERROR_PREFIX):
                cause = (line + output.read()).removeprefix(ERROR_PREFIX).strip()
                self.close()
                raise StartError(cause or f"{self._module} exited with status {self._process.returncode}")
            self._announcement = line.strip()
        return self._announcement

    def alive(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        """Ask the child to stop, kill it if it does not, and wait until it has gone."""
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
    """Raise SIGTERM when standard input closes, as it does however the parent ends, even by SIGKILL."""
    main_thread = threading.get_ident()

    def watch() -> None:
        while os.read(_STDIN, io.DEFAULT_BUFFER_SIZE):
            pass
        signal.pthread_kill(main_thread, signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()


def raise_priority() -> None:
    """Run ahead of ordinary processes, where that is permitted, so that a busy machine does not upset the pace."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_REAL_TIME_PRIORITY))
