"""The system calls that a controller, and the template that forks it, may make.

libseccomp maps names to each architecture's numbers. Only calls that x86-64 and aarch64 both have are allowed.
"""

import errno
import fcntl
import mmap
import os
import resource
import signal

from hypervisor.isolation.seccomp import Argument, Rule, allow, calls
from hypervisor.isolation.support import SET_PDEATHSIG, SET_SECCOMP

SOCKET_TYPE = 0xF  # the bits of a socket's type that are not flags
_MAP_TYPE = 0xF  # the bits of mmap's flags that say private or shared
_FUTEX_PRIVATE = 128
_CLONE_THREAD = 0x00010000
_CLONE_CHILD_CLEARTID = 0x00200000
_CLONE_CHILD_SETTID = 0x01000000
_FORK_FLAGS = _CLONE_CHILD_SETTID | _CLONE_CHILD_CLEARTID | signal.SIGCHLD  # as libc's fork has them: nothing is shared

_ALL_BITS = 0xFFFFFFFFFFFFFFFF
_CHANGES_A_FILE = os.O_ACCMODE | os.O_CREAT | os.O_TRUNC
_MEMORY_HINTS = (8, 15, 16)  # MADV_FREE, MADV_NOHUGEPAGE and MADV_DONTDUMP

_NOT_EXECUTABLE = Argument(2, 0, mask=mmap.PROT_EXEC)
_PRIVATE_AND_ANONYMOUS = Argument(3, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, mask=_MAP_TYPE | mmap.MAP_ANONYMOUS)

# For the hypervisor and the gateway: with no address, a socket reaches only what it is connected to.
SEND_TO_PEER = allow("sendto", Argument(4, 0, mask=_ALL_BITS))
OPEN_TO_READ = allow("openat", Argument(2, os.O_RDONLY, mask=_CHANGES_A_FILE))

# What any of our sandboxed processes needs.
BASICS: tuple[Rule, ...] = (
    # The descriptors that it has.
    allow("read"),
    allow("write"),
    allow("close"),
    # Memory of its own.
    allow("brk"),
    allow("mmap", _NOT_EXECUTABLE, _PRIVATE_AND_ANONYMOUS),
    allow("mremap"),
    allow("munmap"),
    allow("madvise", Argument(2, mmap.MADV_DONTNEED)),
    allow("madvise", Argument(2, mmap.MADV_HUGEPAGE)),
    allow("futex", Argument(1, _FUTEX_PRIVATE, mask=_FUTEX_PRIVATE)),
    # Time, chance and its own ids.
    allow("clock_gettime"),
    allow("clock_nanosleep"),
    allow("gettimeofday"),
    allow("getrandom"),
    allow("getpid"),
    allow("gettid"),
    # Returning from a signal, and ending.
    allow("rt_sigreturn"),
    allow("restart_syscall"),
    allow("exit_group"),
)
CONTROLLER: tuple[Rule, ...] = (
    *BASICS,
    allow("writev"),  # as C++ and musl print
    allow("clock_getres"),
    allow("getrusage", Argument(0, resource.RUSAGE_SELF)),  # solvers time themselves by it
    # Its own threads.
    allow("sched_yield"),
    allow("rt_sigprocmask"),
    allow("exit"),
)
# By errno, the calls that fail and raise no alarm. Libraries make them in passing, and cope.
# Even if they worked, none would leave anything behind or reach another process.
HARMLESS: dict[int, tuple[Rule, ...]] = {
    errno.EACCES: (
        OPEN_TO_READ,
        Rule("open", (Argument(1, os.O_RDONLY, mask=_CHANGES_A_FILE),)),
        *calls("stat", "lstat", "fstat", "newfstatat", "statx", "statfs", "fstatfs", "getdents64", "getcwd"),
        *calls("access", "faccessat", "faccessat2", "readlink", "readlinkat"),
        Rule("mprotect", (_NOT_EXECUTABLE,)),
    ),
    errno.ENOTTY: calls("ioctl"),  # asked to learn whether the output is a terminal
    errno.ESPIPE: calls("lseek"),
    errno.EINVAL: (*calls("fsync", "fdatasync"), *(Rule("madvise", (Argument(2, hint),)) for hint in _MEMORY_HINTS)),
    errno.EPERM: (
        *calls("fcntl", "rt_sigaction", "sigaltstack", "mlock", "munlock", "mbind", "get_mempolicy"),
        *calls("getuid", "geteuid", "getgid", "getegid", "getppid", "uname", "sysinfo", "times"),
        *calls("getcpu", "sched_getaffinity", "sched_getparam", "sched_getscheduler", "getpriority"),
        Rule("prlimit64", (Argument(2, 0, mask=_ALL_BITS),)),  # which only reads
    ),
    errno.EAGAIN: (Rule("clone", (Argument(0, _CLONE_THREAD, mask=_CLONE_THREAD),)),),
    # A filter cannot see the flags of clone3. On this answer, libc falls back on clone.
    errno.ENOSYS: calls("clone3", "rseq", "membarrier"),
}
# For the one call of `control` that shows what it imports. It can read and map files, and change nothing.
REHEARSAL: tuple[Rule, ...] = (
    *(rule for rule in CONTROLLER if rule.call != "mmap"),
    allow("mmap", Argument(3, mmap.MAP_PRIVATE, mask=_MAP_TYPE)),
    OPEN_TO_READ,
    *calls("mprotect", "pread64", "lseek", "fstat", "newfstatat", "getdents64", "getcwd", "readlinkat"),
    allow("fcntl", Argument(1, fcntl.F_GETFD)),
)
TEMPLATE: tuple[Rule, ...] = (
    *CONTROLLER,
    allow("recvmsg"),  # the socket for the next controller
    # Forking.
    allow("clone", Argument(0, _FORK_FLAGS)),
    allow("set_robust_list"),
    allow("wait4"),
    # What a fork does to shut itself in.
    allow("getppid"),
    allow("prctl", Argument(0, SET_PDEATHSIG)),
    allow("prctl", Argument(0, SET_SECCOMP)),
)
