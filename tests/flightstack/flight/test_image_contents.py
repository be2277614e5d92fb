"""What `image build` packs and records, and what an image's set-up can reach."""

import contextlib
import os
import sys

import pytest

import flightstack
from flightstack import _images
from hypervisor.isolation import landlock, set_up_access
from tests.support import mission_file, run

pytestmark = pytest.mark.usefixtures("own_keys")
CONTROL = "\ndef control(observation):\n    return 0, 0, 0, 0\n"
needs_landlock = pytest.mark.skipif(landlock._version() < 1, reason="this kernel has no Landlock")


def build(folder, source, *includes):
    (folder / "mine.py").write_text(source + CONTROL)
    return run("image", "build", "mine.py", *(["--include", *includes] if includes else []))


def fly(folder, **options):
    return flightstack.fly(mission_file(folder, (0, 0, 2, 0.3)), image="mine.fsimg", **options)


def test_a_packed_file_cannot_be_changed_after_signing(tmp_path):
    (tmp_path / "gains.txt").write_text("stiffness 2.0")
    assert build(tmp_path, "", "gains.txt").returncode == 0
    image = tmp_path / "mine.fsimg"
    image.write_bytes(image.read_bytes().replace(b"stiffness 2.0", b"stiffness 9.0"))
    with pytest.raises(flightstack.InputError, match="altered"):
        fly(tmp_path)


@pytest.mark.parametrize(
    ("include", "cause"),
    [
        ("keys", "is a secret key"),
        (".", "is a secret key"),
        ("absent.npz", "absent.npz"),
        ("controllers", "give yours another name"),
        ("loop", "a link to a folder that holds it"),
        ("huge.bin", "huge.bin"),
        ("fifo", "fifo"),
    ],
)
def test_what_must_not_be_packed_is_refused(tmp_path, include, cause):
    if include == "controllers":
        (tmp_path / include).mkdir()
        (tmp_path / include / "gains.py").touch()
    elif include == "loop":
        (tmp_path / include).mkdir()
        (tmp_path / include / "again").symlink_to(".")
    elif include == "huge.bin":
        with open(include, "wb") as file:
            file.truncate(70 << 20)
    elif include == "fifo":
        os.mkfifo(include)
    result = build(tmp_path, "", include)
    assert (result.returncode, cause in result.stderr, (tmp_path / "mine.fsimg").exists()) == (2, True, False)


def test_a_controller_may_be_named_after_the_library_that_it_imports(tmp_path):
    (tmp_path / "tomli_w.py").write_text("from tomli_w import dumps" + CONTROL)
    (tmp_path / "elsewhere").mkdir()
    built = run("image", "build", "../tomli_w.py", "--out", "../mine.fsimg", cwd=tmp_path / "elsewhere")
    assert "it imports tomli_w" in built.stdout
    assert fly(tmp_path)["outcome"] == "completed"


def test_a_module_that_is_nowhere_is_warned_of(tmp_path):
    assert "`gains` is neither installed nor packed" in build(tmp_path, "import gains").stderr


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """A library of the installation, and an image that imports a part of it late."""
    package = tmp_path / "site/gainlib"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from . import tables\ndef late():\n    from . import rarely")
    (package / "tables.py").write_text("KP = 2")
    (package / "rarely.py").touch()
    monkeypatch.syspath_prepend(package.parent)
    source = "import gainlib\ndef control(observation):\n    gainlib.late()\n    return 0, 0, 0, 0"
    (tmp_path / "mine.py").write_text(source)
    secret = flightstack._keys.read_key(tmp_path / "keys", "image")
    (tmp_path / "mine.fsimg").write_bytes(_images.build(tmp_path / "mine.py", secret, attackable=False))
    return package


def test_what_is_imported_from_the_installation_is_checked_before_flying(tmp_path, installed):
    summary = fly(tmp_path)
    assert (summary["outcome"], summary["alarms"], summary["cycles"] > 0) == ("completed", {}, True)
    (installed / "tables.py").write_text("KP = 9")
    with pytest.raises(flightstack.InputError, match=r"was built with another gainlib/tables\.py"):
        fly(tmp_path)
    sys.path.remove(str(installed.parent))
    with pytest.raises(flightstack.InputError, match="imports gainlib, which is not installed here"):
        fly(tmp_path)


@needs_landlock
@pytest.mark.parametrize(
    "reach", ["open('{}/keys/route.key')", "open('{}/weights.txt')", "open('{}/left', 'w')", "open('mine.py', 'a')"]
)
def test_set_up_reaches_no_key_and_no_unsigned_file_and_writes_nothing(tmp_path, reach):
    (tmp_path / "weights.txt").touch()
    build(tmp_path, reach.format(tmp_path))
    assert "PermissionError" in fly(tmp_path)["reason"]


@needs_landlock
def test_the_set_up_of_an_image_of_version_1_reads_any_file_but_the_keys(tmp_path):
    (tmp_path / "weights.txt").touch()
    (tmp_path / "alias").symlink_to("keys")
    if not (pid := os.fork()):
        opened = 0
        try:
            set_up_access.restrict(None, "", [str(tmp_path / "keys/route.key")])
            for bit, name in enumerate(("weights.txt", "keys/route.key", "alias/route.key")):
                with contextlib.suppress(PermissionError), open(name):
                    opened |= 1 << bit
        finally:
            os._exit(opened)
    assert os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]) == 1


def test_the_unpacked_files_are_gone_after_the_flight(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    build(tmp_path, "print(__file__)")
    fly(tmp_path, out="record")
    assert str(scratch) in (tmp_path / "record/controller.log").read_text()
    assert list(scratch.iterdir()) == []
