"""The system calls that a controller, and the template that forks it, may make.

libseccomp maps names to each architecture's numbers. Only calls that x86-64 and aarch64 both have are used here.
"""

import mmap
import signal

from hypervisor.isolation.seccomp import Argument, Rule, allow
from hypervisor.isolation.support import SET_PDEATHSIG, SET_SECCOMP

SOCKET_TYPE = 0xF  # the bits of a socket's type that are not flags
_MAP_TYPE = 0xF  # the bits of mmap's flags that say private or shared
_FUTEX_PRIVATE = 128
_CLONE_CHILD_CLEARTID = 0x00200000
_CLONE_CHILD_SETTID = 0x01000000
_FORK_FLAGS = _CLONE_CHILD_SETTID | _CLONE_CHILD_CLEARTID | signal.SIGCHLD  # as libc's fork has them: nothing is shared

_NOT_EXECUTABLE = Argument(2, 0, mask=mmap.PROT_EXEC)
_PRIVATE_AND_ANONYMOUS = Argument(3, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS, mask=_MAP_TYPE | mmap.MAP_ANONYMOUS)

# For the hypervisor and the gateway: with no address, a socket reaches only what it is connected to.
SEND_TO_PEER = allow("sendto", Argument(4, 0, mask=0xFFFFFFFFFFFFFFFF))

CONTROLLER: tuple[Rule, ...] = (
    # Its one socket.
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
TEMPLATE: tuple[Rule, ...] = (
    *CONTROLLER,
    allow("recvmsg"),  # the socket for the next controller
    # Forking.
    allow("clone", Argument(0, _FORK_FLAGS)),
    allow("set_robust_list"),
    allow("rt_sigprocmask"),
    allow("wait4"),
    # What a fork does to shut itself in.
    allow("getppid"),
    allow("prctl", Argument(0, SET_PDEATHSIG)),
    allow("prctl", Argument(0, SET_SECCOMP)),
)
