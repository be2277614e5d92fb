"""What a process gives up before its seccomp filter closes. None of it needs privileges."""

import contextlib
import itertools
import mmap
import os
import resource
import signal

from hypervisor.isolation import landlock
from hypervisor.isolation.support import SET_DUMPABLE, SET_NO_NEW_PRIVS, SET_PDEATHSIG, needing, prctl

_HIGHEST_FD = 1 << 20  # Linux's default limit


def hide_memory() -> None:
    """No core dump, and no tracing or /proc access by other processes of the same user."""
    prctl(SET_DUMPABLE, 0)


def die_with(parent: int) -> None:
    prctl(SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:  # it died before that took effect
        os._exit(1)


def forbid_new_privileges() -> None:
    """Seccomp and Landlock both need this first."""
    with needing("no_new_privs"):
        prctl(SET_NO_NEW_PRIVS, 1)


def drop_privileges(uid: int, highest_priority: int = 0) -> list[str]:
    """Give up root, files and TCP as far as this system lets us. Returns what took effect.

    Without privileges, the hypervisor can raise a process's priority only as far as that process's own limit.
    """
    features = []
    if os.getuid() == 0:
        with contextlib.suppress(OSError):  # a container may map no other uid
            os.setgroups([])
            os.setresgid(uid, uid, uid)
            os.setresuid(uid, uid, uid)
            features.append("uid")
    hide_memory()
    forbid_new_privileges()
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_MEMLOCK, (0, 0))
    permitted, _ = resource.getrlimit(resource.RLIMIT_RTPRIO)
    priority = highest_priority if permitted == resource.RLIM_INFINITY else min(permitted, highest_priority)
    resource.setrlimit(resource.RLIMIT_RTPRIO, (priority, priority))
    return features + landlock.restrict()


def close_all_but(*kept: int) -> None:
    for below, above in itertools.pairwise([-1, *sorted(kept), _HIGHEST_FD]):
        if above > below + 1:
            os.closerange(below + 1, above)


def limit_memory(allowance: int) -> None:
    """To this many bytes of address space beyond what is mapped now."""
    with open("/proc/self/statm") as statm:
        pages, *_ = statm.read().split()
    size = int(pages) * mmap.PAGESIZE + allowance
    resource.setrlimit(resource.RLIMIT_AS, (size, size))
