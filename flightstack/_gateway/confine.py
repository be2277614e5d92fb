"""The gateway's sandbox: no files, no processes, and no new sockets but TCP to the broker."""

import mmap
import socket
import termios

from hypervisor.face.confinement import CONTROLLER_RULES, sandbox, seccomp

GATEWAY_UID = 64991  # next to the controllers', and not the same, so that neither can signal the other
_MEMORY_ALLOWANCE = 256 << 20  # bytes of address space; a thread's stack and arena take much of it
_SOCKET_TYPE = 0xF  # the bits of that argument that are not flags
_CLONE_THREAD = 0x10000

_allow = seccomp.allow
_Argument = seccomp.Argument
_IPV4_STREAM = (_Argument(0, socket.AF_INET), _Argument(1, socket.SOCK_STREAM, mask=_SOCKET_TYPE))

UDP: tuple[seccomp.Rule, ...] = (*CONTROLLER_RULES, *map(_allow, ("recvfrom", "sendto", "poll", "ppoll")))
MQTT: tuple[seccomp.Rule, ...] = (
    *UDP,
    _allow("socket", *_IPV4_STREAM, _Argument(2, 0)),
    _allow("socket", *_IPV4_STREAM, _Argument(2, socket.IPPROTO_TCP)),
    _allow("ioctl", _Argument(1, termios.FIONBIO)),
    *map(_allow, ("connect", "getsockopt", "setsockopt", "getsockname", "getpeername")),
    *map(_allow, ("epoll_ctl", "epoll_wait", "epoll_pwait")),
    # aiomqtt connects from a thread.
    _allow("mprotect", _Argument(2, 0, mask=mmap.PROT_EXEC)),
    _allow("clone", _Argument(0, _CLONE_THREAD, mask=_CLONE_THREAD)),
    *map(_allow, ("rt_sigprocmask", "set_robust_list", "rseq", "exit")),
)


def confine(rules: tuple[seccomp.Rule, ...], parent: int, tcp_port: int | None = None) -> None:
    compiled = seccomp.Filter(rules, soft=True)
    sandbox.limit_memory(_MEMORY_ALLOWANCE)
    sandbox.drop_privileges(GATEWAY_UID, tcp_port)
    sandbox.die_with(parent)
    compiled.install()
