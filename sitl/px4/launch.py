"""The files and command lines that run one PX4 instance from a built source tree."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from sitl.px4.errors import Px4Error
from sitl.px4.instance import Instance
from sitl.px4.job import Job, SimulatorKind
from sitl.px4.parameters import script_to_read, script_to_set, settings_for

# jMAVSim without its window needs little.
_JAVA_FLAGS = (
    "-Xmx256m",  # a small heap
    "-XX:+UseSerialGC",  # the simplest collector
    "-XX:TieredStopAtLevel=1",  # the simplest compiler
    "-XX:-UsePerfData",  # no statistics file to leave behind
)
# Java's internal packages that jMAVSim's libraries reach into.
_JAVA_EXPORTS = ("java.base/java.lang", "java.desktop/sun.awt", "java.desktop/sun.java2d")
_JMAVSIM_RATE_HZ = 250  # as PX4's own script runs it

# Every version's start-up script finds px4-rc.simulator and px4-rc.mavlink by PATH, so ours take their place
# without touching its tree. The first runs before the sensors and the estimator start, and the second after.
_SIMULATOR_SCRIPT = ". etc/init.d-posix/px4-rc.simulator\n"
_MAVLINK_SCRIPT = """\
mavlink start -x -r 4000000 -u {instance.ground_port}
mavlink start -x -r 4000000 -u {instance.onboard_port} -o {instance.offboard_port} -m onboard
"""


@dataclass(frozen=True)
class Command:
    name: str  # of the process in messages, and of its log
    arguments: list[str]
    environment: dict[str, str]


class Launch:
    def __init__(self, job: Job) -> None:
        self.instance = Instance(job.instance)
        self.settings = settings_for(job.simulator)
        self._build = job.px4_dir / "build/px4_sitl_default"
        self._binary = self._build / "bin/px4"
        self._jar = job.px4_dir / "Tools/simulation/jmavsim/jMAVSim/out/production/jmavsim_run.jar"
        self._with_jmavsim = job.simulator is SimulatorKind.JMAVSIM
        self._speed_variable = {} if job.speed == 1 else {"PX4_SIM_SPEED_FACTOR": f"{job.speed:g}"}

    def check(self) -> None:
        """Raises Px4Error, naming what is missing or in use."""
        if not os.access(self._binary, os.X_OK):
            raise Px4Error(f"no PX4 binary at {self._binary}: build it with `make px4_sitl_default`")
        if self._with_jmavsim and not self._jar.is_file():
            raise Px4Error(f"no jMAVSim jar at {self._jar}: build it with `ant create_run_jar copy_res`")
        if self._with_jmavsim and not shutil.which("java"):
            raise Px4Error("jMAVSim needs java, and there is none on PATH")
        self.instance.require_free(self._with_jmavsim)

    def prepare(self, directory: Path) -> list[Command]:
        """Fill the working directory, and return what to run in it, PX4 first."""
        scripts = directory / "scripts"
        self._write_scripts(scripts)
        commands = [self._px4_command(directory, scripts)]
        if self._with_jmavsim:
            for resource in self._jar.parent.iterdir():  # jMAVSim reads them from its working directory
                (directory / resource.name).symlink_to(resource)
            commands.append(self._jmavsim_command())
        return commands

    def _write_scripts(self, scripts: Path) -> None:
        scripts.mkdir()
        start_links = _MAVLINK_SCRIPT.format(instance=self.instance)
        (scripts / "px4-rc.simulator").write_text(_SIMULATOR_SCRIPT + script_to_set(self.settings))
        (scripts / "px4-rc.mavlink").write_text(script_to_read(self.settings) + start_links)

    def _px4_command(self, directory: Path, scripts: Path) -> Command:
        environment = _inherited_environment()
        environment["PATH"] = f"{scripts}:{os.environ.get('PATH', os.defpath)}"
        if self._with_jmavsim:
            # Not jmavsim_iris: that model's start-up kills every other jMAVSim on the machine.
            environment["PX4_SIM_MODEL"] = "none_iris"
        else:
            environment["PX4_SIM_MODEL"] = "sihsim_quadx"
            environment["PX4_SIMULATOR"] = "sihsim"
            environment |= self._speed_variable
        arguments = [str(self._binary), "-d"]  # no interactive shell
        arguments += ["-i", str(self.instance.number)]
        arguments += ["-w", str(directory)]
        arguments.append(str(self._build / "etc"))
        return Command("px4", arguments, environment)

    def _jmavsim_command(self) -> Command:
        arguments = ["java", *_JAVA_FLAGS]
        arguments += [f"--add-exports={package}=ALL-UNNAMED" for package in _JAVA_EXPORTS]
        arguments += ["-jar", str(self._jar)]
        arguments += ["-tcp", f"127.0.0.1:{self.instance.simulator_port}"]
        arguments += ["-r", str(_JMAVSIM_RATE_HZ), "-lockstep", "-no-gui"]
        return Command("jmavsim", arguments, _inherited_environment() | self._speed_variable)


def _inherited_environment() -> dict[str, str]:
    """Ours, without the variables that would choose another simulator or airframe."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PX4_SIM")}
    environment.pop("PX4_SYS_AUTOSTART", None)
    return environment
