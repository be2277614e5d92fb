"""Installed in any way, the product has all that it ships, and leaves a user's own names alone."""

import json
import pickle
import shutil
import subprocess
import sys
import sysconfig
import venv

import pytest

import flightstack
from tests.support import ROOT, mission_file

SCRIPT = """
import json, sys
{imports}
summary = flightstack.fly("mission.toml", attack="persistent", image=sys.argv[1] or None, keys=sys.argv[2])
import controllers.runtime, configs.profiles
owners = [module.OWNER for module in (controllers.api, controllers.runtime, configs.gains, configs.profiles)]
print(json.dumps([owners, summary["outcome"], summary["attacks"] > 0]))
"""
THEIRS, OURS = "import controllers.api, configs.gains", "import flightstack, flightstack.controller"


def shell(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def install(folder, source):
    """A new environment with the product in it."""
    if source == "wheel":  # by way of the source archive, as a release is
        shell(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, ROOT)
    requirement = {"wheel": folder.glob("*.whl"), "git": [f"git+file://{ROOT}"], "editable": ["--editable", ROOT]}
    venv.create(environment := folder / "environment")
    (packages,) = environment.glob("lib/*/site-packages")
    # Dependencies are borrowed, to save a minute. A path named this way does not bring the checkout along.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = ("--no-deps", "--no-build-isolation", "--ignore-installed")
    shell(environment / "bin/python", "-m", "pip", "install", *options, *requirement[source], cwd=folder)
    return environment


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
def test_an_installation_flies_the_shipped_files(tmp_path, source):
    environment = install(tmp_path, source)
    (packages,) = environment.glob("lib/*/site-packages")
    assert {path.name for path in packages.iterdir() if not path.suffix} == {"flightstack", "hypervisor", "sitl"}
    command = environment / "bin/flightstack"
    (metadata,) = packages.glob("flightstack-*.dist-info")
    assert shell(command, "--version").split() == metadata.stem.split("-")
    assert "--config" in shell(environment / "bin/python", "-m", "sitl", "--help", cwd=tmp_path)
    summary = json.loads(shell(command, "fly", "--attack", "persistent", "--json", cwd=tmp_path))
    assert (summary["outcome"], summary["attacks"] > 0) == ("completed", True)
    assert (tmp_path / summary["record"] / "report.html").stat().st_size > 10_000


@pytest.mark.parametrize("source", ["wheel", "editable"])
@pytest.mark.slow
def test_a_project_keeps_its_own_controllers_and_configs(tmp_path, source):
    programs, project = install(tmp_path, source) / "bin", tmp_path / "project"
    for module in ("controllers/api.py", "controllers/runtime.py", "configs/gains.py", "configs/profiles.py"):
        (project / module).parent.mkdir(parents=True, exist_ok=True)
        (project / module).write_text("OWNER = 'user'")
    (project / "sitl").mkdir()  # a folder of logs, say, which hides nothing
    shutil.copy(ROOT / "examples/pid.py", project / "controllers")
    mission_file(project, (0, 0, 2, 4))
    shell(programs / "flightstack", "keygen", "--keys", "keys", cwd=project)
    build = ("image", "build", "controllers/pid.py", "--attackable", "--keys", "keys")
    shell(programs / "flightstack", *build, cwd=project)

    def assert_flies(first, second, image, keys="keys"):
        (project / "script.py").write_text(SCRIPT.format(imports=f"{first}\n{second}"))
        result = json.loads(shell(programs / "python", "script.py", image, keys, cwd=project))
        assert result == [["user"] * 4, "completed", True]

    assert_flies(OURS, THEIRS, "pid.fsimg")  # as namespace packages
    for package in ("controllers", "configs"):
        (project / package / "__init__.py").touch()
    stored = ROOT / "tests/flightstack/stored"
    assert_flies(OURS, THEIRS, "")
    assert_flies(THEIRS, OURS, "pid.fsimg")
    assert_flies(THEIRS, OURS, stored / "version1.image", stored)


@pytest.mark.parametrize("module", ["sitl.py", "hypervisor/__init__.py"])
def test_a_module_that_hides_one_of_our_packages_is_named(tmp_path, module):
    (tmp_path / module).parent.mkdir(exist_ok=True)
    (tmp_path / module).touch()
    for arguments, status in ((["-c", "import flightstack; flightstack.fly()"], 1), (["-m", "flightstack", "fly"], 2)):
        result = subprocess.run([sys.executable, *arguments], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == status
        assert f"{tmp_path / module}: hides flightstack's own" in result.stderr.splitlines()[-1]


def test_the_api_can_be_sent_to_a_worker_process():
    assert pickle.loads(pickle.dumps(flightstack.fly)) is flightstack.fly


def test_the_version_is_printed_without_loading_anything_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "flightstack", "--version"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout == f"flightstack {flightstack.__version__}\n"
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "argparse" in loaded
    assert not {"numpy", "pymavlink", "asyncio", "cryptography"} & loaded
