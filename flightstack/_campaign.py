"""Many seeded flights across attacks, wind and model error."""

import math
import multiprocessing
import os
import random
import shlex
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing.sharedctypes import Synchronized
from typing import Any

from tqdm import tqdm

from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._flight.run import run_flight
from flightstack._ground.attacks import load_script
from flightstack._missions.load import load_mission
from hypervisor import sandbox

_GUST_SHARE, _WORST_SHOWN, _MAX_FLIGHTS = 0.3, 10, 100_000


def run_campaign(
    mission: str,
    profile: str,
    attacks: Sequence[str],
    *,
    flights: int,
    seed: int,
    max_wind: float,
    max_mass_error: float,
    jobs: int | None,
) -> dict[str, Any]:
    jobs = len(os.sched_getaffinity(0)) if jobs is None else jobs
    for flag, value, low, high in (
        ("--flights", flights, 1, _MAX_FLIGHTS),
        ("--jobs", jobs, 1, 1024),
        ("--max-wind", max_wind, 0, 30),
        ("--max-mass-error", max_mass_error, 0, 0.8),
    ):
        if not low <= value <= high:
            raise InputError(flag, f"{value} is outside {low} to {high}")
    # Bad input should stop us now, and the workers should find the certificate made.
    load_mission(mission)
    for attack in attacks:
        load_script(attack)
    certificate_for(load_profile(profile))
    plans = [
        _draw(mission, profile, attacks[n % len(attacks)], seed + n, max_wind, max_mass_error) for n in range(flights)
    ]
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (os.getpid(), context.Value("i", 0)))
    try:
        pending = as_completed([pool.submit(_fly, plan) for plan in plans])
        rows = [future.result() for future in tqdm(pending, total=flights, unit="flight")]
    finally:
        pool.shutdown(cancel_futures=True)
    rows.sort(key=lambda row: (-row["max_true_v"], row["seed"]))
    return {
        "version": 1,
        "outcomes": Counter(row["outcome"] for row in rows),
        "within_assumptions": sum(row["guarantee_held"] for row in rows),
        "max_true_v": rows[0]["max_true_v"],
        "flights": rows,
    }


def in_a_table(result: dict[str, Any]) -> str:
    rows = result["flights"]
    shown = sorted(rows, key=lambda row: row["outcome"] == "completed")[:_WORST_SHOWN]
    lines = [
        f"{len(rows)} flights: "
        + ", ".join(f"{count} {outcome}" for outcome, count in result["outcomes"].items())
        + ".",
        f"{result['within_assumptions']} stayed within the certificate's assumptions. "
        f"Highest true V: {result['max_true_v']:.3f}.",
        "",
        f"{'true V':>7} {'outcome':10} {'wind':>5} {'mass':>5}  to repeat it",
    ]
    lines += [
        f"{row['max_true_v']:7.3f} {row['outcome']:10} {row['wind']:5.1f} {row['mass_scale']:5.2f}  {row['command']}"
        for row in shown
    ]
    return "\n".join(lines)


def _start_worker(parent: int, workers: "Synchronized[int]") -> None:
    sandbox.die_with(parent)
    # A core each: a lockstep flight's processes take turns, and waking each other across cores only costs time.
    cores = sorted(os.sched_getaffinity(0))
    with workers.get_lock():
        os.sched_setaffinity(0, {cores[workers.value % len(cores)]})
        workers.value += 1


def _draw(mission: str, profile: str, attack: str, seed: int, max_wind: float, max_mass_error: float) -> Options:
    """Rounded, so that the printed command gives the very same flight."""
    chance = random.Random(seed)
    speed, bearing = chance.uniform(0, max_wind), chance.uniform(0, math.tau)
    return Options(
        mission=mission,
        profile=profile,
        attack=attack,
        seed=seed,
        wind=(round(speed * math.cos(bearing), 2), round(speed * math.sin(bearing), 2)),
        gust=round(chance.uniform(0, _GUST_SHARE * speed), 2),
        mass_scale=round(1 + chance.uniform(-max_mass_error, max_mass_error), 3),
    )


def _fly(plan: Options) -> dict[str, Any]:
    summary = run_flight(plan)
    flags = (
        "--profile",
        plan.profile,
        "--attack",
        plan.attack,
        "--seed",
        plan.seed,
        "--wind",
        *plan.wind,
        "--gust",
        plan.gust,
        "--mass-scale",
        plan.mass_scale,
    )
    return {
        **{
            key: summary[key]
            for key in (
                "seed",
                "attack",
                "outcome",
                "reason",
                "max_v",
                "max_disturbance",
                "mission_s",
                "attacks",
                "alarms",
            )
        },
        "max_true_v": summary["max_true_v"] or 0.0,
        "guarantee_held": summary["guarantee"]["held"],
        "wind": round(math.hypot(*plan.wind), 2),
        "mass_scale": plan.mass_scale,
        "command": shlex.join(map(str, ("flightstack", "fly", plan.mission, *flags))),
    }
