"""Which of a controller's faults are worth an alarm. The cycle has dealt with them already."""

from collections import Counter

from hypervisor.contracts.events import Caution, Fault, Misbehaviour
from hypervisor.contracts.journal import Journal
from hypervisor.isolation.controller import Controller
from hypervisor.isolation.pool import Pool
from hypervisor.isolation.processes import wait_readable

_SPINNING_S = 0.04  # of processor time in a controller's life; with less, it was not to blame for its silence
_NOTABLE_GROWTH_MB = 4
_TOO_BUSY = Caution("This computer was too busy to run a controller in time, so it was replaced.")


class Alarms:
    def __init__(self, pool: Pool, journal: Journal) -> None:
        self.counts: Counter[str] = Counter()  # by Fault
        self._pool = pool
        self._journal = journal
        self._in_this_window: set[Fault] = set()

    def open_window(self) -> None:
        self._in_this_window.clear()

    def report(self, pid: int, fault: Fault, detail: str, exposed: bool) -> None:
        if exposed and fault in self._in_this_window:
            return  # without detection, an attacker can repeat it at every step
        self._in_this_window.add(fault)
        if fault is Fault.SILENT:
            controller = self._pool.controllers[pid]
            if _was_starved(controller):
                self._journal.note(_TOO_BUSY)
                return
            grown_mb = self._pool.grown_bytes(controller) >> 20
            if grown_mb >= _NOTABLE_GROWTH_MB:
                detail += f", having taken {grown_mb} MB of memory"
        self.counts[fault] += 1
        self._journal.note(Misbehaviour(pid, fault, f"{fault}: {detail}"))


def _was_starved(controller: Controller) -> bool:
    # One that has answered just now is asleep too, so look for its answer last.
    willing = not controller.is_asleep() or wait_readable(controller.channel, 0)
    return willing and controller.processor_seconds() < _SPINNING_S
