"""The process that owns PX4 and jMAVSim, so that they are cleaned up even when our parent is killed."""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from sitl.child import exit_on_signals, exit_with_parent
from sitl.px4.launch import Command, Launch
from sitl.px4.launcher import Px4Error
from sitl.px4.parameters import check_read_back

_BOOTED = "Startup script returned successfully"
_BOOT_TIMEOUT_S = 90.0
_STOP_TIMEOUT_S = 2.0
_POLL_S = 0.1
_LOG_TAIL_LINES = 12
_PR_SET_PDEATHSIG = 1


@contextlib.contextmanager
def _running(command: Command, directory: Path, log: Path) -> Iterator[subprocess.Popen[bytes]]:
    prctl = ctypes.CDLL(None).prctl
    with log.open("wb") as output:
        process = subprocess.Popen(
            command.arguments,
            cwd=directory,
            env=command.environment,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),  # should this process be killed
        )
    try:
        yield process
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_TIMEOUT_S)
        # Its whole group, since a PX4 stopped while booting leaves its start-up shell behind.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _tail(log: Path) -> str:
    lines = log.read_text(errors="replace").splitlines()[-_LOG_TAIL_LINES:]
    return "\n  ".join([f"{log.name} ends with:", *lines])


def _wait_for_boot(processes: dict[str, subprocess.Popen[bytes]], logs: dict[str, Path]) -> None:
    deadline = time.monotonic() + _BOOT_TIMEOUT_S
    while _BOOTED not in logs["px4"].read_text(errors="replace"):
        for name, process in processes.items():
            if (status := process.poll()) is not None:
                raise Px4Error(f"{name} exited with status {status} while starting; {_tail(logs[name])}")
        if time.monotonic() > deadline:
            raise Px4Error(f"PX4 did not boot within {_BOOT_TIMEOUT_S:g} s; {_tail(logs['px4'])}")
        time.sleep(_POLL_S)


def _supervise(launch: Launch, log_dir: str | None) -> None:
    launch.check()
    with contextlib.ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flightstack-px4-")))
        stack.callback(launch.remove_leftovers)
        log_directory = Path(log_dir or directory)
        log_directory.mkdir(parents=True, exist_ok=True)
        commands = launch.prepare(directory)
        logs = {command.name: log_directory / f"{command.name}.log" for command in commands}
        # PX4 starts last and so stops first: it needs its simulator's clock to shut down.
        processes = {
            command.name: stack.enter_context(_running(command, directory, logs[command.name]))
            for command in reversed(commands)
        }
        _wait_for_boot(processes, logs)
        check_read_back(launch.settings, logs["px4"].read_text(errors="replace"))
        pids = [processes[command.name].pid for command in commands]
        print(json.dumps({"url": launch.url, "ground_url": launch.ground_url, "pids": pids}), flush=True)
        while all(process.poll() is None for process in processes.values()):
            time.sleep(_POLL_S)
        for number in (signal.SIGTERM, signal.SIGINT):  # already leaving: let the clean-up finish
            signal.signal(number, signal.SIG_IGN)


def main() -> int:
    job = json.loads(sys.argv[1])
    exit_on_signals()
    exit_with_parent()
    launch = Launch(Path(job["px4_dir"]), job["simulator"], job["instance"], job["speed"])
    try:
        _supervise(launch, job["log_dir"])
    except (Px4Error, OSError) as error:
        print(f"error: {error}")
    return 1


if __name__ == "__main__":
    sys.exit(main())
