"""What became of a program of `flightstack run`, and of what it asked for."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hypervisor.contracts import events, orders

_MOST_KINDS = 20  # of refusal; an attacker chooses their words
_OTHERS = "other requests"


@dataclass(frozen=True, kw_only=True)
class ProgramSummary:
    command: Sequence[str]  # empty if it had a container of its own
    starts: int
    endings: Mapping[str, int]  # by cause
    refused: Mapping[str, int]  # requests, each counted at most once a second, by the stand-in's word
    proposals: Mapping[str, int]  # by the checker's answer


class ProgramTally:
    def __init__(self) -> None:
        self.refresh_orders = 0
        self._starts = 0
        self._endings: Counter[str] = Counter()
        self._refused: Counter[str] = Counter()

    def count_event(self, event: events.Event) -> None:
        match event:
            case events.OrderObeyed(name=orders.Refresh.name):
                self.refresh_orders += 1
            case events.ProgramStarted():
                self._starts += 1
            case events.ProgramEnded():
                self._endings[event.cause] += 1
            case events.RequestRefused():
                has_room = event.text in self._refused or len(self._refused) < _MOST_KINDS
                self._refused[event.text if has_room else _OTHERS] += 1

    def summary(self, command: Sequence[str], result: events.Result) -> ProgramSummary:
        return ProgramSummary(
            command=command,
            starts=self._starts,
            endings=dict(self._endings),
            refused=dict(self._refused),
            proposals=result.proposals,
        )
