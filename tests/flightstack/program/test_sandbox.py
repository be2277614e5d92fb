"""From inside a program. Every key, port and file that it tries for is one that the test has set up."""

import contextlib
import json
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path

import pytest

from flightstack import _keys
from flightstack._program import files
from flightstack._program.enclosure import NoEnclosure
from flightstack._program.life import meet_porter
from flightstack._program.options import ProgramOptions
from flightstack._program.plan import plan_program
from flightstack._program.preparing import prepared
from hypervisor.face.confinement import processes
from tests.support import ROOT, descendants, eventually, is_running

pytestmark = pytest.mark.skipif(not shutil.which("bwrap"), reason="needs bubblewrap")

PRELUDE = """
import errno, json, os, socket, subprocess, sys, threading, time

def tried(action):
    try:
        return action() or "done"
    except OSError as error:
        return errno.errorcode.get(error.errno, "timeout")

def tell(value):
    print(json.dumps(value), flush=True)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@contextlib.contextmanager
def sandbox_for(source, secrets=(), **options):
    Path("program.py").write_text(PRELUDE + textwrap.dedent(source))
    wanted = ProgramOptions(envelope="field", command=[sys.executable, "program.py"], **options)
    with prepared(plan_program(wanted, None, None, None), list(map(str, secrets)), pytest.fail) as sandbox:
        yield sandbox


@contextlib.contextmanager
def life_in(sandbox):
    """Gives the first thing that the program tells."""
    reader, writer = os.pipe()
    _, *relayed = fds = meet_porter(sandbox, *sandbox.open(), writer)
    relay = relayed and processes.start("flightstack._program.relay", os.getpid(), *relayed, pass_fds=relayed)
    for fd in (*fds, writer):
        os.close(fd)
    with open(reader) as output:
        try:
            line = output.readline()
            assert not line.startswith("Traceback"), output.read()
            yield json.loads(line)
        finally:
            sandbox.empty()
            if relay:
                processes.stop(relay)


def told_by(source, **options):
    with sandbox_for(source, **options) as sandbox, life_in(sandbox) as told:
        return told


def test_no_key_is_in_reach_wherever_it_is_kept(tmp_path, monkeypatch):
    for name in ("keys", "data/keys"):
        _keys.generate(tmp_path / name)
    Path("copy.txt").write_text(Path("keys/route.key").read_text())
    Path("link.txt").symlink_to("keys/image.key")
    Path("data/weights").write_text("seen")
    Path("data").chmod(0o700)
    for path in ("data/keys", "data/weights", "data/keys/route.key", "data/keys/image.key"):
        Path(path).chmod(0o755)
    monkeypatch.setenv("FLIGHTSTACK_MQTT_PASSWORD", "flightstack-route-1")
    source = f"""
        walked = [*os.walk("/program"), *os.walk("{tmp_path}")]
        paths = [os.path.join(folder, name) for folder, _, names in walked for name in names]
        texts = {{path: tried(lambda: open(path).read()) for path in paths if not path.endswith("program.py")}}
        tell([texts, dict(os.environ), tried(lambda: open("{tmp_path}/keys/route.key").read())])
    """
    secrets = [tmp_path / "data/keys" / name for name in ("route.key", "image.key")]
    texts, environment, by_its_path = told_by(source, readable=["data"], secrets=secrets)
    assert texts[f"{tmp_path}/data/weights"] == "seen" and f"{tmp_path}/data/keys/route.key" in texts
    assert not [text for text in (*texts.values(), *environment.values()) if "-route-1" in text or "-image-1" in text]
    assert by_its_path == "ENOENT"


def test_the_link_the_network_and_local_sockets_are_out_of_reach(tmp_path):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as link,
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_server("gateway", family=socket.AF_UNIX),
        socket.create_server(f"\0{tmp_path}"[:100], family=socket.AF_UNIX),
    ):
        link.bind(("127.0.0.1", 0))
        serial, device = os.openpty()
        source = f"""
            socket.socket(type=socket.SOCK_DGRAM).sendto(b"disarm", {link.getsockname()})
            tell([
                tried(lambda: socket.socket().connect({server.getsockname()})),
                tried(lambda: socket.socket(socket.AF_UNIX).connect("gateway")),
                tried(lambda: socket.socket(socket.AF_UNIX).connect({f"{chr(0)}{tmp_path}"[:100]!r})),
                tried(lambda: os.stat("{os.ttyname(device)}")),
                tried(lambda: socket.socket(socket.AF_VSOCK).close()),
                [name for _, name in socket.if_nameindex()],
                sorted(os.listdir("/proc/self/fd")),
                sorted(filter(str.isdigit, os.listdir("/proc"))),
            ])
        """
        told = told_by(source)
        os.close(serial)
        os.close(device)
        assert told[:5] == ["ECONNREFUSED", "ENOENT", "ECONNREFUSED", "ENOENT", "EAFNOSUPPORT"]
        assert told[5:] == [["lo"], ["0", "1", "2", "3"], ["1", "2"]]
        assert not processes.wait_readable(link, 0)


def test_it_has_no_rights_and_cannot_win_any():
    source = """
        import ctypes
        libc = ctypes.CDLL(None, use_errno=True)
        status = dict(line.split(":\\t") for line in open("/proc/self/status").read().splitlines())
        tell([
            int(status["CapEff"], 16) + int(status["CapPrm"], 16), status["NoNewPrivs"], os.getuid() == 0,
            libc.unshare(0x10000000), len(os.sched_getaffinity(0)), os.nice(0) >= 10,
            tried(lambda: os.sched_setaffinity(0, range(99))), tried(lambda: os.nice(-5)),
            tried(lambda: os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(1))),
            tried(lambda: os.memfd_create("hoard")), tried(lambda: open("/proc/self/oom_score_adj", "w")),
        ])
    """
    assert told_by(source, addresses=["tcp://127.0.0.1:80"]) == [
        *(0, "1", False, -1, 1, True),
        *("EPERM", "EPERM", "EPERM", "ENOSYS", "EROFS"),
    ]


def test_no_file_or_process_survives_a_refresh():
    source = """
        marks = [os.path.join(folder, "mark") for folder in ("/tmp", "/dev/shm", ".", "/", "/dev", "/run", sys.prefix)]
        found = [mark for mark in marks if os.path.exists(mark)]
        written = [mark for mark in marks if tried(lambda: open(mark, "w").close()) == "done"]
        if os.fork() == 0:
            os.setsid()
            os.fork()
            time.sleep(600)
        time.sleep(0.2)
        tell([found, written, tried(lambda: os.chmod("program.py", 0o777))])
        time.sleep(600)
    """
    with sandbox_for(source) as sandbox:
        for _ in range(2):
            with life_in(sandbox) as told:
                eventually(lambda: len(descendants(os.getpid())) >= 5)
                started = descendants(sandbox._process.pid)
                Path("program.py").write_text("changed meanwhile")
            assert told == [[], ["/tmp/mark", "/dev/shm/mark"], "EROFS"]
            assert len(started) == 4 and not any(map(is_running, started))


def test_threads_and_children_work_up_to_their_limit():
    source = """
        threading.Thread(target=time.sleep, args=(600,)).start()
        children = []
        while len(children) < 100 and tried(lambda: children.append(subprocess.Popen(["sleep", "600"]))) == "done":
            pass
        tell(len(children))
    """
    with sandbox_for(source, processes=16) as sandbox, life_in(sandbox) as children:
        assert 13 <= children <= 14
        assert "16 processes" in sandbox.excess()


def test_memory_is_limited_in_one_process_in_all_together_and_in_scratch_space():
    source = """
        try:
            too_much = len(bytes(200 << 20))
        except MemoryError:
            too_much = None
        full = tried(lambda: open("/tmp/hoard", "wb").write(bytes(17 << 20)))
        hoard = b"x" * (30 << 20)
        if os.fork():
            tell([too_much, full])
        time.sleep(600)
    """
    with sandbox_for(source, memory=64) as sandbox, life_in(sandbox) as told:
        assert told == [None, "ENOSPC"]
        assert "64 MB" in sandbox.excess()


def test_it_reaches_the_devices_and_addresses_that_are_named():
    with socket.create_server(("127.0.0.1", 0)) as server, socket.socket(type=socket.SOCK_DGRAM) as tracker:
        tracker.bind(("127.0.0.1", 0))
        source = f"""
            camera, tracker = socket.create_connection({server.getsockname()}), socket.socket(type=socket.SOCK_DGRAM)
            tracker.sendto(b"where?", {tracker.getsockname()})
            tell(os.path.exists("/dev/tty"))
            camera.sendall(camera.recv(9) + tracker.recv(9))
        """
        addresses = [f"tcp://localhost:{server.getsockname()[1]}", f"udp://127.0.0.1:{tracker.getsockname()[1]}"]
        with sandbox_for(source, addresses=addresses, devices=["/dev/tty"]) as sandbox, life_in(sandbox) as has_device:
            server.settimeout(60)
            with server.accept()[0] as camera:
                camera.sendall(b"here")
                tracker.sendto(b"there", tracker.recvfrom(9)[1])
                assert (camera.recv(99), has_device) == (b"herethere", True)
            assert eventually(lambda: sandbox.status() is not None) and sandbox.status() == 0


def test_an_address_beyond_loopback_is_found_under_its_own_number():
    """No relay runs here, so nothing leaves the sandbox."""
    source = """
        socket.create_connection(("192.0.2.7", 554))
        print(tried(lambda: socket.socket().connect(("192.0.2.8", 554))))
    """
    reader, writer = os.pipe()
    with sandbox_for(source, addresses=["tcp://192.0.2.7:554"]) as sandbox, open(reader) as output:
        fds = meet_porter(sandbox, *sandbox.open(), writer)
        os.close(writer)
        assert output.readline() == "ENETUNREACH\n"
        sandbox.empty()
    for fd in fds:
        os.close(fd)


def test_without_bubblewrap_there_is_no_flight(monkeypatch):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))
    with pytest.raises(NoEnclosure, match="needs bubblewrap"):
        told_by("")


def test_the_copy_has_the_programs_folder_but_no_environment_or_record_and_says_what_did_not_fit(tmp_path, monkeypatch):
    for name in (
        "app/main.py",
        "app/lib/util.py",
        "app/.git/config",
        "app/env/pyvenv.cfg",
        "app/f/1/record.json",
        "big",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("x" * (99 if name == "big" else 1))
    monkeypatch.setattr(files, "_MOST_BYTES", 50)
    placed = files.copy(["python", f"{tmp_path}/app/main.py"], [], tmp_path / "own/program")
    copied = tmp_path / "own/program" / tmp_path.relative_to("/")
    assert sorted(str(path.relative_to(copied)) for path in copied.rglob("*.*")) == ["app/lib/util.py", "app/main.py"]
    assert placed == (["python", f"/program{tmp_path}/app/main.py"], f"/program{tmp_path}", str(tmp_path / "big"))


if os.getuid() == 0:

    @pytest.mark.slow
    def test_all_of_this_holds_for_an_ordinary_user():
        """A real one, since the kernel counts no processes for root. It is shown the way to our files."""
        view = ["bwrap", "--dev-bind", "/", "/"]
        needed = [Path(path).resolve() for path in (sys.base_prefix, sys.prefix, ROOT)]
        if not ROOT.stat().st_mode & 0o001:
            needed[-1:] = ROOT.resolve().iterdir()
        closed = {parent for path in needed for parent in path.parents if not parent.stat().st_mode & 0o001}
        for parent in sorted(closed):
            view += ["--tmpfs", parent]
        for path in needed:
            view += [word for parent in reversed(path.parents) for word in ("--dir", parent)] + [
                "--ro-bind",
                path,
                path,
            ]
        as_user = ["setpriv", "--reuid=54321", "--regid=54321", "--clear-groups", "--inh-caps=-all"]
        with tempfile.TemporaryDirectory() as scratch:
            os.chown(scratch, 54321, 54321)
            pytest_here = [
                sys.executable,
                "-m",
                "pytest",
                "-q",
                "-pno:cacheprovider",
                f"--basetemp={scratch}/t",
                __file__,
            ]
            result = subprocess.run(
                [*view, *as_user, *pytest_here],
                cwd=ROOT,
                env=os.environ | {"HOME": scratch},
                capture_output=True,
                text=True,
            )
        assert result.returncode == 0 and " passed" in result.stdout, result.stdout + result.stderr
