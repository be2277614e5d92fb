"""What a process gives up before its seccomp filter closes. None of it needs privileges."""

import contextlib
import mmap
import os
import resource
import signal

from hypervisor.isolation import landlock
from hypervisor.isolation.support import SET_DUMPABLE, SET_NO_NEW_PRIVS, SET_PDEATHSIG, needing, prctl


def hide_memory() -> None:
    """No core dump, and no tracing or /proc access by other processes of the same user."""
    prctl(SET_DUMPABLE, 0)


def die_with(parent: int) -> None:
    prctl(SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:  # it died before that took effect
        os._exit(1)


def drop_privileges(uid: int, tcp_port: int | None = None) -> list[str]:
    """Give up root, files and TCP (but for one port) as far as this system lets us. Returns what took effect."""
    features = []
    if os.getuid() == 0:
        with contextlib.suppress(OSError):  # a container may map no other uid
            os.setgroups([])
            os.setresgid(uid, uid, uid)
            os.setresuid(uid, uid, uid)
            features.append("uid")
    hide_memory()
    with needing("no_new_privs"):
        prctl(SET_NO_NEW_PRIVS, 1)
    for limit in (resource.RLIMIT_CORE, resource.RLIMIT_MEMLOCK, resource.RLIMIT_RTPRIO):
        resource.setrlimit(limit, (0, 0))
    if landlock.restrict(tcp_port):
        features.append("landlock")
    return features


def limit_memory(allowance: int) -> None:
    """To this many bytes of address space beyond what is mapped now."""
    with open("/proc/self/statm") as statm:
        pages, *_ = statm.read().split()
    size = int(pages) * mmap.PAGESIZE + allowance
    resource.setrlimit(resource.RLIMIT_AS, (size, size))
