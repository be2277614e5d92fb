"""Many seeded flights across attacks, wind and model error."""

import math
import multiprocessing
import os
import random
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass
from multiprocessing.sharedctypes import Synchronized

from tqdm import tqdm

from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._flight.run import run_flight
from flightstack._ground.attacks import load_script
from flightstack._missions.load import load_mission
from hypervisor.contracts.phases import Outcome
from hypervisor.face.confinement import sandbox

_GUST_SHARE = 0.3  # of the steady wind, at most
_WORST_SHOWN = 10
# Beyond these a flag is taken for a slip of the hand.
_MAX_FLIGHTS = 100_000
_MAX_JOBS = 1024
_MAX_WIND = 30  # m/s
_MAX_MASS_ERROR = 0.8


@dataclass(frozen=True, kw_only=True)
class Row:
    """One flight. Most fields are those of its summary."""

    seed: int
    attack: str
    outcome: Outcome
    reason: str | None
    max_v: float
    max_disturbance: float
    mission_s: float
    attacks: int
    alarms: Mapping[str, int]
    max_true_v: float
    guarantee_held: bool
    wind: float  # m/s
    mass_scale: float
    command: str  # that flies it again


@dataclass(frozen=True, kw_only=True)
class Campaign:
    version: int = 1
    outcomes: Mapping[str, int]
    within_assumptions: int
    max_true_v: float
    flights: Sequence[Row]  # by falling true V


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
) -> Campaign:
    jobs = len(os.sched_getaffinity(0)) if jobs is None else jobs
    _require_within("--flights", flights, 1, _MAX_FLIGHTS)
    _require_within("--jobs", jobs, 1, _MAX_JOBS)
    _require_within("--max-wind", max_wind, 0, _MAX_WIND)
    _require_within("--max-mass-error", max_mass_error, 0, _MAX_MASS_ERROR)
    # Bad input should stop us now, and the workers should find the certificate made.
    load_mission(mission)
    for attack in attacks:
        load_script(attack)
    certificate_for(load_profile(profile))
    plans = [
        _draw(mission, profile, attacks[n % len(attacks)], seed + n, max_wind, max_mass_error) for n in range(flights)
    ]
    rows = sorted(_fly_all(plans, jobs), key=lambda row: (-row.max_true_v, row.seed))
    return Campaign(
        outcomes=dict(Counter(row.outcome for row in rows)),
        within_assumptions=sum(row.guarantee_held for row in rows),
        max_true_v=rows[0].max_true_v,
        flights=rows,
    )


def in_a_table(campaign: Campaign) -> str:
    outcomes = ", ".join(f"{count} {outcome}" for outcome, count in campaign.outcomes.items())
    lines = [
        f"{len(campaign.flights)} flights: {outcomes}.",
        f"{campaign.within_assumptions} stayed within the certificate's assumptions. "
        f"Highest true V: {campaign.max_true_v:.3f}.",
        "",
        f"{'true V':>7} {'outcome':10} {'wind':>5} {'mass':>5}  to repeat it",
    ]
    failures_first = sorted(campaign.flights, key=lambda row: row.outcome is Outcome.COMPLETED)
    for row in failures_first[:_WORST_SHOWN]:
        lines.append(f"{row.max_true_v:7.3f} {row.outcome:10} {row.wind:5.1f} {row.mass_scale:5.2f}  {row.command}")
    return "\n".join(lines)


def _require_within(flag: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(flag, f"{value} is outside {low} to {high}")


def _fly_all(plans: Sequence[Options], jobs: int) -> list[Row]:
    context = multiprocessing.get_context("spawn")
    workers_started = context.Value("i", 0)
    pool = ProcessPoolExecutor(jobs, context, initializer=_start_worker, initargs=(os.getpid(), workers_started))
    try:
        finished = as_completed([pool.submit(_fly, plan) for plan in plans])
        return [future.result() for future in tqdm(finished, total=len(plans), unit="flight")]
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(parent: int, workers_started: "Synchronized[int]") -> None:
    sandbox.die_with(parent)
    # A core each: a lockstep flight's processes take turns, and waking each other across cores only costs time.
    cores = sorted(os.sched_getaffinity(0))
    with workers_started.get_lock():
        os.sched_setaffinity(0, {cores[workers_started.value % len(cores)]})
        workers_started.value += 1


def _draw(mission: str, profile: str, attack: str, seed: int, max_wind: float, max_mass_error: float) -> Options:
    """Rounded, so that the printed command gives the very same flight."""
    chance = random.Random(seed)
    speed = chance.uniform(0, max_wind)
    bearing = chance.uniform(0, math.tau)
    return Options(
        mission=mission,
        profile=profile,
        attack=attack,
        seed=seed,
        wind=(round(speed * math.cos(bearing), 2), round(speed * math.sin(bearing), 2)),
        gust=round(chance.uniform(0, _GUST_SHARE * speed), 2),
        mass_scale=round(1 + chance.uniform(-max_mass_error, max_mass_error), 3),
    )


def _fly(plan: Options) -> Row:
    summary = run_flight(plan)
    return Row(
        seed=summary.seed,
        attack=summary.attack,
        outcome=summary.outcome,
        reason=summary.reason,
        max_v=summary.max_v,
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


def _command_for(plan: Options) -> str:
    words = [
        *("flightstack", "fly", plan.mission),
        *("--profile", plan.profile),
        *("--attack", plan.attack),
        *("--seed", plan.seed),
        *("--wind", *plan.wind),
        *("--gust", plan.gust),
        *("--mass-scale", plan.mass_scale),
    ]
    return shlex.join(map(str, words))
