"""One compose project, run from the real compose file under a name of its own."""

import json
import os
import secrets
import shutil
import subprocess
import time
from functools import cache

from flightstack._program.container import START_AGAIN
from tests.docker.commands import docker, output

_PATIENCE_S = 300
_ENGINE_VARIABLES = ("PATH", "HOME", "DOCKER_HOST", "DOCKER_CONTEXT", "DOCKER_CONFIG")


@cache
def compose_command():
    """Whichever Compose this machine has, or None."""
    for command in (("docker", "compose"), ("docker-compose",)):
        if shutil.which(command[0]) and not subprocess.run([*command, "version"], capture_output=True).returncode:
            return command
    return None


class Project:
    """A context manager that removes the project's containers, networks and volumes."""

    def __init__(self, folder, profile=None, override=None, **variables):
        self.folder, self.name = folder, f"flightstack-test-{secrets.token_hex(4)}"
        self._command = [*compose_command(), "--project-name", self.name, "--file", "compose.yaml"]
        self._command += ["--file", override] if override else []
        self._command += ["--profile", profile] if profile else []
        # Nothing else is inherited: a developer's own MISSION or ARM must not reach the test.
        self.variables = {name: os.environ[name] for name in _ENGINE_VARIABLES if name in os.environ} | variables

    def compose(self, *arguments):
        environment = {name: str(value) for name, value in self.variables.items()}
        return output(*self._command, *arguments, cwd=self.folder, env=environment)

    def containers(self):
        """What the engine says of each, by service."""
        ids = docker("ps", "--all", "--quiet", "--filter", f"label=com.docker.compose.project={self.name}")
        return {
            found["Config"]["Labels"]["com.docker.compose.service"]: found
            for found in json.loads(docker("inspect", *ids.split()))
        }

    def wait_until(self, done):
        """`done` is given the containers' states. Fails, with the logs, once any container has."""
        deadline = time.monotonic() + _PATIENCE_S
        while True:
            states = {service: found["State"] for service, found in self.containers().items()}
            failed = [service for service, state in states.items() if state["ExitCode"] not in (0, START_AGAIN)]
            assert not failed and time.monotonic() < deadline, self.compose("logs", "--no-color", "--tail=40")
            if done(states):
                return
            time.sleep(1)

    def fly(self, stack):
        """Bring the project up, wait for its flight to succeed, and return the new record's folder."""
        before = set(self.folder.glob("flights/*"))
        self.compose("up", "--detach")
        self.wait_until(lambda states: not (states[stack]["Running"] or states["ground"]["Running"]))
        (record,) = set(self.folder.glob("flights/*")) - before
        return record

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.compose("down", "--volumes", "--timeout", "3")
