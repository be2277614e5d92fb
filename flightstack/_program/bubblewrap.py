"""A program's sandbox: new namespaces of every kind, a read-only view, and limits."""

import contextlib
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
from collections.abc import Sequence
from pathlib import Path

from flightstack._program import view
from flightstack._program.calls import compiled_filter
from flightstack._program.enclosure import DYING_S, NoEnclosure
from flightstack._program.files import Placed
from flightstack._program.plan import ProgramPlan
from flightstack._program.porter import Instructions
from flightstack._program.usage import usage_of
from flightstack._terminal import as_text
from hypervisor.face.confinement import processes

_FIRST_UID = 2_000_000_000  # far above those of people, and of containers' ranges
_NICENESS = 10
_KILLED_FIRST = "1000"  # if the computer runs out of memory
_MOST_FILES_OPEN = 1024
_SCRATCH_SHARE = 4  # each scratch folder may hold this fraction of the memory
_APART = ("--unshare-ipc", "--unshare-net", "--unshare-pid", "--unshare-uts", "--unshare-cgroup-try")
_COMPLAINT_BYTES = 400


class Bubblewrap:
    def __init__(self, plan: ProgramPlan, own: Path, placed: Placed, secrets: Sequence[str]) -> None:
        """`own` holds the program's files."""
        self._plan = plan
        self._placed = placed
        self._memory_bytes = plan.options.memory << 20
        (own / "hosts").write_text(view.hosts(plan.addresses))
        (own / "hosts").chmod(0o644)
        readable = [*view.installed(plan.interpreters), *plan.readable]
        self._mounts = view.mounts(own, readable, plan.devices, secrets, self._memory_bytes // _SCRATCH_SHARE)
        self._process: subprocess.Popen[bytes] | None = None
        self._first_pid = 0  # of the sandbox. When it is dead, so are all the others
        self._first_pidfd: int | None = None

    def open(self) -> tuple[socket.socket, Instructions]:
        bwrap = shutil.which("bwrap")
        if bwrap is None:
            raise NoEnclosure("a program needs bubblewrap 0.7 or later (on Debian and Ubuntu, the package bubblewrap)")
        channel, porters_end = socket.socketpair(type=socket.SOCK_SEQPACKET)
        # On this it says which process is the first, which then waits until we hang up.
        news, bwraps_end = socket.socketpair()
        with news:
            with porters_end, bwraps_end, compiled_filter() as calls, bwraps_end.dup() as waits_on:
                fds = {"--seccomp": calls.fileno(), "--info-fd": bwraps_end.fileno(), "--block-fd": waits_on.fileno()}
                self._process = subprocess.Popen(
                    [bwrap, *self._arguments(fds, porters_end.fileno())],
                    env=view.environment(self._plan.interpreters, self._plan.options.cores),
                    pass_fds=[*fds.values(), porters_end.fileno()],
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    start_new_session=True,
                )
            try:
                self._hold_back(_first_pid(news))
            except (OSError, ValueError) as error:
                channel.close()
                raise NoEnclosure(self.complaint() or f"the sandbox did not start: {error}") from None
        return channel, self._instructions()

    def complaint(self) -> str:
        assert self._process is not None and self._process.stderr is not None
        self._kill()
        last_words = self._process.stderr.read()[-_COMPLAINT_BYTES:].decode(errors="replace").strip().splitlines()
        return f"the sandbox did not start: {as_text(last_words[-1])}" if last_words else ""

    def status(self) -> int | None:
        assert self._process is not None
        status = self._process.poll()
        return status if status is None or status >= 0 else 128 - status

    def excess(self) -> str | None:
        used = usage_of(self._first_pid)
        options = self._plan.options
        if used.tasks >= options.processes:
            return f"it has {options.processes} processes and threads; see --processes"
        if used.memory_bytes > self._memory_bytes:
            return f"it uses over {options.memory} MB of memory; see --memory"
        return None

    def empty(self) -> None:
        if self._process is None:
            return
        self._kill()
        assert self._process.stderr is not None
        self._process.stderr.close()
        self._process = None
        pidfd, self._first_pidfd = self._first_pidfd, None
        if pidfd is not None:
            is_dead = processes.wait_readable(pidfd, DYING_S)
            os.close(pidfd)
            if not is_dead:
                raise NoEnclosure(f"the program was killed, and was not dead {DYING_S:g} s later")

    def _kill(self) -> None:
        assert self._process is not None
        if self._first_pidfd is not None:
            with contextlib.suppress(ProcessLookupError):
                signal.pidfd_send_signal(self._first_pidfd, signal.SIGKILL)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(DYING_S)  # so that it reaps its child
        processes.stop(self._process)

    def _arguments(self, fds: dict[str, int], channel_fd: int) -> list[str]:
        """The porter gives its capabilities up before the program runs."""
        needed = ["CAP_SETUID", "CAP_SETGID"] if os.getuid() == 0 else []
        needed += ["CAP_NET_ADMIN", "CAP_NET_BIND_SERVICE"] if self._plan.addresses else []
        return [
            *_APART,
            *("--hostname", "program", "--die-with-parent", "--cap-drop", "ALL"),
            *(word for capability in needed for word in ("--cap-add", capability)),
            *(word for flag, fd in fds.items() for word in (flag, str(fd))),
            *self._mounts,
            *("--chdir", self._placed.folder),
            *("--", view.OUR_PYTHON, "-I", "-S", view.PORTER, str(channel_fd), view.INTRUDER, *self._placed.command),
        ]

    def _hold_back(self, pid: int) -> None:
        """All that it starts inherits these."""
        self._first_pid = pid
        self._first_pidfd = os.pidfd_open(pid)
        os.sched_setaffinity(pid, sorted(os.sched_getaffinity(0))[-self._plan.options.cores :])
        os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
        os.setpriority(os.PRIO_PROCESS, pid, max(_NICENESS, os.getpriority(os.PRIO_PROCESS, pid)))
        Path(f"/proc/{pid}/oom_score_adj").write_text(_KILLED_FIRST)

    def _instructions(self) -> Instructions:
        """Root's processes have no limit on their number, so for root each program is a user of its own."""
        limits = {
            resource.RLIMIT_NPROC: self._plan.options.processes,
            resource.RLIMIT_DATA: 2 * self._memory_bytes,  # this also counts stacks that threads never touch
            resource.RLIMIT_NOFILE: _MOST_FILES_OPEN,
            resource.RLIMIT_CORE: 0,
            resource.RLIMIT_NICE: 0,
            resource.RLIMIT_RTPRIO: 0,
        }
        return Instructions(
            addresses=[(address.scheme, address.number, address.port) for address in self._plan.addresses],
            limits=list(limits.items()),
            uid=_FIRST_UID + self._first_pid if os.getuid() == 0 else None,
            groups=sorted({os.stat(device).st_gid for device in self._plan.devices} - {0}),
        )


def _first_pid(news: socket.socket) -> int:
    """Raises OSError and ValueError."""
    news.settimeout(DYING_S)
    text = b""
    while b"}" not in text and (more := news.recv(1024)):
        text += more
    return int(json.loads(text)["child-pid"])
