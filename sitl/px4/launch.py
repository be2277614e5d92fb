"""What it takes to run one PX4 instance from a built source tree: files, ports and command lines."""

import fcntl
import os
import shutil
import socket
from dataclasses import dataclass
from pathlib import Path

from sitl.px4 import parameters as px4_parameters
from sitl.px4.launcher import Px4Error

# A small heap and the simplest compiler and collector: jMAVSim without its window needs no more.
_JAVA_FLAGS = ("-Xmx256m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1", "-XX:-UsePerfData")
_JAVA_EXPORTS = ("java.base/java.lang", "java.desktop/sun.awt", "java.desktop/sun.java2d")

# Every version's start-up script finds px4-rc.simulator and px4-rc.mavlink by PATH, so ours take their place
# without touching its tree. The first runs before the sensors and the estimator start, and the second after.
_SIMULATOR_SCRIPT = ". etc/init.d-posix/px4-rc.simulator\n"
_MAVLINK_SCRIPT = """\
mavlink start -x -r 4000000 -u {ground}
mavlink start -x -r 4000000 -u {onboard} -o {offboard} -m onboard
"""


@dataclass(frozen=True)
class Command:
    name: str
    arguments: list[str]
    environment: dict[str, str]


class Launch:
    def __init__(self, px4_dir: Path, simulator: str, instance: int, speed: float) -> None:
        self._build = px4_dir / "build/px4_sitl_default"
        self._jar = px4_dir / "Tools/simulation/jmavsim/jMAVSim/out/production/jmavsim_run.jar"
        self._with_jmavsim = simulator == "jmavsim"
        self.settings = px4_parameters.settings_for(self._with_jmavsim)
        self._instance = instance
        self._speed = speed
        self._ports = {"offboard": 14540 + instance, "onboard": 14580 + instance, "ground": 18570 + instance}
        self._simulator_port = 4560 + instance
        self.url = f"udpin://127.0.0.1:{self._ports['offboard']}"
        self.ground_url = f"udpout://127.0.0.1:{self._ports['ground']}"
        # PX4 has these paths compiled in.
        self._lock = Path(f"/tmp/px4_lock-{instance}")
        self._socket = Path(f"/tmp/px4-sock-{instance}")

    def check(self) -> None:
        binary = self._build / "bin/px4"
        if not os.access(binary, os.X_OK):
            raise Px4Error(f"no PX4 binary at {binary}: build it with `make px4_sitl_default`")
        if self._with_jmavsim and not self._jar.is_file():
            raise Px4Error(f"no jMAVSim jar at {self._jar}: build it with `ant create_run_jar copy_res`")
        if self._with_jmavsim and not shutil.which("java"):
            raise Px4Error("jMAVSim needs java, and there is none on PATH")
        if self._is_locked():
            raise Px4Error(f"PX4 instance {self._instance} is already running: stop it or choose another")
        self._require_free("UDP", self._ports["onboard"])
        self._require_free("UDP", self._ports["ground"])
        if self._with_jmavsim:
            self._require_free("TCP", self._simulator_port)

    def prepare(self, directory: Path) -> list[Command]:
        """Fill the working directory, and return what to run in it, PX4 first."""
        scripts = directory / "scripts"
        scripts.mkdir()
        (scripts / "px4-rc.simulator").write_text(_SIMULATOR_SCRIPT + px4_parameters.script_to_set(self.settings))
        (scripts / "px4-rc.mavlink").write_text(
            px4_parameters.script_to_read(self.settings) + _MAVLINK_SCRIPT.format(**self._ports)
        )
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PX4_SIM")}
        inherited.pop("PX4_SYS_AUTOSTART", None)
        speed = {} if self._speed == 1 else {"PX4_SIM_SPEED_FACTOR": f"{self._speed:g}"}
        environment = inherited | {"PATH": f"{scripts}:{os.environ.get('PATH', os.defpath)}"}
        px4 = [str(self._build / "bin/px4"), "-d", "-i", str(self._instance), "-w", str(directory)]
        px4.append(str(self._build / "etc"))
        if not self._with_jmavsim:
            model = {"PX4_SIM_MODEL": "sihsim_quadx", "PX4_SIMULATOR": "sihsim"}
            return [Command("px4", px4, environment | model | speed)]

        for resource in self._jar.parent.iterdir():  # jMAVSim reads them from its working directory
            (directory / resource.name).symlink_to(resource)
        exports = [f"--add-exports={package}=ALL-UNNAMED" for package in _JAVA_EXPORTS]
        java = ["java", *_JAVA_FLAGS, *exports, "-jar", str(self._jar)]
        java += ["-tcp", f"127.0.0.1:{self._simulator_port}", "-r", "250", "-lockstep", "-no-gui"]
        # Not jmavsim_iris: that model's start-up kills every other jMAVSim on the machine.
        return [
            Command("px4", px4, environment | {"PX4_SIM_MODEL": "none_iris"}),
            Command("jmavsim", java, inherited | speed),
        ]

    def remove_leftovers(self) -> None:
        """Remove the instance's lock and socket, unless another PX4 has taken it."""
        if not self._is_locked():
            for path in (self._lock, self._socket):
                if path.exists() and path.stat().st_uid == os.getuid():
                    path.unlink()

    def _is_locked(self) -> bool:
        try:
            with self._lock.open("rb") as lock:
                fcntl.lockf(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except FileNotFoundError:
            return False
        except OSError:
            return True
        return False

    def _require_free(self, protocol: str, port: int) -> None:
        with socket.socket(type=socket.SOCK_STREAM if protocol == "TCP" else socket.SOCK_DGRAM) as probe:
            if protocol == "TCP":  # a connection that is merely timing out does not count
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                raise Px4Error(
                    f"{protocol} port {port}, which PX4 instance {self._instance} needs, is in use"
                ) from None
