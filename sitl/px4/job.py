"""What the launcher and the supervisor tell each other, each as one line of JSON."""

import json
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path
from typing import Self


class SimulatorKind(StrEnum):
    JMAVSIM = "jmavsim"  # a Java process beside PX4
    SIH = "sih"  # runs inside PX4


@dataclass(frozen=True)
class Job:
    """What to start: the supervisor's argument. Paths are absolute."""

    px4_dir: Path
    simulator: SimulatorKind
    instance: int
    log_dir: Path | None
    speed: float  # simulated seconds per wall second

    def to_json(self) -> str:
        return json.dumps(asdict(self), default=str)

    @classmethod
    def from_json(cls, text: str) -> Self:
        values = json.loads(text)
        return cls(
            px4_dir=Path(values["px4_dir"]),
            simulator=SimulatorKind(values["simulator"]),
            instance=values["instance"],
            log_dir=Path(values["log_dir"]) if values["log_dir"] else None,
            speed=values["speed"],
        )


@dataclass(frozen=True)
class Booted:
    """What was started: the supervisor's announcement."""

    url: str
    ground_url: str
    pids: list[int]  # PX4 first

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str) -> Self:
        return cls(**json.loads(text))
