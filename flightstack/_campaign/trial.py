"""One flight of a campaign, packed so that another computer can fly it."""

import math
import os
import shlex
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from flightstack._files import shipped
from flightstack._flight.options import Options
from flightstack._flight.run import run_flight
from flightstack._record.summary import Distance
from hypervisor.contracts.phases import Outcome

Files = Mapping[str, bytes]  # the user's own, by the path that was typed

_FILE_OPTIONS = ("mission", "profile", "attack")


@dataclass(frozen=True, kw_only=True)
class Row:
    """One flight. Most fields are those of its summary."""

    seed: int
    attack: str
    outcome: Outcome
    reason: str | None
    max_v: float
    max_error: Distance
    max_disturbance: float
    mission_s: float
    attacks: int
    alarms: Mapping[str, int]
    max_true_v: float
    guarantee_held: bool
    wind: float  # m/s
    mass_scale: float
    command: str  # that flies it again


def own_files(**names_by_kind: list[str]) -> Files:
    """Those of these missions, profiles and attacks that are files of the user's. They must have been read once."""
    return {
        name: Path(name).read_bytes()
        for kind, names in names_by_kind.items()
        for name in names
        if name not in shipped(kind) and os.path.isfile(name)
    }


def fly(plan: Options, files: Files) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        summary = run_flight(_with_copies(plan, files, Path(folder)))
    return Row(
        seed=summary.seed,
        attack=summary.attack,
        outcome=summary.outcome,
        reason=summary.reason,
        max_v=summary.max_v,
        max_error=summary.max_error,
        max_disturbance=summary.max_disturbance,
        mission_s=summary.mission_s,
        attacks=summary.attacks,
        alarms=summary.alarms,
        max_true_v=summary.max_true_v or 0.0,
        guarantee_held=summary.guarantee.held,
        wind=round(math.hypot(*plan.wind), 2),
        mass_scale=plan.mass_scale,
        command=_command_for(plan),
    )


def _with_copies(plan: Options, files: Files, folder: Path) -> Options:
    """Each copy keeps its file's name, which names the mission, the profile or the attack."""
    copies: dict[str, Any] = {}
    for option in _FILE_OPTIONS:
        name = getattr(plan, option)
        if name in files:
            copy = folder / option / Path(name).name
            copy.parent.mkdir()
            copy.write_bytes(files[name])
            copies[option] = copy
    return replace(plan, **copies)


def _command_for(plan: Options) -> str:
    words = [
        *("flightstack", "fly", plan.mission),
        *("--profile", plan.profile),
        *("--attack", plan.attack),
        *("--seed", plan.seed),
        *("--wind", *plan.wind),
        *("--gust", plan.gust),
        *("--mass-scale", plan.mass_scale),
        *(() if plan.window is None else ("--window", plan.window)),
    ]
    return shlex.join(map(str, words))
