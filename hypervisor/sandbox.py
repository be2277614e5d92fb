"""Confinement that needs no privileges: a seccomp allow-list, limits, and Landlock and a uid where they can be had."""

import contextlib
import ctypes
import errno
import mmap
import os
import resource
import signal
import struct
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

# A rule is a call's name, then (argument, mask, value) conditions that must all hold. libseccomp maps
# names to each architecture's numbers; only calls that x86-64 and aarch64 both have are used here.
Rule = tuple[str, *tuple[tuple[int, int, int], ...]]
_ALL, _MAP_TYPE, _FUTEX_PRIVATE = 0xFFFFFFFF, 0xF, 128
_SET_PDEATHSIG, _SET_DUMPABLE, _SET_SECCOMP, _SET_NO_NEW_PRIVS, _FILTER_MODE = 1, 4, 22, 38, 2
_SYS_SECCOMP = 1  # a SIGSYS's si_code when a filter raised it
_FORK_FLAGS = 0x01200000 | signal.SIGCHLD  # as the C library's fork passes them: nothing is shared

CONTROLLER: tuple[Rule, ...] = (
    ("read",),
    ("write",),
    ("close",),
    ("brk",),
    ("mmap", (2, mmap.PROT_EXEC, 0), (3, _MAP_TYPE | mmap.MAP_ANONYMOUS, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS)),
    ("mremap",),
    ("munmap",),
    ("madvise", (2, _ALL, mmap.MADV_DONTNEED)),
    ("madvise", (2, _ALL, mmap.MADV_HUGEPAGE)),
    ("futex", (1, _FUTEX_PRIVATE, _FUTEX_PRIVATE)),
    ("clock_gettime",),
    ("clock_nanosleep",),
    ("gettimeofday",),
    ("getrandom",),
    ("getpid",),
    ("gettid",),
    ("rt_sigreturn",),
    ("restart_syscall",),
    ("exit_group",),
)
TEMPLATE: tuple[Rule, ...] = (
    *CONTROLLER,
    ("recvmsg",),
    ("clone", (0, _ALL, _FORK_FLAGS)),
    ("set_robust_list",),
    ("rt_sigprocmask",),
    ("wait4",),
    ("getppid",),
    ("prctl", (0, _ALL, _SET_PDEATHSIG)),
    ("prctl", (0, _ALL, _SET_SECCOMP)),
)
CONTROLLER_UID = 64990
MEMORY_ALLOWANCE = 64 << 20  # beyond what the image's imports and set-up took

_libc = ctypes.CDLL(None, use_errno=True)
_SIGNAL_HANDLER = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.POINTER(ctypes.c_int), ctypes.c_void_p)
_handlers: list[object] = []


class Unsupported(Exception):
    """This computer lacks something that the sandbox is made of."""


@contextlib.contextmanager
def needing(what: str) -> Iterator[None]:
    """Names what is missing. A Python that was built without a call lacks the attribute."""
    try:
        yield
    except (OSError, AttributeError, ImportError, RuntimeError) as error:
        raise Unsupported(f"the sandbox needs {what}: {error}") from None


def check_system() -> None:
    """Raises Unsupported, where a lack would otherwise show only as a process that fails."""
    if sys.maxsize < 2**32:
        raise Unsupported("the sandbox needs a 64-bit system and a 64-bit Python")
    with needing("/proc to be mounted"):
        os.listdir("/proc/self/fd")
    with needing("pidfd_open (Linux 5.3 or later)"):
        pidfd = os.pidfd_open(os.getpid())
    with needing("pidfd_send_signal (Linux 5.1 or later)"):
        signal.pidfd_send_signal(pidfd, 0)
    os.close(pidfd)


def _libseccomp() -> Any:
    """Imported late, so that its lack is a refusal with a reason and not a failure to start."""
    with needing("libseccomp (on Debian and Ubuntu, the package libseccomp2)"):
        import pyseccomp
    return pyseccomp


def _prctl(option: int, *arguments: int) -> None:
    if _libc.prctl(option, *(ctypes.c_ulong(value) for value in (*arguments, 0, 0, 0, 0)[:4])):
        raise OSError(ctypes.get_errno(), f"prctl {option}: {os.strerror(ctypes.get_errno())}")


class Filter:
    """Compiled once, so that a fresh fork installs it with one call.

    The kernel carries out no call but those listed. Any other traps, or with `soft` fails with ENOSYS, which
    interpreters and C libraries expect of an old kernel and work around. Where filters are stacked, a trap wins.
    """

    def __init__(self, rules: Iterable[Rule], soft: bool = False, architecture: int | None = None) -> None:
        pyseccomp = _libseccomp()
        compiler = pyseccomp.SyscallFilter(pyseccomp.ERRNO(errno.ENOSYS) if soft else pyseccomp.TRAP)
        compiler.set_attr(pyseccomp.Attr.ACT_BADARCH, pyseccomp.KILL_PROCESS)
        if architecture is not None and not compiler.exist_arch(architecture):
            compiler.add_arch(architecture)
            compiler.remove_arch(pyseccomp.Arch.NATIVE)
        for name, *conditions in rules:
            arguments = [pyseccomp.Arg(index, pyseccomp.MASKED_EQ, mask, value) for index, mask, value in conditions]
            compiler.add_rule(pyseccomp.ALLOW, name, *arguments)
        with needing("memfd_create"), open(os.memfd_create("filter"), "w+b") as file:
            compiler.export_bpf(file)
            file.seek(0)
            self.program = file.read()
        self._code = ctypes.create_string_buffer(self.program)
        self._header = ctypes.create_string_buffer(
            struct.pack("HP", len(self.program) // 8, ctypes.addressof(self._code))
        )

    def install(self) -> None:
        with needing("seccomp filters (CONFIG_SECCOMP_FILTER)"):
            _prctl(_SET_SECCOMP, _FILTER_MODE, ctypes.addressof(self._header))


def hide_memory() -> None:
    """No core dump, and no tracing or /proc access by other processes of the same user."""
    _prctl(_SET_DUMPABLE, 0)


def die_with(parent: int) -> None:
    _prctl(_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)


def drop_privileges(uid: int, tcp_port: int | None = None) -> list[str]:
    """Give up root, files and TCP (but for one port) as far as this system lets us. Returns what took effect."""
    gained = []
    if os.getuid() == 0:
        with contextlib.suppress(OSError):  # a container may map no other uid
            os.setgroups([])
            os.setresgid(uid, uid, uid)
            os.setresuid(uid, uid, uid)
            gained.append("uid")
    hide_memory()
    with needing("no_new_privs"):
        _prctl(_SET_NO_NEW_PRIVS, 1)
    for limit in (resource.RLIMIT_CORE, resource.RLIMIT_MEMLOCK, resource.RLIMIT_RTPRIO):
        resource.setrlimit(limit, (0, 0))
    return [*gained, "landlock"] if _landlock(tcp_port) else gained


def limit_memory(allowance: int) -> None:
    with open("/proc/self/statm") as statm:
        size = int(statm.read().split()[0]) * mmap.PAGESIZE + allowance
    resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _landlock(tcp_port: int | None) -> bool:
    create, add_rule, restrict = 444, 445, 446  # the same on every architecture
    version = _libc.syscall(create, None, ctypes.c_size_t(0), 1)
    if version < 1:
        return False
    file_rights = (1 << {1: 13, 2: 14, 3: 15, 4: 15}.get(version, 16)) - 1
    handled = struct.pack("QQQ", file_rights, 3 * (version >= 4), 3 * (version >= 6))  # files, TCP, signals
    ruleset = _libc.syscall(create, handled, ctypes.c_size_t(len(handled)), 0)
    if tcp_port is not None and version >= 4:
        _libc.syscall(add_rule, ruleset, 2, struct.pack("QQ", 2, tcp_port), 0)
    restricted: bool = _libc.syscall(restrict, ruleset, 0) == 0
    _libc.close(ruleset)
    return restricted


def on_forbidden_call(report: Callable[[str], None]) -> None:
    """The kernel refuses the call whatever happens here. This only tells the controller's author its name."""
    pyseccomp = _libseccomp()

    def handler(_signal: int, info: "ctypes._Pointer[ctypes.c_int]", _context: int) -> None:
        try:
            code, call = info[2], info[6]  # si_code and si_syscall
            if code == _SYS_SECCOMP:
                report(pyseccomp.resolve_syscall(pyseccomp.Arch.NATIVE, call).decode())
        finally:
            os._exit(128 + signal.SIGSYS)

    _handlers.append(callback := _SIGNAL_HANDLER(handler))
    with_info = 4
    action = struct.pack("P128xiP", ctypes.cast(callback, ctypes.c_void_p).value, with_info, 0)
    if _libc.sigaction(signal.SIGSYS, action, None):
        raise OSError(ctypes.get_errno(), "sigaction")
