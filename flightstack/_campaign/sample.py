"""A random sample of flights across attacks, wind and model error."""

import math
import random
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from flightstack._campaign.settings import GUST_SHARE, Settings
from flightstack._campaign.trial import Row, own_files
from flightstack._campaign.workers import workers
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._flight.options import Options
from flightstack._ground.attacks import load_script
from flightstack._missions.load import load_mission
from hypervisor.contracts.phases import Outcome

_WORST_SHOWN = 10


@dataclass(frozen=True, kw_only=True)
class Campaign:
    version: int = 1
    outcomes: Mapping[str, int]
    within_assumptions: int
    max_true_v: float
    flights: Sequence[Row]  # by falling true V


def run_campaign(settings: Settings, attacks: Sequence[str]) -> Campaign:
    # Bad input should stop us now, and this computer's workers should find the certificate made.
    load_mission(settings.mission)
    for attack in attacks:
        load_script(attack)
    certificate_for(load_profile(settings.profile))
    files = own_files(missions=[settings.mission], profiles=[settings.profile], attacks=list(attacks))
    plans = [_draw(settings, attacks[n % len(attacks)], settings.seed + n) for n in range(settings.flights)]
    with workers(settings, files) as fly_all:
        rows = sorted(fly_all(plans), key=lambda row: (-row.max_true_v, row.seed))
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


def _draw(settings: Settings, attack: str, seed: int) -> Options:
    """Rounded, so that the printed command gives the very same flight."""
    chance = random.Random(seed)
    speed = chance.uniform(0, settings.max_wind)
    bearing = chance.uniform(0, math.tau)
    return Options(
        mission=settings.mission,
        profile=settings.profile,
        window=settings.window,
        attack=attack,
        seed=seed,
        wind=(round(speed * math.cos(bearing), 2), round(speed * math.sin(bearing), 2)),
        gust=round(chance.uniform(0, GUST_SHARE * speed), 2),
        mass_scale=round(1 + chance.uniform(-settings.max_mass_error, settings.max_mass_error), 3),
    )
