"""Starts and cleanly stops the user's own, already built PX4, with jMAVSim or SIH."""

from pathlib import Path
from typing import Self

from sitl.child import Child, StartError
from sitl.px4.errors import Px4Error
from sitl.px4.job import Booted, Job, SimulatorKind

_LAST_INSTANCE = 9  # from 10 on, PX4's instances share one offboard port
_MAX_SPEED = 100  # the same limit as the built-in simulator's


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
        if simulator not in list(SimulatorKind):
            raise Px4Error(f"the simulator must be one of {', '.join(SimulatorKind)}, not {simulator!r}")
        if not 0 <= instance <= _LAST_INSTANCE:
            raise Px4Error(f"the instance must be between 0 and {_LAST_INSTANCE}, not {instance}")
        if not 0 < speed <= _MAX_SPEED:
            raise Px4Error(f"the speed must be above 0 and at most {_MAX_SPEED}, not {speed}")
        job = Job(
            px4_dir=Path(px4_dir).absolute(),
            simulator=SimulatorKind(simulator),
            instance=instance,
            log_dir=Path(log_dir).absolute() if log_dir else None,
            speed=speed,
        )
        self._supervisor = Child("sitl.px4.supervisor", job.to_json())
        try:
            booted = Booted.from_json(self._supervisor.announcement())
        except StartError as error:
            raise Px4Error(str(error)) from None
        except BaseException:
            self.close()
            raise
        self.url = booted.url
        self.ground_url = booted.ground_url
        self.pids = booted.pids  # PX4 first

    def alive(self) -> bool:
        """False soon after PX4 or its simulator ends; the other is then stopped too."""
        return self._supervisor.alive()

    def close(self) -> None:
        self._supervisor.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
