"""What a running flight's processes hold and use."""

import contextlib
import os
import time
from pathlib import Path
from statistics import mode

from tests.support import descendants, is_running, kilobytes, named

LASTING = {
    "hypervisor": "hypervisor",
    "watchdog": "hypervisor.flight.watchdog",
    "template": "hypervisor.isolation.template",
    "starter": "hypervisor.isolation.starter",
}


def lasting_processes(launcher):
    return {"launcher": launcher} | {name: named(launcher, module) for name, module in LASTING.items()}


def megabytes(pid):
    """The proportional set size of a process and all below it."""
    total = 0
    for each in (pid, *descendants(pid)):
        with contextlib.suppress(OSError, IndexError):  # a controller may be dying
            total += kilobytes(each)
    return round(total / 1024, 1)


def processor_seconds(pid):
    return time.clock_gettime(~pid << 3 | 2)  # the kernel's id for that process's clock


def census(processes):
    """A refresh is often under way, so each count is the commonest of several looks. A leak would be in all of them."""
    looks = []
    for _ in range(20):
        time.sleep(0.013)
        below = descendants(processes["launcher"])
        descriptors = sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in processes.values())
        looks.append((descriptors, 1 + len(below), sum(not is_running(pid) for pid in below)))
    return {
        "pss_mb": megabytes(processes["launcher"]),
        # PSS also moves with the libraries that other programs share. This does not.
        "anonymous_kb": {name: kilobytes(pid, "Anonymous") for name, pid in processes.items()},
        **dict(zip(("descriptors", "processes", "zombies"), map(mode, zip(*looks, strict=True)), strict=True)),
    }


@contextlib.contextmanager
def control_group(controller):
    """Version 1's group for this controller, or version 2's for all. Yields its folder, and how a child joins it."""
    old = Path("/sys/fs/cgroup", controller)
    group = (old if old.exists() else old.parent) / f"flightstack-bench-{os.getpid()}"
    group.mkdir()
    try:
        yield group, lambda: (group / "cgroup.procs").write_text("0")
    finally:
        with contextlib.suppress(OSError):
            group.rmdir()


def group_seconds(group):
    """Processor time, that of dead controllers included."""
    if (usage := group / "cpuacct.usage").exists():
        return int(usage.read_text()) / 1e9
    return int((group / "cpu.stat").read_text().split()[1]) / 1e6


def freeze(group, frozen):
    if (state := group / "freezer.state").exists():
        state.write_text("FROZEN" if frozen else "THAWED")
    else:
        (group / "cgroup.freeze").write_text(str(int(frozen)))
