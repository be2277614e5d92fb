"""What the person at the terminal sees while the vehicle flies."""

import contextlib
import math
import select
import time
from collections import Counter
from typing import Any, TextIO

_TOLD = 2  # times each kind of attack or alarm is told; the summary has the totals


def as_text(text: object) -> str:
    """Users' text must not steer the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else "?" for character in str(text))


def status_line(status: dict[str, Any]) -> str:
    line = f"{status['phase']}{' (paused)' if status['paused'] else ''}"
    if waiting_for := status.get("waiting_for"):  # an older vehicle does not send it
        line += f" (waiting for {as_text(waiting_for)})"
    if status["t"] is not None:
        line = f"{status['t']:6.1f} s  {line}  {status['mode']}  V {status['v']:.3f}"
        line += f"  waypoint {status['waypoint']}  refreshes {status['cycles']}"
    if status["position"]:
        north, east, down = status["position"]
        line += f"  N {north:.1f} E {east:.1f} up {-down:.1f}"
    return line


class Progress:
    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream
        self._live = stream is not None and stream.isatty()
        self._told: Counter[str] = Counter()
        self._shown_at = -math.inf
        self._began = 0.0
        self._recovering = False

    def say(self, text: str) -> None:
        self._write(f"{as_text(text)}\n")

    def on_status(self, status: dict[str, Any]) -> None:
        if status["phase"] == "flying" and time.monotonic() - self._shown_at > (0.1 if self._live else 2.0):
            self._shown_at = time.monotonic()
            self._write(status_line(status)[:79] + ("" if self._live else "\n"))

    def on_event(self, event: dict[str, Any]) -> None:
        kind, when = event["kind"], f"{event['t'] - self._began:6.1f} s  "
        if kind == "phase" and event["name"] != "done":
            self._began = event["t"] if event["name"] == "flying" else self._began
            self.say(event["name"][0].upper() + event["name"][1:])
        elif kind == "order":
            self._tell(
                str(event),
                f"Signed order refused: {event['refused']}"
                if "refused" in event
                else f"Signed order accepted: {_ORDERS.get(event['name'], event['name'])}",
            )
        elif kind == "attack":
            self._recovering = self._tell(
                event["name"], f"{when}Attack: the controller is taken over ({event['name']})"
            )
        elif kind == "misbehaviour":
            self._tell(
                event["text"].partition(":")[0] + "!", f"{when}Controller {event['pid']} misbehaved: {event['text']}"
            )
        elif kind == "refresh" and self._recovering:
            self._recovering = False
            self.say(
                f"{when}Recovered: it was killed, and clean process {event['pid']} flew {event['ms']:.1f} ms later"
            )
        elif kind == "disturbance" and event["passed"]:
            self._tell(kind, f"{when}The disturbance passed the certificate's bound: waiting, with communication off")
        elif kind == "waiting":
            self._tell(event["text"], f"Waiting for {event['text']}")
        elif kind == "watchdog":
            self.say(f"The hypervisor is gone: {event['text']}")
        elif kind == "abort":
            self.say(f"Aborting: {event['text']}")
        elif kind == "warning":
            self._tell(event["text"], f"Warning: {event['text']}")

    def _tell(self, kind: str, text: str) -> bool:
        self._told[kind] += 1
        if told := self._told[kind] <= _TOLD:
            self.say(text)
        return told

    def _write(self, text: str) -> None:
        if self._stream is not None:
            # The terminal may be stopped, or gone, while the vehicle flies. The record must not wait for it.
            with contextlib.suppress(OSError):
                if select.select([], [self._stream], [], 0)[1]:
                    self._stream.write("\r\x1b[K" * self._live + text)
                    self._stream.flush()


_ORDERS = {"commit": "route"}
