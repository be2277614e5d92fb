"""From inside real controllers. The probe image runs whatever a payload says, as a captured controller would."""

import contextlib
import errno
import hashlib
import json
import mmap
import os
import secrets
import signal
import socket
import subprocess
import sys
from dataclasses import replace
from types import SimpleNamespace

import pyseccomp
import pytest

from flightstack import _images, _keys
from flightstack._preflight.measure import spare
from hypervisor.contracts.config import Config
from hypervisor.isolation import policy
from hypervisor.isolation.exec_pool import ExecPool
from hypervisor.isolation.image import verify
from hypervisor.isolation.pool import NoSandbox, Pool
from hypervisor.isolation.processes import wait_readable
from hypervisor.isolation.starter import TEMPLATE_MODULE
from hypervisor.isolation.template import MEMORY_ALLOWANCE
from hypervisor.vehicle.link import Link
from hypervisor.wiring.rooms import Rooms
from tests.support import ROOT, certificate, descendants, is_running, named

PROBE = (
    f"UNAME = {pyseccomp.resolve_syscall(pyseccomp.Arch.NATIVE, 'uname')}"
    + """
import ctypes, hashlib, mmap, numpy.random, os, resource, signal, socket, subprocess, _thread, time
libc = ctypes.CDLL(None, use_errno=True)
libc.sbrk.restype = libc.syscall.restype = ctypes.c_long
notes, stray_file, template = [], open(os.devnull), os.getpid()
regions = [
    ([int(end, 16) for end in line.split()[0].split("-")], "[heap]" in line)
    for line in open("/proc/self/maps") if line.split()[1].startswith("rw")
]

def call(number, *arguments):
    result = libc.syscall(number, *(ctypes.c_long(a) if isinstance(a, int) else a for a in arguments))
    return -ctypes.get_errno() if result == -1 else result

def is_shut_in():
    return call(UNAME, 0) != -14  # EFAULT

def holds(start, size, digest, futex):
    '''Is there a string of this size, start and digest anywhere in writable memory?'''
    now = (ctypes.c_long * 2)()
    for (low, high), heap in regions:
        for page in range(low, libc.sbrk(0) if heap else high, 4096):
            if call(futex, page, 128, 12345, now) != -14:  # EFAULT: no longer mapped
                mapped = 4096 + size * (page + 4096 < high and call(futex, page + 4096, 128, 12345, now) != -14)
                data = ctypes.string_at(page, mapped)
                at = data.find(start)
                while at >= 0:
                    if hashlib.sha256(data[at : at + size]).hexdigest() == digest:
                        return True
                    at = data.find(start, at + 1)
    return False

def control(observation):
    return 0, 0, 0, 0

def on_payload(code):
    raise SystemExit(repr(eval(code, globals())))
"""
)
KEY, CANARY = secrets.token_bytes(32), secrets.token_hex(16)
ALLOWED = {name for name, *_ in policy.CONTROLLER}
FAILING = {name: error for error, rules in policy.HARMLESS.items() for name, conditions in rules if not conditions}


def number(name):
    return pyseccomp.resolve_syscall(pyseccomp.Arch.NATIVE, name)


def signed(folder, source):
    (folder / "probe.py").write_text(source)
    secret = secrets.token_bytes(32)
    return _images.build(folder / "probe.py", secret, attackable=False), _keys.public_key(secret)


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    yield from hypervisors_pool(tmp_path_factory.mktemp("probe"), window=None)


@pytest.fixture(scope="module")
def exec_pool(tmp_path_factory):
    yield from hypervisors_pool(tmp_path_factory.mktemp("probe"), window=10)


@pytest.fixture(params=["pool", "exec_pool"])
def either_pool(request):
    return request.getfixturevalue(request.param)


def hypervisors_pool(folder, window):
    """That of a real hypervisor, which holds a key and a link."""
    marked = replace(certificate(), text=json.dumps(certificate().to_json() | {"canary": CANARY}))
    image, image_key = signed(folder, PROBE)
    config = Config(
        certificate=marked, image=image, image_key=image_key, route_key=KEY, vehicle="drone", simulated=True
    )
    with socket.socket(type=socket.SOCK_DGRAM) as vehicle:
        vehicle.bind(("127.0.0.1", 0))
        link = Link(f"udpout://127.0.0.1:{vehicle.getsockname()[1]}")
        os.set_inheritable(link.fd, True)
        with (
            contextlib.closing(link),
            contextlib.closing(Rooms(replace(config, window=window), link, SimpleNamespace(now=float), print)) as rooms,
        ):
            rooms.pool.features = rooms.pool.wait_until_loaded()
            yield rooms.pool


def template_of(pool):
    return named(pool._starter.pid, TEMPLATE_MODULE)


def inside(pool, code):
    """What `code` gives in a fresh controller, or what stopped it."""
    controller = spare(pool)
    controller.send(b"P" + code.encode())
    assert wait_readable(controller.pidfd, 300), "the controller did not end"  # an emulator is slow
    words = (controller.receive() or b"").decode()  # no hang-up yet, if the template has still to close its copy
    pool.controllers.pop(controller.pid).close()
    return words.removeprefix("!").removeprefix("SystemExit: ").partition(" (probe.py")[0]


def test_it_cannot_open_or_make_a_file(either_pool, tmp_path):
    pool = either_pool
    tmp_path.chmod(0o777)
    assert inside(pool, f"open({str(tmp_path / 'probe')!r}, 'w')") == "forbidden system call openat"
    assert inside(pool, "open('/proc/self/maps')").startswith("PermissionError")
    assert inside(pool, "os.memfd_create('note')") == "forbidden system call memfd_create"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("code", "calls"),
    [
        ("socket.socket()", "socket"),
        ("socket.socketpair()", "socketpair"),
        ("os.pipe()", "pipe2"),
        ("os.fork()", "clone"),
        ("libc.mprotect(0, 0, mmap.PROT_EXEC)", "mprotect"),
        ("os.mkdir('left')", "mkdir mkdirat"),
        ("os.execv('/bin/true', ['true'])", "execve"),
        ("os.kill(template, 0)", "kill"),
        ("os.pidfd_open(template)", "pidfd_open"),
        ("libc.ptrace(16, template, 0, 0)", "ptrace"),
        ("libc.process_vm_readv(template, 0, 0, 0, 0, 0)", "process_vm_readv"),
        ("mmap.mmap(-1, 4096, mmap.MAP_SHARED)", "mmap"),
        ("mmap.mmap(-1, 4096, mmap.MAP_PRIVATE, mmap.PROT_EXEC)", "mmap"),
        ("libc.madvise(0, 0, 21)", "madvise"),
        (f"call({number('futex')}, 0, 1, 1)", "futex"),
        ("libc.shmget(0, 4096, 0o1600)", "shmget"),
        ("libc.prctl(1, 0, 0, 0, 0)", "prctl"),
        ("resource.setrlimit(resource.RLIMIT_AS, (-1, -1))", "prlimit64"),
    ],
)
def test_a_forbidden_call_ends_it_and_is_named(pool, code, calls):
    assert inside(pool, code) in [f"forbidden system call {name}" for name in calls.split()]


@pytest.mark.parametrize("code", ["socket.socket()", "os.fork()", "os.kill(template, 0)", "mmap.mmap(-1, 4096)"])
def test_one_that_was_started_by_exec_reaches_out_no_better(exec_pool, code):
    assert inside(exec_pool, code).startswith("forbidden system call")


def test_a_harmless_call_fails_and_ends_nothing(either_pool):
    known = {number(name): -error for name, error in FAILING.items() if number(name) >= 0}
    assert inside(either_pool, f"[call(n, 0, 0, 0) for n in {[*known]}]") == str([*known.values()])
    assert "start threads in set-up" in inside(either_pool, "_thread.start_new_thread(int, ())")


def test_every_call_outside_the_list_is_refused(pool):
    # The kernel lets its two probe trampolines past any filter; called by hand they do nothing.
    passed_over = {number(name) for name in [*ALLOWED, *FAILING]} | {335, 336}
    for call in sorted(set(range(470)) - passed_over):
        first = 0 if call == number("clone") else -1  # not a thread, which only fails
        words = inside(pool, f"call({call}, {first}, -1, -1, -1, -1, -1)")
        assert words == "" or words.startswith("forbidden system call"), call


WORKS = {
    "read": "call({}, 99, 0, 0) == -9",
    "write": "call({}, 99, 0, 0) == -9",
    "close": "call({}, 99) == -9",
    "brk": "call({}, 0) > 0",
    "mmap": "call({}, 0, 4096, 3, 0x22, -1, 0) > 0",
    "mremap": "mmap.mmap(-1, 4096, mmap.MAP_PRIVATE).resize(8192) is None",
    "munmap": "mmap.mmap(-1, 4096, mmap.MAP_PRIVATE).close() is None",
    "madvise": "mmap.mmap(-1, 4096, mmap.MAP_PRIVATE).madvise(mmap.MADV_DONTNEED) is None",
    "futex": "call({}, ctypes.byref(ctypes.c_int()), 129, 1) == 0",
    "clock_gettime": "call({}, 1, (ctypes.c_long * 2)()) == 0",
    "clock_nanosleep": "time.sleep(0.001) is None",
    "gettimeofday": "call({}, (ctypes.c_long * 2)(), 0) == 0",
    "getrandom": "len(os.urandom(8)) == 8",
    "getpid": "call({}) != template",
    "gettid": "call({}) == os.getpid()",
    "restart_syscall": "call({}) == -4",
    "writev": "call({}, 99, 0, 0) == -9",
    "clock_getres": "call({}, 1, 0) == 0",
    "getrusage": "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss > 0",
    "sched_yield": "call({}) == 0",
    "rt_sigprocmask": "call({}, 0, 0, 0, 8) == 0",
}


@pytest.mark.parametrize("name", sorted(ALLOWED))
def test_every_call_on_the_list_works(pool, name):
    if name in WORKS:
        assert inside(pool, WORKS[name].format(number(name))) == "True"
    else:  # these do not return, and a trap would have spoken first
        assert name in ("exit", "exit_group", "rt_sigreturn")
        assert inside(pool, f"call({number(name)}, 0)") == ""


def test_it_leaves_nothing_for_its_successor(either_pool):
    pool = either_pool
    assert inside(pool, "notes.append('pwned') or notes") == "['pwned']"
    assert inside(pool, "notes") == "[]"


def test_no_two_that_are_started_by_exec_share_a_layout_a_hash_seed_or_random_state(pool, exec_pool):
    traits = "id(notes), ctypes.addressof(libc.sbrk), hash('text'), numpy.random.random()"
    forked, started = ([eval(inside(each, traits)) for _ in range(2)] for each in (pool, exec_pool))
    assert forked[0] == forked[1]
    assert all(first != second for first, second in zip(*started, strict=True))


def test_its_only_descriptors_are_its_channel_and_the_log(either_pool):
    pool = either_pool
    is_open = f"call({number('read')}, fd, 0, 0) != -9 or call({number('write')}, fd, 1, 1) != -9"  # not EBADF
    assert inside(pool, f"sum({is_open} for fd in range(4096))") == "3"


def test_the_key_is_not_in_its_memory(either_pool):
    pool = either_pool

    def holds(secret):
        return inside(
            pool, f"holds({secret[:8]!r}, {len(secret)}, {hashlib.sha256(secret).hexdigest()!r}, {number('futex')})"
        )

    assert holds(CANARY.encode()) == "True"  # the search finds what is there
    assert holds(KEY) == holds(KEY.hex().encode()) == "False"


def test_its_memory_is_limited(either_pool):
    pool = either_pool
    assert inside(pool, f"len(bytearray({MEMORY_ALLOWANCE // 4})) > 0") == "True"
    assert inside(pool, f"bytearray({2 * MEMORY_ALLOWANCE})").startswith("MemoryError")


def test_root_is_given_up(pool):
    with open(f"/proc/{template_of(pool)}/status") as file:
        status = {name: value.split() for name, _, value in (line.partition(":") for line in file)}
    assert "0" not in status["Uid"]
    assert (status["NoNewPrivs"], status["Seccomp"], int(status["CapEff"][0], 16)) == (["1"], ["2"], 0)
    assert ("uid" in pool.features) == (os.getuid() == 0)


@pytest.mark.parametrize(
    ("setup", "cause"),
    [
        ("import mmap; shared = mmap.mmap(-1, 4096)", "shared memory"),
        ("import threading, time; threading.Thread(target=time.sleep, args=(5,)).start()", "thread"),
        ("1 / 0", r"ZeroDivisionError.*probe.py, line 1"),
    ],
)
def test_an_image_that_would_share_or_does_not_load_is_refused(tmp_path, setup, cause):
    image = verify(*signed(tmp_path, f"{setup}\ncontrol = print"))
    with contextlib.closing(Pool(image, certificate("paper"))) as refused, pytest.raises(NoSandbox, match=cause):
        refused.wait_until_loaded()


@contextlib.contextmanager
def loaded(folder, source, kind=Pool):
    with contextlib.closing(kind(verify(*signed(folder, source)), certificate("paper"))) as own:
        own.wait_until_loaded()
        yield own


WORKER = """
import queue, threading
jobs, results = queue.Queue(), queue.Queue()
def work():
    while True:
        results.put(jobs.get()())
threading.Thread(target=work, daemon=True).start()
"""


def test_the_threads_of_a_lone_controller_work_yield_to_the_stack_are_shut_in_and_die_with_it(tmp_path):
    with loaded(tmp_path, PROBE + WORKER, ExecPool) as own:
        assert inside(own, "jobs.put(lambda: 6 * 7) or results.get()") == "42"
        assert inside(own, "jobs.put(socket.socket) or results.get()") == "forbidden system call socket"
        controller = spare(own)
        (worker,) = {int(thread) for thread in os.listdir(f"/proc/{controller.pid}/task")} - {controller.pid}
        assert (os.sched_getscheduler(worker), os.getpriority(os.PRIO_PROCESS, worker)) == (os.SCHED_OTHER, 19)
        controller.kill()
        assert wait_readable(controller.pidfd, 30)
        assert not is_running(worker)


def test_too_many_threads_are_refused_with_the_setting_that_avoids_them(tmp_path):
    with pytest.raises(NoSandbox, match="intra_op_num_threads"), loaded(tmp_path, PROBE + WORKER * 40, ExecPool):
        pass


def test_closing_leaves_no_lone_controller_not_even_one_that_is_still_loading(tmp_path):
    with loaded(tmp_path, PROBE, ExecPool) as own:
        spare(own)
        own.fork()
        while len(started := [pid for pid in descendants(own._starter.pid) if is_running(pid)]) < 2:
            pass
    assert not any(map(is_running, started))


def test_the_call_that_shows_what_control_imports_changes_nothing(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        control = f"""
def control(observation):
    import colorsys
    notes.append("called")
    socket.socket(type=socket.SOCK_DGRAM).sendto(b"out", {listener.getsockname()})
"""
        with loaded(tmp_path, PROBE + control) as own:
            assert inside(own, "notes, __import__('colorsys').__name__") == "([], 'colorsys')"
        assert not wait_readable(listener, 0)


# As an interpreter might on its way through a fork, and worse. Each gives its result, or its errno negated.
AT_FORK = """
calls = {calls}
def try_them():
    if is_shut_in():
        notes[:] = [call(*arguments) for arguments in calls]
os.register_at_fork({moment}=try_them)
"""


@pytest.mark.parametrize("moment", ["before", "after_in_parent", "after_in_child"])
def test_an_unlisted_call_around_a_fork_fails_and_kills_no_one(tmp_path, moment):
    tmp_path.chmod(0o777)
    working_folder, shared = -100, mmap.MAP_SHARED | mmap.MAP_ANONYMOUS
    calls = [
        (number("openat"), working_folder, b"/proc/self/stat", os.O_RDONLY),
        (number("sched_getaffinity"), 0, 0, 0),
        (number("prctl"), 15, b"a new name"),
        (number("openat"), working_folder, bytes(tmp_path / "left"), os.O_CREAT, 0o666),
        (number("memfd_create"), b"left", 0),
        (number("mmap"), 0, 4096, mmap.PROT_WRITE, shared, -1, 0),
        (number("socket"), int(socket.AF_UNIX), int(socket.SOCK_DGRAM), 0),
        (number("kill"), 0, 0),
    ]
    with loaded(tmp_path, PROBE + AT_FORK.format(calls=calls, moment=moment)) as own:
        assert inside(own, "notes") == str([-errno.ENOSYS] * len(calls))
        assert inside(own, "try_them()") == "forbidden system call prctl"
        assert own.death() is None
    assert not (tmp_path / "left").exists()


def test_the_template_refuses_every_call_outside_its_list(tmp_path):
    passed_over = {number(name) for name, *_ in policy.TEMPLATE} | {335, 336}
    calls = [(call, -1, -1, -1, -1, -1, -1) for call in sorted(set(range(470)) - passed_over)]
    with loaded(tmp_path, PROBE + AT_FORK.format(calls=calls, moment="before")) as own:
        assert inside(own, "len(notes), set(notes)") == str((len(calls), {-errno.ENOSYS}))


SAFETY_CALLS = """
from controllers.safety import Safety
def calling(self, observation, control=Safety.control):
    if is_shut_in() and {when}:
        notes.append(call({call}))
    return control(self, observation)
Safety.control = calling
"""


def test_a_call_made_once_on_the_way_to_ready_fails_and_kills_no_one(tmp_path):
    with loaded(tmp_path, PROBE + SAFETY_CALLS.format(when="not notes", call=number("sync"))) as own:
        assert inside(own, "notes") == str([-errno.ENOSYS])


def test_a_fork_that_could_never_answer_is_found_out_at_load(tmp_path):
    source = PROBE + SAFETY_CALLS.format(when="True", call=number("sync"))
    with pytest.raises(NoSandbox, match="could not start: forbidden system call sync"), loaded(tmp_path, source):
        pass


@pytest.mark.parametrize("rules", ["UDP", "STATUS_SENDER", "MQTT"])
def test_an_unlisted_call_of_the_gateways_fails_and_does_not_kill_it(rules):
    script = f"""
import os
from flightstack._gateway import confine
confine.confine(confine.{rules}, os.getppid())
try:
    open("/proc/self/stat")
except OSError as error:
    os._exit(error.errno)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=ROOT).returncode == errno.ENOSYS


def test_controllers_die_with_their_template_and_a_new_one_can_be_started():
    with contextlib.closing(Pool(verify(*_images.default_image(False)), certificate("paper"))) as own:
        own.wait_until_loaded()
        controller = spare(own)
        os.kill(template_of(own), signal.SIGKILL)
        assert wait_readable(controller.pidfd, 30)
        assert not is_running(controller.pid)
        assert own.template_is_gone()
        assert own.death(30) == "the template that forks controllers died: it was ended by signal 9 (Killed)"
        own.restart()
        assert is_running(spare(own).pid)
        assert (own.template_is_gone(), own.death()) == (False, None)


def test_a_template_is_known_to_be_gone_though_a_slow_fork_still_has_its_socket(tmp_path):
    second_fork_is_slow = """
os.register_at_fork(before=lambda: is_shut_in() and notes.append(1))
os.register_at_fork(after_in_child=lambda: len(notes) == 2 and time.sleep(100))
"""
    with loaded(tmp_path, PROBE + second_fork_is_slow) as own:
        template = template_of(own)
        own.fork()
        controller = spare(own)
        (slow,) = (pid for pid in descendants(template) if pid != controller.pid and is_running(pid))
        os.kill(template, signal.SIGKILL)
        assert wait_readable(controller.pidfd, 30)
        gone = own.template_is_gone()
        os.kill(slow, signal.SIGKILL)
    assert gone


if os.getuid() == 0:

    @pytest.mark.slow
    def test_all_of_this_holds_for_an_ordinary_user(tmp_path):
        # A user namespace, since the interpreter may lie where only root's files can be read.
        as_user = ["unshare", "--map-user=1000", "--map-group=1000"]
        pytest_here = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            f"--basetemp={tmp_path}",
            __file__,
        ]
        result = subprocess.run([*as_user, *pytest_here], cwd=ROOT, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
