"""What the person at the terminal sees while the vehicle flies."""

import contextlib
import math
import select
import time
from collections import Counter
from collections.abc import Hashable
from typing import TextIO

from flightstack._missions.commands import command_name
from flightstack._terminal import as_text
from hypervisor.contracts import events, orders
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.status import Status

_TOLD = 2  # times each kind of attack or alarm is told; the summary has the totals
_LIVE_STATUS_S = 0.1  # on a terminal, where each line replaces the last
_LOGGED_STATUS_S = 2.0
_STATUS_COLUMNS = 79  # a line that wrapped could not be replaced
_CLEAR_LINE = "\r\x1b[K"
_ORDER_WORDS = {orders.Commit.name: "route"}
_LAUNCHERS_OWN = (orders.Admit.name, orders.Finish.name)  # the program's start and end are told


def status_line(status: Status) -> str:
    line = f"{status.phase} (paused)" if status.paused else status.phase
    if status.waiting_for:
        line += f" (waiting for {as_text(status.waiting_for)})"
    if status.t is not None:
        line = f"{status.t:6.1f} s  {line}  {status.mode}  V {status.v:.3f}"
        line += f"  waypoint {status.waypoint}  refreshes {status.cycles}"
    if status.position:
        north, east, down = status.position
        line += f"  N {north:.1f} E {east:.1f} up {-down:.1f}"
    return line


class Progress:
    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._live = stream is not None and stream.isatty()
        self._told: Counter[Hashable] = Counter()
        self._status_shown_at = -math.inf
        self._route_began = 0.0
        self._recovering = False  # from an attack that was told
        self._runs_program = False

    def say(self, text: str) -> None:
        self._write(f"{as_text(text)}\n")

    def on_status(self, status: Status) -> None:
        interval = _LIVE_STATUS_S if self._live else _LOGGED_STATUS_S
        if status.phase == Phase.FLYING and time.monotonic() - self._status_shown_at > interval:
            self._status_shown_at = time.monotonic()
            self._write(status_line(status)[:_STATUS_COLUMNS] + ("" if self._live else "\n"))

    def on_event(self, t: float, event: events.Event) -> None:
        when = f"{t - self._route_began:6.1f} s  "
        match event:
            case events.PhaseBegan(name=phase) if phase != Phase.DONE:
                if phase == Phase.FLYING:
                    self._route_began = self._route_began or t
                self.say(phase[0].upper() + phase[1:])
            case events.ProgramStarted():
                self._runs_program = True
                self._tell("started", "Started the program" if event.number == 1 else f"{when}Started a clean program")
            case events.ProgramEnded():
                details = f": {event.text}" if event.text else ""
                self._tell(event.cause, f"{when}The program and its children are gone ({event.cause}){details}")
            case events.RequestRefused():
                self._tell(event, f"{when}Refused the program: {event.text}")
            case events.OrderObeyed() if event.name not in _LAUNCHERS_OWN:
                self.say(f"Signed order accepted: {_ORDER_WORDS.get(event.name, event.name)}")
            case events.OrderRefused():
                self._tell((t, event), f"Signed order refused: {event.refused}")
            case events.Attack():
                victim = "program" if self._runs_program else "controller"
                self._recovering = self._tell(event, f"{when}Attack: the {victim} is taken over ({event.name})")
            case events.Misbehaviour():
                self._tell(event.fault, f"{when}Controller {event.pid} misbehaved: {event.text}")
            case events.Refresh() if self._recovering:
                self._recovering = False
                successor = f"clean process {event.pid} answered {event.ms:.1f} ms later"
                self.say(f"{when}Recovered: it was killed, and {successor}")
            case events.DisturbanceCrossed(passed=True):
                text = "The disturbance passed the certificate's bound: slowing, with communication off"
                self._tell(event, when + text)
            case events.WaitingFor():
                self._tell(event, f"Waiting for {event.text}")
            case events.WatchdogActed():
                self.say(f"The hypervisor is gone: {event.text}")
            case events.Aborting():
                self.say(f"Aborting: {event.text}")
            case events.Interrupted():
                self.say(f"{when}Interrupted: {event.text}")
            case events.ActionFailed():
                self._tell(event, f"Warning: {command_name(event.command)} was {event.text}")
            case events.Caution():
                self._tell(event, f"Warning: {event.text}")

    def _tell(self, subject: Hashable, text: str) -> bool:
        """Say it, unless this subject has come up too often. Returns whether it was said."""
        self._told[subject] += 1
        if self._told[subject] > _TOLD:
            return False
        self.say(text)
        return True

    def _write(self, text: str) -> None:
        if self._stream is None:
            return
        # The terminal may be stopped, or gone, while the vehicle flies. The record must not wait for it.
        with contextlib.suppress(OSError):
            _, writable, _ = select.select([], [self._stream], [], 0)
            if writable:
                self._stream.write(_CLEAR_LINE + text if self._live else text)
                self._stream.flush()
