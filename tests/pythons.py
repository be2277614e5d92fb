"""Runs an attacked flight and the sandbox's tests on each supported Python that this computer has.

The sandbox lists system calls, and which ones an interpreter makes changes from release to release.
"""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).parent.parent
ENVIRONMENTS = ROOT / ".venv/pythons"
FLIGHT = ("fly", "paper", "--attack", "persistent")
# Only against the wall clock is the hypervisor a process of its own, in its own sandbox.
IN_REAL_TIME = (
    "tests/flightstack/flight/test_offboard_traps.py::test_when_the_usb_device_returns_it_reconnects_and_lands",
    "tests/flightstack/ground/test_brokers.py::test_client_certificates_and_a_client_id",
    "tests/flightstack/program/test_run.py::test_a_mavsdk_program_flies_and_the_report_shows_it",
)
TESTS = (
    "tests/hypervisor/isolation/test_sandbox.py",
    "tests/hypervisor/isolation/test_policy.py",
    "tests/hypervisor/isolation/test_protection.py",
    "tests/hypervisor/wiring/test_confinement.py",
    "tests/flightstack/ground/test_gateway.py",
    "tests/flightstack/flight/test_sandbox_failures.py",
    "tests/flightstack/program/test_sandbox.py",
    "tests/flightstack/stored",
)
LIBRARIES = "tests/flightstack/flight/test_libraries.py::test_each_flies_the_square_with_long_windows"
TEST_TOOLS = ("casadi", "hypothesis", "onnx", "onnxruntime", "pytest")


def oldest_supported():
    requirement = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["requires-python"]
    return tuple(map(int, requirement.removeprefix(">=").split(".")))


def candidates():
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    for folder in (*map(Path, os.get_exec_path()), *sorted(pyenv.glob("versions/*/bin"))):
        yield from (path for path in sorted(folder.glob("python3*")) if re.fullmatch(r"python3(\.\d+)?", path.name))


def version_of(python):
    """None for what does not run, as with pyenv's shim for a version that is not selected."""
    try:
        answer = subprocess.check_output([python, "-V"], text=True, stderr=subprocess.DEVNULL)
    except (OSError, subprocess.CalledProcessError):
        return None
    return (int(match[1]), int(match[2])) if (match := re.match(r"Python (\d+)\.(\d+)", answer)) else None


def find():
    """The first interpreter of each supported minor version, by version."""
    found, oldest = {}, oldest_supported()
    for python in candidates():
        if (version := version_of(python)) and version >= oldest:
            found.setdefault(version, python)
    return {f"{major}.{minor}": python for (major, minor), python in sorted(found.items())}


def passes(version, python, is_newest):
    environment = ENVIRONMENTS / version
    inside, record = environment / "bin/python", environment / "record"
    shutil.rmtree(record, ignore_errors=True)
    steps = (
        # With our own pip, since Debian's Python comes without one.
        (python, "-m", "venv", "--without-pip", environment),
        (sys.executable, "-m", "pip", "--python", inside, "install", "--quiet", "--editable", ROOT, *TEST_TOOLS),
        (inside, "-W", "error", "-m", "flightstack", *FLIGHT, "--out", record),
        (inside, "-m", "pytest", "-q", "-m", "not realtime", *TESTS),
        (inside, "-m", "pytest", "-q", *IN_REAL_TIME),
        *([(inside, "-m", "pytest", "-q", LIBRARIES)] if is_newest else []),  # `make test-slow` has our own Python
    )
    print(f"Python {version}: {python}", flush=True)
    return all(subprocess.run(step, cwd=ROOT).returncode == 0 for step in steps)


def main():
    found = find()
    if len(found) < 2:
        sys.exit(f"Two supported Pythons are needed, on PATH or in pyenv. Found: {', '.join(found) or 'none'}.")
    failed = [version for version, python in found.items() if not passes(version, python, version == [*found][-1])]
    if failed:
        sys.exit(f"Failed on Python {', '.join(failed)}.")
    print(f"Passed on Python {', '.join(found)}.")


if __name__ == "__main__":
    main()
