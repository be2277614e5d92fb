"""The hypervisor's own sandbox, which closes once it is set up.

It reads what controllers, the gateway and PX4 send. Should any of that ever take it over, the vehicle is lost, but
the computer is not: it can start no program, write no file, and open no connection.
"""

import fcntl
import os
import signal
import socket
import termios

import numpy

import hypervisor
from hypervisor.isolation import landlock, policy, sandbox, seccomp
from hypervisor.isolation.seccomp import Argument, allow, calls

RULES: tuple[seccomp.Rule, ...] = (
    *policy.BASICS,
    # The descriptors that it has.
    *calls("poll", "ppoll"),
    *calls("recvfrom", "recvmsg", "accept4", "getsockname", "setsockopt"),
    policy.SEND_TO_PEER,
    allow("sendmsg"),  # to pass a descriptor. Its one UDP socket is the link, which it commands anyway
    *(allow("fcntl", Argument(1, command)) for command in (fcntl.F_GETFL, fcntl.F_GETFD, fcntl.F_DUPFD_CLOEXEC)),
    allow("ioctl", Argument(1, termios.FIONBIO)),
    allow("ioctl", Argument(1, termios.TIOCNXCL)),
    # Controllers and its other processes.
    allow("socketpair", Argument(0, socket.AF_UNIX), Argument(1, socket.SOCK_SEQPACKET, mask=policy.SOCKET_TYPE)),
    allow("pidfd_open"),
    allow("pidfd_send_signal", Argument(1, signal.SIGKILL)),
    allow("kill", Argument(1, signal.SIGKILL)),
    allow("sched_setscheduler"),
    allow("wait4"),
    # Reading /proc, and any module that a library imports late.
    policy.OPEN_TO_READ,
    *calls("fstat", "newfstatat", "lseek", "getdents64"),
    # Signals, and sleeping.
    *calls("rt_sigaction", "rt_sigprocmask", "pselect6"),
)


def confine() -> list[str]:
    """Returns what took effect. Raises Unsupported."""
    compiled = seccomp.Filter(RULES, soft=True)
    sandbox.forbid_new_privileges()
    code_folders = [os.path.dirname(str(module.__file__)) for module in (os, numpy, hypervisor)]
    covered = landlock.restrict(readable=["/proc", *code_folders], keep_signals=True)
    compiled.install()
    return ["hypervisor seccomp", "hypervisor landlock"] if covered else ["hypervisor seccomp"]
