"""Landlock, with which a process that has no privileges gives up files, TCP and signals, as far as its kernel can."""

import contextlib
import ctypes
import os
import struct
from collections.abc import Iterable, Mapping

from hypervisor.isolation.support import libc

# The calls' numbers, which are the same on every architecture.
_CREATE_RULESET = 444
_ADD_RULE = 445
_RESTRICT_SELF = 446

_ASK_VERSION = 1  # a flag of the first
_RULESET = struct.Struct("QQQ")  # the rights that it takes away: over files, over TCP, and outside its own domain
_FILE_RIGHTS_BY_VERSION = {1: 13, 2: 14, 3: 15, 4: 15}  # how many there are, one bit each
_FILE_RIGHTS_LATER = 16
_EXECUTE = 1
_WRITE_FILE = 2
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
    return _take_all_but(dict.fromkeys(readable, _READ_FILE | _READ_FOLDER), keep_signals)


def restrict_set_up(readable: Iterable[str]) -> bool:
    """Any folder may be listed, as Python does along its path. Libraries run programs to find each other."""
    rights = dict.fromkeys(readable, _READ_FILE | _EXECUTE)
    rights["/"] = rights.get("/", 0) | _READ_FOLDER
    return bool(_take_all_but(rights | {os.devnull: _READ_FILE | _WRITE_FILE}, keep_signals=False))


def keep_from_all_but(paths: Iterable[str]) -> bool:
    """Only at or below these can a file be read or written. Nothing else is taken away."""
    rights = _READ_FILE | _WRITE_FILE
    return _version() >= 1 and _enforce(_RULESET.pack(rights, 0, 0), dict.fromkeys(paths, rights))


def _take_all_but(rights: Mapping[str, int], keep_signals: bool) -> list[str]:
    version = _version()
    if version < 1:
        return []
    files = (1 << _FILE_RIGHTS_BY_VERSION.get(version, _FILE_RIGHTS_LATER)) - 1
    tcp = _BIND_TCP | _CONNECT_TCP if version >= _TCP_SINCE else 0
    scopes = _ABSTRACT_SOCKETS | _SIGNALS if version >= _SCOPES_SINCE and not keep_signals else 0
    restricted = _enforce(_RULESET.pack(files, tcp, scopes), rights)
    covered = {"landlock": files, "landlock tcp": tcp, "landlock signals": scopes}
    return [feature for feature, taken in covered.items() if restricted and taken]


def _enforce(taken: bytes, given_back: Mapping[str, int]) -> bool:
    ruleset = libc.syscall(_CREATE_RULESET, taken, ctypes.c_size_t(_RULESET.size), 0)
    for path, rights in given_back.items():
        with contextlib.suppress(OSError):  # what is not there needs no rule
            fd = os.open(path, os.O_PATH)
            libc.syscall(_ADD_RULE, ruleset, _FOLDER_RULE_TYPE, _FOLDER_RULE.pack(rights, fd), 0)
            os.close(fd)
    restricted: bool = libc.syscall(_RESTRICT_SELF, ruleset, 0) == 0
    libc.close(ruleset)
    return restricted


def _version() -> int:
    return int(libc.syscall(_CREATE_RULESET, None, ctypes.c_size_t(0), _ASK_VERSION))
