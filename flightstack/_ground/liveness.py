"""Telling a live flight's statuses from old ones played again, which are just as authentic.

A flight is live if it answers a greeting whose number we have just drawn.
A vehicle of version 1 answers too, by refusing it.
"""

import math
import secrets
from dataclasses import dataclass

from hypervisor.contracts.status import Status

RETRY_S = 0.25  # an answer comes with the next status, which an order brings on at once
_LONGEST_STRIDE = 1 << 40  # so that no old status can have the number by chance; 64 bits leave room for millions
_MOST_FLIGHTS = 8  # greeted at a time; one who replays more than that is jamming


def next_sequence(status: Status) -> int:
    """At random, so that two stations do not take each other's answers for their own either."""
    return status.last_order + 1 + secrets.randbelow(_LONGEST_STRIDE)


@dataclass
class _Greeting:
    sequence: int
    sent_at: float = -math.inf
    heard_since: bool = True  # a flight that has fallen silent is not greeted for ever


class Liveness:
    def __init__(self) -> None:
        self.unproven: Status | None = None  # the latest from a flight that has not answered
        self._greetings: dict[bytes, _Greeting] = {}  # by the flight's nonce

    def proves(self, nonce: bytes, status: Status) -> bool:
        """Whether this status answers our greeting. If not, that flight will be greeted."""
        greeting = self._greetings.pop(nonce, None)
        if greeting and any(answer.sequence == greeting.sequence for answer in status.answers):
            self.unproven = None
            return True
        if greeting is None or status.last_order >= greeting.sequence:  # another station overtook it
            greeting = _Greeting(next_sequence(status))
        greeting.heard_since = True
        self._greetings[nonce] = greeting
        if len(self._greetings) > _MOST_FLIGHTS:
            del self._greetings[next(iter(self._greetings))]
        self.unproven = status
        return False

    def due(self, now: float) -> list[tuple[bytes, int]]:
        """The nonce and the sequence number of each greeting to send."""
        due = []
        for nonce, greeting in self._greetings.items():
            if greeting.heard_since and now - greeting.sent_at >= RETRY_S:
                greeting.sent_at = now
                greeting.heard_since = False
                due.append((nonce, greeting.sequence))
        return due
