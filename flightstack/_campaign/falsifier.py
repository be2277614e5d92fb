"""A search for the attack that does most against a certificate, over whole flights on the nonlinear simulator.

It has three goals: distance from the route sideways, distance vertically, and lost time. In each generation it varies
the best candidate for each goal, and every flight counts for all three.
"""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum

from flightstack._campaign.candidates import Candidate, first_guesses, varied
from flightstack._campaign.settings import Settings
from flightstack._campaign.trial import Row, own_files
from flightstack._campaign.workers import FlyAll, workers
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from flightstack._errors import InputError
from flightstack._flight.options import Options
from flightstack._missions.load import load_mission
from flightstack._missions.routing import route_mission
from hypervisor.contracts.phases import Outcome

_CHILDREN = 4  # of each goal in a generation; not the number of workers, which must not change the result
_ROUNDING_S = 0.05  # a mission's time is counted in whole control steps


class Goal(StrEnum):
    HORIZONTAL = "horizontal"  # m from the route
    VERTICAL = "vertical"
    SLOWDOWN = "slowdown"  # as a share of the planned time


@dataclass(frozen=True, kw_only=True)
class Finding:
    """The best flight for one goal."""

    goal: Goal
    reached: float | None  # None if the attack stopped the mission
    certified: float
    flight: Row

    @property
    def breaks_certificate(self) -> bool:
        return self.reached is None or self.reached > self.certified


@dataclass(frozen=True, kw_only=True)
class Falsification:
    version: int = 1
    flights: int
    falsified: bool
    findings: Sequence[Finding]  # none for a goal, if no flight was within the assumptions


@dataclass(frozen=True)
class _Best:
    score: float
    candidate: Candidate
    flight: Row


def falsify(settings: Settings) -> Falsification:
    mission = load_mission(settings.mission)
    profile = load_profile(settings.profile)
    certificate = certificate_for(profile)
    if certificate.progress is None or certificate.motion.stepping:
        raise InputError(profile.source, "its reference steps, which any constant attack stalls; nothing to search for")
    planned_s = route_mission(mission, certificate.motion, certificate.clearance).seconds
    with workers(settings, own_files(missions=[settings.mission], profiles=[settings.profile])) as fly_all:
        best = _Search(settings, planned_s, fly_all).run()
    certified = dict(zip(Goal, (*certificate.tube, certificate.progress.slowdown), strict=True))
    findings = [
        Finding(
            goal=goal,
            reached=round(best[goal].score, 4) if math.isfinite(best[goal].score) else None,
            certified=certified[goal],
            flight=best[goal].flight,
        )
        for goal in Goal
        if goal in best
    ]
    falsified = any(finding.breaks_certificate for finding in findings)
    return Falsification(flights=settings.flights, falsified=falsified, findings=findings)


def in_words(result: Falsification) -> str:
    if not result.findings:
        return f"None of {result.flights} flights was within the certificate's assumptions, so nothing was tested."
    verdict = "BROKE the certificate" if result.falsified else "did not break the certificate"
    lines = [f"A search of {result.flights} flights {verdict}."]
    for finding in result.findings:
        lines += ["", _in_a_sentence(finding), f"  {finding.flight.command}"]
    return "\n".join(lines)


def _in_a_sentence(finding: Finding) -> str:
    if finding.reached is None:
        return f"It stopped a mission that completes unattacked: {finding.flight.reason}."
    if finding.goal is Goal.SLOWDOWN:
        return f"Most time lost: {finding.reached:.1%}, where {finding.certified:.1%} is certified."
    share = finding.reached / finding.certified
    return f"Farthest {finding.goal}ly: {finding.reached:.3f} m, {share:.0%} of the tube's {finding.certified:.3f} m."


class _Search:
    def __init__(self, settings: Settings, planned_s: float, fly_all: FlyAll) -> None:
        self._settings = settings
        self._planned_s = planned_s
        self._fly_all = fly_all
        self._chance = random.Random(settings.seed)
        self._left = settings.flights
        self._best: dict[Goal, _Best] = {}

    def run(self) -> dict[Goal, _Best]:
        guesses = first_guesses(self._settings)
        self._try(guesses)
        while self._left:
            parents = [best.candidate for best in self._best.values()] or guesses
            self._try([varied(parent, self._settings, self._chance) for parent in parents for _ in range(_CHILDREN)])
        return self._best

    def _try(self, candidates: list[Candidate]) -> None:
        flown = self._fly([candidate.plan(self._settings) for candidate in candidates])
        for candidate, flight in zip(candidates, flown, strict=False):
            # The tube is promised only while the disturbance is within its bound.
            if flight.attacks and flight.max_disturbance <= 1:
                self._offer(Goal.HORIZONTAL, _Best(flight.max_error.horizontal, candidate, flight))
                self._offer(Goal.VERTICAL, _Best(flight.max_error.vertical, candidate, flight))
            slowed = _Best(self._slowdown(flight), candidate, flight)
            if flight.attacks and self._is_better(Goal.SLOWDOWN, slowed) and self._weather_is_fair(slowed):
                self._best[Goal.SLOWDOWN] = slowed

    def _weather_is_fair(self, tried: _Best) -> bool:
        """The attack itself may have tripped the monitor, so then the same flight without it decides."""
        if tried.flight.max_disturbance <= 1:
            return True
        unattacked = self._fly([replace(tried.candidate.plan(self._settings), attack="none")])
        return any(flight.guarantee_held for flight in unattacked)

    def _fly(self, plans: list[Options]) -> list[Row]:
        """As many of them as the budget allows."""
        flights = self._fly_all(plans[: self._left])
        self._left -= len(flights)
        return flights

    def _slowdown(self, flight: Row) -> float:
        if flight.outcome is not Outcome.COMPLETED:
            return math.inf
        lost_s = flight.mission_s - self._planned_s
        return lost_s / self._planned_s if lost_s > _ROUNDING_S and self._planned_s else 0.0

    def _offer(self, goal: Goal, tried: _Best) -> None:
        if self._is_better(goal, tried):
            self._best[goal] = tried

    def _is_better(self, goal: Goal, tried: _Best) -> bool:
        """Of two that score alike, the one that brings the monitor nearer to its bound is nearer to costing time."""
        best = self._best.get(goal)
        if best is None:
            return True
        return (tried.score, tried.flight.max_disturbance) > (best.score, best.flight.max_disturbance)
