"""The compiled seccomp policies on x86-64 and aarch64, whichever of the two runs the tests."""

import ctypes
import errno
import os
import platform
import signal
from functools import cache

import pyseccomp
import pytest

from flightstack._gateway import confine
from hypervisor.isolation import sandbox, seccomp
from hypervisor.isolation.policy import CONTROLLER, TEMPLATE
from hypervisor.wiring import confinement
from tests.hypervisor.isolation import bpf

# From the kernel's headers. These numbers are the same on both architectures.
X86_64, AARCH64, I386, ARM, X32_BIT = 0xC000003E, 0xC00000B7, 0x40000003, 0x40000028, 0x40000000
FORK = 0x01000000 | 0x00200000 | 17  # CLONE_CHILD_SETTID, CLONE_CHILD_CLEARTID, SIGCHLD: glibc's arch_fork
CLONE_VM, THREAD = 0x100, 0x003D0F00  # the second is what pthread_create passes
READ_WRITE, EXECUTE, SHARED, PRIVATE, ANONYMOUS = 3, 4, 1, 2, 0x20

POLICIES = {
    "controller": CONTROLLER,
    "template": TEMPLATE,
    "udp": confine.UDP,
    "sender": confine.STATUS_SENDER,
    "mqtt": confine.MQTT,
    "hypervisor": confinement.RULES,
}
SOFT = POLICIES.keys() - {"controller"}
OLDER_CALLS = {"controller": set(), "template": set()} | {
    policy: {"poll"} for policy in ("udp", "sender", "mqtt", "hypervisor")
}
NUMBERS = range(1024)  # the highest in use is below 500
ONLY_ON_X86_64 = {"open", "creat", "poll", "select", "epoll_wait", "fork", "vfork", "pipe", "dup2"}
each_policy = pytest.mark.parametrize("policy", POLICIES)
each_architecture = pytest.mark.parametrize("architecture", [X86_64, AARCH64], ids=["x86-64", "aarch64"])


@cache
def compiled(policy, architecture):
    return seccomp.Filter(POLICIES[policy], soft=policy in SOFT, architecture=architecture)


def refusal(policy):
    return bpf.ERRNO | errno.ENOSYS if policy in SOFT else bpf.TRAP


def number_of(name, architecture):
    """Negative where the architecture has no such call."""
    return pyseccomp.resolve_syscall(architecture, name)


def allows(policy, architecture, name, *arguments):
    number = number_of(name, architecture)
    assert number >= 0
    verdict = bpf.verdict(compiled(policy, architecture).program, architecture, number, (*arguments, *[0] * 6)[:6])
    assert verdict in (bpf.ALLOW, refusal(policy))
    return verdict == bpf.ALLOW


def around(conditions):
    """Arguments that meet the conditions, then the same with each of their 384 bits flipped in turn."""
    met = [0] * 6
    for index, value, _ in conditions:
        met[index] |= value
    yield met
    for index in range(6):
        for bit in range(64):
            yield [value ^ (place == index) << bit for place, value in enumerate(met)]


@each_policy
@each_architecture
def test_exactly_the_listed_calls_are_allowed(policy, architecture):
    program, listed = compiled(policy, architecture).program, {}
    for name, conditions in POLICIES[policy]:
        listed.setdefault(number_of(name, architecture), []).append(conditions)
    assert max(listed) in NUMBERS
    for number in NUMBERS:
        rules = listed.get(number, [])
        edges = [arguments for conditions in rules if conditions for arguments in around(conditions)]
        for arguments in ([0] * 6, [2**64 - 1] * 6, *edges):
            met = any(all(arguments[index] & mask == value for index, value, mask in rule) for rule in rules)
            expected = bpf.ALLOW if met else refusal(policy)
            assert bpf.verdict(program, architecture, number, arguments) == expected, (number, arguments)


@pytest.mark.parametrize(
    ("name", "on_x86_64", "on_aarch64"),
    [("read", 0, 63), ("mmap", 9, 222), ("clone", 56, 220), ("openat", 257, 56), ("ppoll", 271, 73)],
)
def test_the_numbers_are_the_kernels(name, on_x86_64, on_aarch64):
    assert (number_of(name, X86_64), number_of(name, AARCH64)) == (on_x86_64, on_aarch64)


def test_aarch64_lacks_no_listed_call_but_those_it_has_another_for():
    lacking = {
        policy: {name for name, *_ in rules if number_of(name, AARCH64) < 0} for policy, rules in POLICIES.items()
    }
    assert lacking == OLDER_CALLS
    assert all(number_of(name, AARCH64) < 0 <= number_of(name, X86_64) for name in ONLY_ON_X86_64)


@each_architecture
@pytest.mark.parametrize(
    ("call", "policies"),
    [
        *(((name,), "") for name in ("openat2", "pipe2", "dup3", "execve", "execveat", "connect", "bind")),
        (("openat", 0, 0, os.O_RDONLY), "hypervisor"),
        *((("openat", 0, 0, flag), "") for flag in (os.O_WRONLY, os.O_RDWR, os.O_CREAT, os.O_TRUNC)),
        (("ppoll",), "udp sender mqtt hypervisor"),
        (("epoll_pwait",), ""),
        (("sendto", 3, 1, 1, 0, 0), "udp sender mqtt hypervisor"),
        (("sendto", 3, 1, 1, 0, 1 << 40), "sender"),  # with an address
        (("sendmsg",), "hypervisor"),
        (("clone", FORK), "template"),
        (("clone", FORK | CLONE_VM), ""),
        (("clone", 0x4000 | CLONE_VM | 17), ""),  # vfork
        (("clone", THREAD), ""),
        (("clone3",), ""),  # its flags are out of a filter's sight; on ENOSYS glibc falls back to clone
        (("mmap", 0, 4096, READ_WRITE, PRIVATE | ANONYMOUS), " ".join(POLICIES)),
        (("mmap", 0, 4096, READ_WRITE | EXECUTE, PRIVATE | ANONYMOUS), ""),
        (("mmap", 0, 4096, READ_WRITE, SHARED | ANONYMOUS), ""),
        (("mmap", 0, 4096, READ_WRITE, PRIVATE), ""),
        (("socket", 2, 1), ""),  # IPv4 stream
        (("socket", 2, 2), ""),  # IPv4 datagram
        (("socket", 1, 1), ""),  # Unix stream
    ],
    ids=str,
)
def test_the_calls_that_glibc_makes_on_aarch64_go_to_those_who_need_them(architecture, call, policies):
    assert [policy for policy in POLICIES if allows(policy, architecture, *call)] == policies.split()


def test_the_older_calls_of_x86_64_give_no_more_than_their_successors():
    allowed = {policy: {name for name in ONLY_ON_X86_64 if allows(policy, X86_64, name)} for policy in POLICIES}
    assert allowed == OLDER_CALLS


@each_policy
@pytest.mark.parametrize(
    ("architecture", "caller", "mark"),
    [(X86_64, I386, 0), (X86_64, X86_64, X32_BIT), (X86_64, AARCH64, 0), (AARCH64, ARM, 0), (AARCH64, X86_64, 0)],
    ids=["i386", "x32", "aarch64 on x86-64", "arm", "x86-64 on aarch64"],
)
def test_a_call_through_a_foreign_abi_kills(policy, architecture, caller, mark):
    program = compiled(policy, architecture).program
    assert {bpf.verdict(program, caller, mark | number) for number in NUMBERS} == {bpf.KILL_PROCESS}


def kernels_verdict(policy, architecture, number, arguments):
    libc, policy_filter = ctypes.CDLL(None, use_errno=True), compiled(policy, architecture)
    call = [ctypes.c_ulong(value) for value in (number, *arguments)]
    if not (pid := os.fork()):
        try:
            sandbox.hide_memory()
            libc.prctl(38, *map(ctypes.c_ulong, (1, 0, 0, 0)))  # no new privileges
            policy_filter.install()
            os._exit(libc.syscall(*call) == -1 and ctypes.get_errno() == errno.ENOSYS)
        finally:
            os._exit(2)
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])


@pytest.mark.parametrize("policy", ["controller", "udp"])
def test_the_interpreter_agrees_with_the_kernel(policy):
    native = {"x86_64": X86_64, "aarch64": AARCH64}[platform.machine()]
    calls = [
        ("getpid",),
        ("getuid",),
        ("mmap", 0, 4096, READ_WRITE, PRIVATE | ANONYMOUS),
        ("mmap", 0, 4096, EXECUTE, PRIVATE | ANONYMOUS),
        ("mmap", 0, 4096, READ_WRITE, SHARED | ANONYMOUS),
        ("madvise", 0, 0, 4),
        ("madvise", 0, 0, 4 | 1 << 32),
        ("madvise", 0, 0, 5),
    ]
    cases = [(number_of(name, native), (*arguments, *[0] * 6)[:6]) for name, *arguments in calls]
    cases += [(X32_BIT | number_of("getpid", native), (0,) * 6)]
    status = {bpf.ALLOW: 0, bpf.ERRNO | errno.ENOSYS: 1, bpf.TRAP: -signal.SIGSYS, bpf.KILL_PROCESS: -signal.SIGSYS}
    expected = [status[bpf.verdict(compiled(policy, native).program, native, *case)] for case in cases]
    assert [kernels_verdict(policy, native, *case) for case in cases] == expected
    assert {0, status[refusal(policy)]} <= set(expected)
