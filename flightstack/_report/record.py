"""Reading a record folder, and saying what is missing from it."""

import json
from dataclasses import dataclass
from pathlib import Path

from flightstack._errors import InputError
from flightstack._files import read_text
from flightstack._report.steps import Steps, read_steps
from flightstack._report.values import Fields, fields, items, number

FORMAT_VERSION = 1
OUTCOMES = ("completed", "aborted", "unsafe")
_MAX_JSON_BYTES = 32 << 20
# On a full disk the recorder ends each file on a whole line, so only this warning shows the loss.
LOSS_WARNING = "The record is incomplete: "


@dataclass(frozen=True)
class Record:
    plan: Fields  # record.json
    certificate: Fields
    summary: Fields
    steps: Steps
    events: list[Fields]  # each has a text `kind` and a numeric `t`
    gaps: list[str]  # why the record is incomplete

    @property
    def bounds_disturbance(self) -> bool:
        """False for the paper's formulation, whose logged share of a bound is always zero."""
        stated = fields(self.certificate.get("disturbance"))
        return stated.get("horizontal") != 0 or stated.get("vertical") != 0

    def events_of(self, kind: str) -> list[Fields]:
        return [event for event in self.events if event["kind"] == kind]


def read_record(directory: Path) -> Record:
    path = directory / "record.json"
    if not path.exists():
        cause = "not a flight record: it has no record.json" if directory.is_dir() else "no such folder"
        raise InputError(directory, cause)
    plan = _read_object(path)
    _check_version(path, plan)

    gaps = []
    summary = _read_if_whole(directory / "summary.json")
    if summary:
        _check_version(directory / "summary.json", summary)
    if summary.get("outcome") not in OUTCOMES:
        summary = {}
        gaps.append("summary.json is missing or damaged.")
    warnings = map(str, items(summary.get("warnings")))
    gaps += [text.removeprefix(LOSS_WARNING) for text in warnings if text.startswith(LOSS_WARNING)]
    if not (certificate := _read_if_whole(directory / "certificate.json")):
        gaps.append("certificate.json is missing or damaged.")
    steps = read_steps(directory / "flight.csv")
    if not len(steps):
        gaps.append("flight.csv has no control steps.")
    elif steps.damaged_lines:
        gaps.append(_damage("flight.csv", steps.damaged_lines))
    try:
        events, damaged_lines = _read_events(directory / "events.jsonl")
    except OSError:
        events, damaged_lines = [], 0
        gaps.append("events.jsonl is missing.")
    if damaged_lines:
        gaps.append(_damage("events.jsonl", damaged_lines))
    return Record(plan, certificate, summary, steps, events, gaps)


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


def _read_events(path: Path) -> tuple[list[Fields], int]:
    """The events in the order written, and how many lines were not events."""
    events, damaged = [], 0
    with path.open(encoding="utf-8", errors="replace") as file:
        for line in file:
            try:
                event = json.loads(line)
            except (ValueError, RecursionError):
                event = None
            if isinstance(event, dict) and isinstance(event.get("kind"), str) and number(event.get("t")) is not None:
                events.append(event)
            else:
                damaged += 1
    return events, damaged
