"""summary.json. docs/records.md explains each field."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from flightstack._missions.commands import command_name
from flightstack._record.folder import Folder
from flightstack._record.header import RECORD_VERSION, Header
from flightstack._record.histogram import Histogram
from flightstack._record.program import ProgramSummary
from flightstack._record.share import LOW_SHARE, low_share_warning
from flightstack._record.stretches import Stretch
from flightstack._record.tally import Tally
from hypervisor.contracts.certificate import Certificate
from hypervisor.contracts.events import Result
from hypervisor.contracts.geometry import Extent
from hypervisor.contracts.phases import Outcome


@dataclass(frozen=True)
class Guarantee:
    held: bool
    why_not: Sequence[str]  # sentences
    outside: Sequence[Stretch]


@dataclass(frozen=True)
class Percentiles:
    p50: float | None
    p99: float | None
    max: float | None

    @classmethod
    def of(cls, times: Histogram) -> Self:
        return cls(times.percentile(50), times.percentile(99), times.percentile(100))


@dataclass(frozen=True)
class Distance:
    """From the reference, in metres."""

    horizontal: float
    vertical: float

    @classmethod
    def of(cls, extent: Extent) -> Self:
        return cls(round(extent.horizontal, 4), round(extent.vertical, 4))


@dataclass(frozen=True, kw_only=True)
class Summary:
    version: int = RECORD_VERSION
    outcome: Outcome
    reason: str | None
    failsafe: str | None
    guarantee: Guarantee
    left_out: Sequence[str]  # sentences on what the mission held and the flight did not do
    resumes: int
    actions: int
    pictures: int
    max_v: float
    max_true_v: float | None
    max_error: Distance
    max_true_error: Distance | None
    tube: Distance
    max_disturbance: float
    controller_share: float | None  # of the steps on the route
    answer_ms: Percentiles
    guard_steps: int
    tracking_error: Distance | None  # the root mean square, over the controller's own steps
    program: ProgramSummary | None  # of `flightstack run`
    window_s: float | None
    refresh: str
    cycles: int
    mission_s: float
    overruns: int
    refresh_ms: Percentiles
    attacks: int
    alarms: Mapping[str, int]
    misbehaviour: Sequence[str]
    rejected: Mapping[str, int]
    payloads: Mapping[str, int]
    disarmed: bool
    protection: Sequence[str]
    warnings: Sequence[str]
    mission: str
    profile: str
    attack: str
    seed: int
    record: str | None

    def to_json(self) -> dict[str, Any]:
        """In plain types, as a script would get them from the file."""
        values: dict[str, Any] = json.loads(json.dumps(asdict(self)))
        return values


def summarise(header: Header, tally: Tally, certificate: Certificate, folder: Folder | None) -> Summary:
    result = tally.result or _in_place_of_a_result(tally)
    worst_v = max(tally.max_v, tally.max_true_v or 0.0)
    outcome = Outcome.UNSAFE if worst_v > 1 else Outcome(result.outcome)
    reason = result.reason or tally.refusal
    if outcome is Outcome.UNSAFE and not reason:
        reason = f"the true state left the safe set (V = {worst_v:.2f}), though the estimate did not"
    why_not = _why_no_guarantee(header, tally, result, worst_v) + _truth_beyond_tube(tally, certificate)
    controller = tally.controller
    return Summary(
        outcome=outcome,
        reason=reason,
        failsafe=tally.failsafe,
        guarantee=Guarantee(held=not why_not, why_not=why_not, outside=tally.stretches.listed(result.handed_over)),
        left_out=[*header.left_out, *_failed_actions(tally)],
        resumes=tally.stretches.resumes,
        actions=tally.actions,
        pictures=tally.pictures,
        max_v=round(tally.max_v, 6),
        max_true_v=None if tally.max_true_v is None else round(tally.max_true_v, 6),
        max_error=Distance.of(tally.max_error),
        max_true_error=Distance.of(tally.max_true_error) if tally.max_true_error else None,
        tube=Distance.of(certificate.tube),
        max_disturbance=round(tally.max_disturbance, 3),
        controller_share=controller.share if header.command is None else None,
        answer_ms=Percentiles.of(controller.answer_ms),
        guard_steps=controller.guard_steps,
        tracking_error=Distance.of(controller.error) if controller.error else None,
        program=None if header.command is None else tally.program.summary(header.command, result),
        window_s=header.window_s,
        refresh=header.refresh,
        cycles=result.cycles,
        mission_s=result.mission_s,
        overruns=result.overruns,
        refresh_ms=Percentiles.of(tally.refresh_ms),
        attacks=tally.attacks,
        alarms=result.alarms,
        misbehaviour=tally.misbehaviour,
        rejected=result.rejected,
        payloads=result.payloads,
        disarmed=result.disarmed,
        protection=[*tally.features, *(["program sandbox"] if header.command and tally.features else [])],
        warnings=_warnings(header, tally, folder),
        mission=header.mission,
        profile=header.profile,
        attack=header.attack,
        seed=header.seed,
        record=str(folder.path) if folder else None,
    )


def _warnings(header: Header, tally: Tally, folder: Folder | None) -> list[str]:
    warnings = list(tally.warnings)
    share = tally.controller.share
    # Keeping an attacker from the default controller's place is the stack's job, and no news.
    is_expected = header.image == "default" and tally.attacks
    if header.command is not None:
        if not tally.t and tally.result and not tally.result.reason:
            warnings.append("The program ended without having flown.")
    elif share is not None and share < LOW_SHARE and not is_expected:
        warnings.insert(0, low_share_warning(share))
    if folder and folder.failure:
        warnings.append(folder.failure)
    return warnings


def _failed_actions(tally: Tally) -> list[str]:
    return [
        f"{command_name(failure.command)} was sent, but {failure.text} ({count} in all)."
        for failure, count in tally.failed_actions.items()
    ]


def _in_place_of_a_result(tally: Tally) -> Result:
    """The hypervisor gave none: it refused to fly, or it died."""
    return Result(
        outcome=Outcome.ABORTED,
        reason=None,
        handed_over=False,
        disarmed=not tally.t,
        mission_s=0.0,
        cycles=tally.refresh_ms.count,
        overruns=tally.overruns,
        violations={},
        alarms={},
        rejected={},
        payloads={"delivered": 0, "dropped": 0},
    )


def _truth_beyond_tube(tally: Tally, certificate: Certificate) -> list[str]:
    """Only a simulator can show this, and then PX4's variances were too hopeful."""
    return [
        f"The true position strayed {distance:.2f} m {name}ly, and the tube with the estimate's error is {limit:.2f} m."
        for name, distance, limit in zip(
            Extent._fields, tally.max_true_error or (0, 0), certificate.clearance, strict=True
        )
        if distance > limit
    ]


def _why_no_guarantee(header: Header, tally: Tally, result: Result, worst_v: float) -> list[str]:
    sentences = []
    if not header.rejuvenation:
        sentences.append("Rejuvenation was off.")
    if not tally.t:
        sentences.append("The cycle never ran.")
    elif tally.result is None:
        sentences.append("The hypervisor did not see the flight out.")
    if worst_v > 1:
        sentences.append("V passed 1.")
    if result.overruns:
        sentences.append(f"A window overran ({result.overruns} in all).")
    if tally.max_disturbance > 1:
        sentences.append(f"The disturbance reached {tally.max_disturbance:.2f} times its bound.")
    if tally.stretches.interruptions:
        sentences.append(f"PX4 held the vehicle while a cause was waited out ({tally.stretches.interruptions} in all).")
    if result.handed_over:
        sentences.append("The vehicle was handed to PX4 before the route ended.")
    for violation, count in result.violations.items():
        sentences.append(f"{violation.capitalize()} ({count} in all).")
    return sentences
