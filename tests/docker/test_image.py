"""The project's image under plain `docker run`, with Docker's default security settings."""

import re
from pathlib import Path

import pytest

from tests.docker import wheels
from tests.docker.commands import docker

pytestmark = pytest.mark.realtime

TESTS = Path(__file__).parents[1]


@pytest.fixture
def run(images):
    def run(program, *arguments, options=()):
        return docker("run", "--rm", *options, "--entrypoint", program, images["FLIGHTSTACK_IMAGE"], *arguments)

    return run


def test_it_runs_as_an_ordinary_user_under_the_default_seccomp_filter(run):
    status = dict(line.split(":", 1) for line in run("cat", "/proc/self/status").splitlines())
    assert "0" not in status["Uid"].split() + status["Gid"].split()
    assert int(status["CapEff"], 16) == 0
    assert int(status["Seccomp"]) == 2


def test_a_key_left_in_the_source_tree_stays_out(run):
    copied = run("ls", "/usr/src/flightstack/configs").split()
    assert "profiles" in copied
    assert "stray.key" not in copied


def test_every_shipped_profile_is_certified_already(run):
    script = """
import sys
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._files import shipped
sys.modules["flightstack._design.certify"] = None  # computing one is now an ImportError
for name in shipped("profiles"):
    certificate_for(load_profile(name))
    print(name)
"""
    shipped = {path.stem for path in TESTS.parent.glob("configs/profiles/*.toml")}
    assert set(run("python3", "-c", script, options=["--read-only"]).split()) == shipped != set()


def test_the_sandbox_tests_pass_inside(run, python_version):
    tools = wheels.unpacked(["pytest", "hypothesis"], python_version)
    # The tests alone are mounted, so the code under test is the installed project.
    options = [f"--volume={TESTS}:/check/tests:ro", f"--volume={tools}:/tools:ro"]
    options += ["--workdir=/tmp", "--env=PYTHONPATH=/check:/tools", "--env=CI=true"]
    arguments = [
        "-q",
        "--import-mode=importlib",
        "-pno:cacheprovider",
        "/check/tests/hypervisor/isolation/test_sandbox.py",
    ]
    result = run("python3", "-m", "pytest", *arguments, options=options).splitlines()[-1]
    print(result)
    assert re.match(r"\d+ passed", result)
    assert "skipped" not in result
