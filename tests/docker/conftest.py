"""The project's image, built by the real compose file from a copy of the repository, with nothing pulled."""

import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from tests.docker import wheels
from tests.docker.commands import docker
from tests.docker.debian_image import debian_image
from tests.docker.project import Project, compose_command

ROOT = Path(__file__).parents[2]
IMAGE = "flightstack-test"  # kept, so that the next run finds its layers


@pytest.fixture(scope="session")
def base():
    if not shutil.which("docker") or subprocess.run(["docker", "info"], capture_output=True).returncode:
        pytest.skip("needs a running Docker engine")
    if not compose_command():
        pytest.skip("needs `docker compose` or `docker-compose`")
    if not shutil.which("apt-get"):
        pytest.skip("needs Debian's apt, to make a base image")
    return debian_image("python3", "python3-pip", "libseccomp2", "libstdc++6", "mosquitto")


@pytest.fixture(scope="session")
def python_version(base):
    script = "import sysconfig; print(sysconfig.get_python_version())"
    return docker("run", "--rm", "--network=none", base, "python3", "-c", script)


@pytest.fixture(scope="session")
def images(base, python_version, tmp_path_factory):
    """The compose variables that name the images."""
    checkout = tmp_path_factory.mktemp("build") / "checkout"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".venv", ".git", ".*_cache", "flights", "*.whl"))
    (checkout / "configs/stray.key").write_text("must stay out of the image")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    requirements = project["build-system"]["requires"] + project["project"]["dependencies"]
    for wheel in wheels.downloaded(requirements, python_version).iterdir():
        shutil.copy(wheel, checkout / "docker/wheels")
    variables = {"BASE_IMAGE": base, "MOSQUITTO_IMAGE": base, "FLIGHTSTACK_IMAGE": IMAGE, "PROGRAM_IMAGE": IMAGE}
    previous = docker("images", "--quiet", IMAGE)
    Project(checkout / "docker", **variables).compose("build")
    shutil.rmtree(checkout)
    if previous and previous != docker("images", "--quiet", IMAGE):
        subprocess.run(["docker", "rmi", previous], capture_output=True)  # refused while another run uses it
    return variables


@pytest.fixture(scope="session")
def new_project(images, tmp_path_factory):
    """Each project gets a copy of docker/ as it is in a fresh clone, and any free port."""

    def make(profile=None, override=None, **variables):
        checkout = tmp_path_factory.mktemp("checkout")
        for folder in ("docker", "configs", "examples"):
            shutil.copytree(ROOT / folder, checkout / folder, ignore=shutil.ignore_patterns("flights", "*.whl"))
        return Project(
            checkout / "docker", profile, override, **images | {"MQTT_PORT": 0, "TELEMETRY_PORT": 0} | variables
        )

    return make
