"""Starts and cleanly stops the user's own, already built PX4, with jMAVSim or SIH."""

import json
from pathlib import Path
from typing import Self

from sitl.child import Child, StartError

SIMULATORS = ("jmavsim", "sih")
_LAST_INSTANCE = 9  # from 10 on, PX4's instances share one offboard port


class Px4Error(StartError):
    """PX4 could not be started; the message names the cause."""


class Px4:
    """A context manager. The constructor returns once PX4 has booted.

    `url` is the offboard link, and `ground_url` a second link for a ground station or another client.
    PX4's system id is `instance` + 1. With `log_dir`, px4.log and jmavsim.log are kept there.
    """

    def __init__(
        self,
        px4_dir: Path,
        simulator: str = "jmavsim",
        instance: int = 0,
        log_dir: Path | None = None,
        speed: float = 1.0,
    ) -> None:
        if simulator not in SIMULATORS:
            raise Px4Error(f"the simulator must be one of {', '.join(SIMULATORS)}, not {simulator!r}")
        if not 0 <= instance <= _LAST_INSTANCE:
            raise Px4Error(f"the instance must be between 0 and {_LAST_INSTANCE}, not {instance}")
        if not 0 < speed <= 100:
            raise Px4Error(f"the speed must be above 0 and at most 100, not {speed}")
        job = {
            "px4_dir": str(Path(px4_dir).absolute()),
            "simulator": simulator,
            "instance": instance,
            "log_dir": log_dir and str(Path(log_dir).absolute()),
            "speed": speed,
        }
        self._supervisor = Child("sitl.px4.supervisor", json.dumps(job))
        try:
            ready = json.loads(self._supervisor.announcement())
        except StartError as error:
            raise Px4Error(str(error)) from None
        except BaseException:
            self.close()
            raise
        self.url: str = ready["url"]
        self.ground_url: str = ready["ground_url"]
        self.pids: list[int] = ready["pids"]  # PX4 first

    def alive(self) -> bool:
        """False soon after PX4 or its simulator ends; the other is then stopped too."""
        return self._supervisor.alive()

    def close(self) -> None:
        self._supervisor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
