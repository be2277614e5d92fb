"""Reading a record folder, and saying what is missing from it."""

import contextlib
import json
from dataclasses import dataclass
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import read_text
from flightstack._record.controller_log import LOG_FILE
from flightstack._record.integrity import Integrity, check_integrity
from flightstack._report.steps import Steps, read_steps
from flightstack._report.values import Fields, fields, items, number
from flightstack._terminal import as_text

FORMAT_VERSION = 1  # the newest that this release reads
OUTCOMES = ("completed", "aborted", "unsafe")
_LOG_SHOWN_BYTES = 8000
_MAX_JSON_BYTES = 32 << 20  # far more than any flight writes, yet safe to parse whole
# On a full disk the recorder ends each file on a whole line, so the files do not show the loss. A version 1 summary
# has no field for it either, only a warning that begins with these words. They are therefore part of that format.
LOSS_WARNING = "The record is incomplete: "


@dataclass(frozen=True)
class Record:
    """What could be read of a record folder. A file that is missing or damaged reads as empty."""

    plan: Fields  # record.json
    certificate: Fields
    summary: Fields
    steps: Steps
    events: list[Fields]  # each has a text `kind` and a numeric `t`
    warnings: list[str]  # the summary's, apart from those that are gaps
    gaps: list[str]  # why the record is incomplete
    integrity: Integrity
    log_end: str = ""  # of what controllers printed

    @property
    def bounds_disturbance(self) -> bool:
        """False for the paper's formulation, whose logged share of a bound is always zero."""
        stated = fields(self.certificate.get("disturbance"))
        return stated.get("horizontal") != 0 or stated.get("vertical") != 0

    @property
    def ran_program(self) -> bool:
        return self.plan.get("command") is not None

    def events_of(self, kind: str) -> list[Fields]:
        return [event for event in self.events if event["kind"] == kind]


@dataclass(frozen=True)
class _EventLog:
    events: list[Fields]  # in the order written
    gaps: list[str]


def read_record(directory: Path, key: bytes | None = None) -> Record:
    """Raises InputError only if this is no record, or one of a newer format. Other damage goes into `gaps`.

    `key` is the one that may have authenticated it.
    """
    plan = _read_plan(directory)
    gaps = []

    summary = _read_summary(directory / "summary.json")
    if not summary:
        gaps.append("summary.json is missing or damaged.")
    warnings = []
    for warning in map(str, items(summary.get("warnings"))):
        if warning.startswith(LOSS_WARNING):
            gaps.append(warning.removeprefix(LOSS_WARNING))
        else:
            warnings.append(warning)
    disk_failed = bool(summary) and bool(gaps)
    integrity = check_integrity(directory, key, had_chain="chain" in plan, disk_failed=disk_failed)

    certificate = _read_if_whole(directory / "certificate.json")
    if not certificate:
        gaps.append("certificate.json is missing or damaged.")

    steps = read_steps(directory / "flight.csv")
    if not len(steps):
        gaps.append("flight.csv has no control steps.")
    elif steps.damaged_lines:
        gaps.append(_damage("flight.csv", steps.damaged_lines))

    log = _read_events(directory / "events.jsonl")
    return Record(
        plan, certificate, summary, steps, log.events, warnings, gaps + log.gaps, integrity, _log_end(directory)
    )


def _log_end(directory: Path) -> str:
    path = directory / LOG_FILE
    if not path.is_file():
        return ""
    with contextlib.suppress(OSError), path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _LOG_SHOWN_BYTES))
        return as_text(file.read(_LOG_SHOWN_BYTES).decode(errors="replace"))
    return ""


def _read_plan(directory: Path) -> Fields:
    path = directory / "record.json"
    if not path.exists():
        cause = "not a flight record: it has no record.json" if directory.is_dir() else "no such folder"
        raise InputError(directory, cause)
    plan = _read_object(path)
    _check_version(path, plan)
    return plan


def _read_summary(path: Path) -> Fields:
    """Empty unless it says how the flight ended."""
    summary = _read_if_whole(path)
    if summary:
        _check_version(path, summary)
    return summary if summary.get("outcome") in OUTCOMES else {}


def _damage(name: str, lines: int) -> str:
    return f"{name} has {lines:,} torn or damaged {'line' if lines == 1 else 'lines'}."


def _read_object(path: Path) -> Fields:
    text = read_text(path, _MAX_JSON_BYTES)
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(path, f"not JSON: {error.msg}", f"line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError(path, "nested too deeply, or holds an endless number") from None
    if not isinstance(content, dict):
        raise InputError(path, "not a JSON object")
    return content


def _read_if_whole(path: Path) -> Fields:
    try:
        return _read_object(path)
    except InputError:
        return {}


def _check_version(path: Path, content: Fields) -> None:
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise InputError(path, "not a flight record: the format version is missing or wrong", "version")
    if version > FORMAT_VERSION:
        cause = f"format {version} is newer than the {FORMAT_VERSION} that this flightstack reads; upgrade it"
        raise InputError(path, cause, "version")


def _read_events(path: Path) -> _EventLog:
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            lines = [_parse_event(line) for line in file]
    except OSError:
        return _EventLog(events=[], gaps=[f"{path.name} is missing."])
    events = [event for event in lines if event is not None]
    damaged_lines = len(lines) - len(events)
    return _EventLog(events, gaps=[_damage(path.name, damaged_lines)] if damaged_lines else [])


def _parse_event(line: str) -> Fields | None:
    try:
        event = fields(json.loads(line))
    except (ValueError, RecursionError):
        return None
    has_kind = isinstance(event.get("kind"), str)
    has_time = number(event.get("t")) is not None
    return event if has_kind and has_time else None
