"""The gateway's sandbox: no files, no processes, and no new sockets but TCP to the broker."""

import mmap
import socket

from hypervisor import sandbox
from hypervisor.sandbox import Rule

GATEWAY_UID = 64991
_MEMORY_ALLOWANCE = 256 << 20
_ALL, _SOCKET_TYPE, _CLONE_THREAD, _SET_NONBLOCKING = 0xFFFFFFFF, 0xF, 0x10000, 0x5421

UDP: tuple[Rule, ...] = (*sandbox.CONTROLLER, ("recvfrom",), ("sendto",), ("poll",), ("ppoll",))
MQTT: tuple[Rule, ...] = (
    *UDP,
    ("socket", (0, _ALL, socket.AF_INET), (1, _SOCKET_TYPE, socket.SOCK_STREAM), (2, _ALL, 0)),
    ("socket", (0, _ALL, socket.AF_INET), (1, _SOCKET_TYPE, socket.SOCK_STREAM), (2, _ALL, socket.IPPROTO_TCP)),
    ("ioctl", (1, _ALL, _SET_NONBLOCKING)),
    *((name,) for name in ("connect", "getsockopt", "setsockopt", "getsockname", "getpeername")),
    *((name,) for name in ("epoll_ctl", "epoll_wait", "epoll_pwait")),
    # aiomqtt connects from a thread.
    ("mprotect", (2, mmap.PROT_EXEC, 0)),
    ("clone", (0, _CLONE_THREAD, _CLONE_THREAD)),
    *((name,) for name in ("rt_sigprocmask", "set_robust_list", "rseq", "exit")),
)


def confine(rules: tuple[Rule, ...], parent: int, tcp_port: int | None = None) -> None:
    compiled = sandbox.Filter(rules, soft=True)
    sandbox.limit_memory(_MEMORY_ALLOWANCE)
    sandbox.drop_privileges(GATEWAY_UID, tcp_port)
    sandbox.die_with(parent)
    compiled.install()
