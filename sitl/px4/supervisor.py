"""The process that owns PX4 and jMAVSim, so that they are cleaned up even when our parent is killed."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sitl.child import ERROR_PREFIX, exit_on_signals, exit_with_parent
from sitl.px4.errors import Px4Error
from sitl.px4.job import Booted, Job
from sitl.px4.launch import Command, Launch
from sitl.px4.parameters import check_read_back

_BOOTED = "Startup script returned successfully"  # on PX4's console
_BOOT_TIMEOUT_S = 90.0  # it takes seconds, but far longer on a busy machine
_STOP_TIMEOUT_S = 2.0  # between SIGTERM and SIGKILL
_POLL_S = 0.1  # how soon a boot or an exit is noticed
_LOG_TAIL_LINES = 12  # enough to show why a start failed
_PR_SET_PDEATHSIG = 1  # prctl's option for a signal on the parent's death


class _Running(NamedTuple):
    name: str
    process: subprocess.Popen[bytes]
    log: Path

    def console(self) -> str:
        return self.log.read_text(errors="replace")

    def console_tail(self) -> str:
        lines = self.console().splitlines()[-_LOG_TAIL_LINES:]
        return "\n  ".join([f"{self.log.name} ends with:", *lines])


@contextlib.contextmanager
def _run(command: Command, directory: Path, log_directory: Path) -> Iterator[_Running]:
    """Runs the command in `directory` for as long as the context lasts."""
    log = log_directory / f"{command.name}.log"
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
        yield _Running(command.name, process, log)
    finally:
        process.terminate()
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(_STOP_TIMEOUT_S)
        # Its whole group, since a PX4 stopped while booting leaves its start-up shell behind.
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def _wait_for_boot(px4: _Running, started: list[_Running]) -> None:
    deadline = time.monotonic() + _BOOT_TIMEOUT_S
    while _BOOTED not in px4.console():
        for running in started:
            status = running.process.poll()
            if status is not None:
                raise Px4Error(f"{running.name} exited with status {status} while starting; {running.console_tail()}")
        if time.monotonic() > deadline:
            raise Px4Error(f"PX4 did not boot within {_BOOT_TIMEOUT_S:g} s; {px4.console_tail()}")
        time.sleep(_POLL_S)


def _supervise(job: Job) -> None:
    """Start the job's processes and announce them. When one ends, stop the rest and remove their files."""
    launch = Launch(job)
    launch.check()
    with contextlib.ExitStack() as stack:
        directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flightstack-px4-")))
        stack.callback(launch.instance.remove_leftovers)
        log_directory = job.log_dir or directory
        log_directory.mkdir(parents=True, exist_ok=True)
        commands = launch.prepare(directory)
        # PX4 starts last and so stops first: it needs its simulator's clock to shut down.
        started = [stack.enter_context(_run(command, directory, log_directory)) for command in reversed(commands)]
        px4 = started[-1]
        _wait_for_boot(px4, started)
        check_read_back(launch.settings, px4.console())
        pids = [running.process.pid for running in reversed(started)]
        print(Booted(launch.instance.url, launch.instance.ground_url, pids).to_json(), flush=True)
        while all(running.process.poll() is None for running in started):
            time.sleep(_POLL_S)
        for number in (signal.SIGTERM, signal.SIGINT):  # already leaving: let the clean-up finish
            signal.signal(number, signal.SIG_IGN)


def main() -> int:
    job = Job.from_json(sys.argv[1])
    exit_on_signals()
    exit_with_parent()
    try:
        _supervise(job)
    except (Px4Error, OSError) as error:
        print(f"{ERROR_PREFIX}{error}")
    return 1  # a stop that was asked for leaves by SystemExit, with 0


if __name__ == "__main__":
    sys.exit(main())
