"""Landlock, with which a process that has no privileges gives up files, TCP and signals, as far as its kernel can."""

import ctypes
import os
import struct
from collections.abc import Iterable

from hypervisor.isolation.support import libc

# The calls' numbers, which are the same on every architecture.
_CREATE_RULESET = 444
_ADD_RULE = 445
_RESTRICT_SELF = 446

_ASK_VERSION = 1  # a flag of the first
_RULESET = struct.Struct("QQQ")  # the rights that it takes away: over files, over TCP, and outside its own domain
_FILE_RIGHTS_BY_VERSION = {1: 13, 2: 14, 3: 15, 4: 15}  # how many there are, one bit each
_FILE_RIGHTS_LATER = 16
_READ_FILE = 4
_READ_FOLDER = 8
_TCP_SINCE = 4  # Linux 6.7
_BIND_TCP = 1
_CONNECT_TCP = 2
_SCOPES_SINCE = 6  # Linux 6.12
_ABSTRACT_SOCKETS = 1
_SIGNALS = 2
_FOLDER_RULE_TYPE = 1
_FOLDER_RULE = struct.Struct("=Qi")  # the rights that it gives back, and the folder's descriptor


def restrict(readable: Iterable[str] = (), keep_signals: bool = False) -> list[str]:
    """Only reading below these folders stays allowed. Returns what this kernel's Landlock took away."""
    version = _version()
    if version < 1:
        return []
    files = (1 << _FILE_RIGHTS_BY_VERSION.get(version, _FILE_RIGHTS_LATER)) - 1
    tcp = _BIND_TCP | _CONNECT_TCP if version >= _TCP_SINCE else 0
    scopes = _ABSTRACT_SOCKETS | _SIGNALS if version >= _SCOPES_SINCE and not keep_signals else 0
    ruleset = libc.syscall(_CREATE_RULESET, _RULESET.pack(files, tcp, scopes), ctypes.c_size_t(_RULESET.size), 0)
    for folder in readable:
        fd = os.open(folder, os.O_PATH)
        libc.syscall(_ADD_RULE, ruleset, _FOLDER_RULE_TYPE, _FOLDER_RULE.pack(_READ_FILE | _READ_FOLDER, fd), 0)
        os.close(fd)
    restricted = libc.syscall(_RESTRICT_SELF, ruleset, 0) == 0
    libc.close(ruleset)
    covered = {"landlock": files, "landlock tcp": tcp, "landlock signals": scopes}
    return [feature for feature, rights in covered.items() if restricted and rights]


def _version() -> int:
    return int(libc.syscall(_CREATE_RULESET, None, ctypes.c_size_t(0), _ASK_VERSION))
