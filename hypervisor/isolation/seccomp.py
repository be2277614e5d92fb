"""Allow-lists of system calls, which the kernel enforces."""

import ctypes
import errno
import os
import signal
import struct
from collections.abc import Callable, Iterable, Mapping
from types import ModuleType
from typing import NamedTuple

from hypervisor.isolation.support import SET_SECCOMP, libc, needing, prctl

_FILTER_MODE = 2  # SECCOMP_MODE_FILTER
_SET_MODE_FILTER = 1  # as seccomp(2) has it
_ALL_THREADS = 1  # SECCOMP_FILTER_FLAG_TSYNC
_INSTRUCTION_BYTES = 8  # of BPF
_PROGRAM_HEADER = struct.Struct("HP")  # struct sock_fprog: how many instructions, and where
_SIGNAL_ACTION = struct.Struct("P128xiP")  # struct sigaction: handler, an empty mask, flags, restorer
_SA_SIGINFO = 4
_SYS_SECCOMP = 1  # a SIGSYS's code when a filter raised it


class Argument(NamedTuple):
    """A condition on a call: its argument at this place, under the mask, has this value."""

    place: int  # from 0
    value: int
    mask: int = 0xFFFFFFFF


class Rule(NamedTuple):
    call: str
    conditions: tuple[Argument, ...]  # all must hold


def allow(call: str, *conditions: Argument) -> Rule:
    return Rule(call, conditions)


def calls(*names: str) -> tuple[Rule, ...]:
    """Each, whatever its arguments."""
    return tuple(map(allow, names))


class Filter:
    """Compiled once, so that a fresh fork installs it with one call.

    The kernel carries out no call but those listed. Any other traps, or with `soft` fails with ENOSYS, which
    interpreters and C libraries expect of an old kernel and work around. Where filters are stacked, a trap wins.
    """

    def __init__(
        self,
        rules: Iterable[Rule],
        soft: bool = False,
        architecture: int | None = None,
        failing: Mapping[int, Iterable[Rule]] | None = None,
    ) -> None:
        """The calls in `failing` give that errno. `architecture` is for tests, which interpret another's filter."""
        pyseccomp = _libseccomp()
        compiler = pyseccomp.SyscallFilter(pyseccomp.ERRNO(errno.ENOSYS) if soft else pyseccomp.TRAP)
        compiler.set_attr(pyseccomp.Attr.ACT_BADARCH, pyseccomp.KILL_PROCESS)
        if architecture is not None and not compiler.exist_arch(architecture):
            compiler.add_arch(architecture)
            compiler.remove_arch(pyseccomp.Arch.NATIVE)
        verdicts = {pyseccomp.ERRNO(number): refused for number, refused in (failing or {}).items()}
        for verdict, its_rules in {pyseccomp.ALLOW: rules, **verdicts}.items():
            for rule in its_rules:
                conditions = [
                    pyseccomp.Arg(argument.place, pyseccomp.MASKED_EQ, argument.mask, argument.value)
                    for argument in rule.conditions
                ]
                compiler.add_rule(verdict, rule.call, *conditions)
        self._seccomp_call = pyseccomp.resolve_syscall(pyseccomp.Arch.NATIVE, "seccomp")
        with needing("memfd_create"), open(os.memfd_create("filter"), "w+b") as file:
            compiler.export_bpf(file)
            file.seek(0)
            self.program = file.read()
        self._code = ctypes.create_string_buffer(self.program)
        header = _PROGRAM_HEADER.pack(len(self.program) // _INSTRUCTION_BYTES, ctypes.addressof(self._code))
        self._header = ctypes.create_string_buffer(header)

    def install(self) -> None:
        with needing("seccomp filters (CONFIG_SECCOMP_FILTER)"):
            prctl(SET_SECCOMP, _FILTER_MODE, ctypes.addressof(self._header))

    def install_in_all_threads(self) -> None:
        with needing("seccomp filters (CONFIG_SECCOMP_FILTER)"):
            if libc.syscall(self._seccomp_call, _SET_MODE_FILTER, _ALL_THREADS, self._header):
                raise OSError(ctypes.get_errno(), "seccomp")


class _SignalInfo(ctypes.Structure):
    """How siginfo_t begins, for SIGSYS."""

    _fields_ = (
        ("signal", ctypes.c_int),
        ("error", ctypes.c_int),
        ("code", ctypes.c_int),
        ("address", ctypes.c_void_p),
        ("call", ctypes.c_int),
    )


_SignalHandler = ctypes.CFUNCTYPE(None, ctypes.c_int, ctypes.POINTER(_SignalInfo), ctypes.c_void_p)
_handlers: list[object] = []  # ctypes frees a callback that nothing refers to


def on_forbidden_call(report: Callable[[str], None]) -> None:
    """The kernel refuses the call whatever happens here. This only tells the controller's author its name."""
    pyseccomp = _libseccomp()

    def handle(_signal: int, info: "ctypes._Pointer[_SignalInfo]", _context: int) -> None:
        try:
            if info.contents.code == _SYS_SECCOMP:
                report(pyseccomp.resolve_syscall(pyseccomp.Arch.NATIVE, info.contents.call).decode())
        finally:
            os._exit(128 + signal.SIGSYS)  # as a shell would show that signal

    handler = _SignalHandler(handle)
    _handlers.append(handler)
    action = _SIGNAL_ACTION.pack(ctypes.cast(handler, ctypes.c_void_p).value, _SA_SIGINFO, 0)
    if libc.sigaction(signal.SIGSYS, action, None):
        raise OSError(ctypes.get_errno(), "sigaction")


def _libseccomp() -> ModuleType:
    """Imported late, so that its lack is a refusal with a reason and not a failure to start."""
    with needing("libseccomp (on Debian and Ubuntu, the package libseccomp2)"):
        import pyseccomp
    library: ModuleType = pyseccomp
    return library
