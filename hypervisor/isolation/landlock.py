"""Landlock, with which a process that has no privileges gives up files, TCP and signals, as far as its kernel can."""

import ctypes
import struct

from hypervisor.isolation.support import libc

# The calls' numbers, which are the same on every architecture.
_CREATE_RULESET = 444
_ADD_RULE = 445
_RESTRICT_SELF = 446

_ASK_VERSION = 1  # a flag of the first
_RULESET = struct.Struct("QQQ")  # the rights that it takes away: over files, over TCP, and outside its own domain
_FILE_RIGHTS_BY_VERSION = {1: 13, 2: 14, 3: 15, 4: 15}  # how many there are, one bit each
_FILE_RIGHTS_LATER = 16
_TCP_SINCE = 4  # Linux 6.7
_BIND_TCP = 1
_CONNECT_TCP = 2
_SCOPES_SINCE = 6  # Linux 6.12
_ABSTRACT_SOCKETS = 1
_SIGNALS = 2
_PORT_RULE_TYPE = 2
_PORT_RULE = struct.Struct("QQ")  # the rights that it gives back, and the port


def restrict(tcp_port: int | None) -> bool:
    """Only connecting to this port stays allowed. False if the kernel has no Landlock."""
    version = libc.syscall(_CREATE_RULESET, None, ctypes.c_size_t(0), _ASK_VERSION)
    if version < 1:
        return False
    files = (1 << _FILE_RIGHTS_BY_VERSION.get(version, _FILE_RIGHTS_LATER)) - 1
    tcp = _BIND_TCP | _CONNECT_TCP if version >= _TCP_SINCE else 0
    scopes = _ABSTRACT_SOCKETS | _SIGNALS if version >= _SCOPES_SINCE else 0
    ruleset = libc.syscall(_CREATE_RULESET, _RULESET.pack(files, tcp, scopes), ctypes.c_size_t(_RULESET.size), 0)
    if tcp and tcp_port is not None:
        libc.syscall(_ADD_RULE, ruleset, _PORT_RULE_TYPE, _PORT_RULE.pack(_CONNECT_TCP, tcp_port), 0)
    restricted: bool = libc.syscall(_RESTRICT_SELF, ruleset, 0) == 0
    libc.close(ruleset)
    return restricted
