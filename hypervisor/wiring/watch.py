"""What is watched along the route, so that the operator hears of it in flight and the summary claims no more."""

import math
from collections import Counter

from hypervisor.contracts.events import Caution, Lapse, Violation
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.machine import Cycle
from hypervisor.wiring.rooms import Rooms

_NOTABLE_PAUSE_S = 2.0  # without a controller; a new template takes less
_NOTABLE_UNREST_S = 30.0  # with V above eps_sc; after an attack it is for a second or two
_LAPSE_NOTED_S = 0.25  # between two notes of one kind of lapse
_FLIES_ALONE = Caution(f"No controller was to be had for {_NOTABLE_PAUSE_S:g} s, so safety control flew alone.")
_NO_WINDOW = Caution(f"V stayed above eps_sc for {_NOTABLE_UNREST_S:g} s, so safety control flew alone.")


class _Spell:
    """Tells once when something has lasted too long."""

    def __init__(self, notable_s: float) -> None:
        self._notable_s = notable_s
        self._seconds = 0.0

    def becomes_notable(self, dt: float, goes_on: bool) -> bool:
        before = self._seconds
        self._seconds = before + dt if goes_on else 0.0
        return before <= self._notable_s < self._seconds


class Watch:
    def __init__(self, rooms: Rooms, cycle: Cycle) -> None:
        self._rooms = rooms
        self._cycle = cycle
        self._without_controller = _Spell(_NOTABLE_PAUSE_S)
        self._unsettled = _Spell(_NOTABLE_UNREST_S)
        self._violations: Counter[str] = cycle.violations
        self._present: set[Violation] = set()
        self._noted: dict[str, tuple[int, float]] = {}  # for each kind, its count and the time when it was last noted

    def on_state(self, dt: float) -> None:
        rooms = self._rooms
        if not rooms.config.runs_program:
            self._tell_if_flying_alone(dt)
        if rooms.state.rules.on_route and rooms.state.rules.in_control:
            certificate = rooms.config.certificate
            outside = rooms.guide.is_outside(certificate.tube)
            self._count(Violation.LEFT_TUBE, "The vehicle has left its tube." if outside else None)
            shortfall = rooms.vehicle.estimate.shortfall(certificate.estimate_error)
            self._count(Violation.POOR_ESTIMATE, shortfall and f"The estimate is too poor: {shortfall}.")
        self.note_lapses()

    def note_lapses(self) -> None:
        """So that the summary can say when each was."""
        if not self._rooms.state.rules.in_control:
            self._present.clear()
        t = self._rooms.clock.t
        for violation, count in self._violations.items():
            noted_count, noted_at = self._noted.get(violation, (0, -math.inf))
            if (violation in self._present or count > noted_count) and t - noted_at >= _LAPSE_NOTED_S:
                self._noted[violation] = count, t
                self._rooms.journal.note(Lapse(violation))

    def _tell_if_flying_alone(self, dt: float) -> None:
        """The mission goes on, but its operator must know that the image had no part in it."""
        cycle = self._cycle
        rooms = self._rooms
        has_controller = cycle.mode is Mode.TRACKING or (cycle.has_successor and cycle.pid and not cycle.dying)
        if self._without_controller.becomes_notable(dt, not has_controller):
            rooms.journal.note(_FLIES_ALONE)
        unsettled = cycle.mode is not Mode.TRACKING and rooms.guide.v > rooms.config.certificate.eps_sc
        if self._unsettled.becomes_notable(dt, unsettled):
            rooms.journal.note(_NO_WINDOW)

    def _count(self, violation: Violation, sentence: str | None) -> None:
        """Once for each stretch. Only the first is told, so that one that flickers cannot fill the record."""
        if not sentence:
            self._present.discard(violation)
        elif violation not in self._present:
            self._present.add(violation)
            self._violations[violation] += 1
            if self._violations[violation] == 1:
                self._rooms.journal.note(Caution(sentence))
