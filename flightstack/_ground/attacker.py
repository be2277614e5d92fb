"""Playing an attack script against our own vehicle, by the status that it sends."""

import math
import random
from dataclasses import dataclass

from flightstack._controllers.attacks.behaviours import PREFIX
from flightstack._ground.attacks import RouteAttack, Script, Step
from flightstack._ground.station import Station
from hypervisor.contracts.orders import Land
from hypervisor.contracts.phases import Mode, Phase
from hypervisor.contracts.status import Status
from hypervisor.face.signing import auth

_ENDLESS_WINDOW_S = 0.5  # only a flight without rejuvenation has one this long
_DEAD_RECKONING_S = 1.0  # how far the flight's time is carried on without a status
_MAX_BURST = 1000  # messages at a time; what a slow computer owes beyond that is dropped
_MAX_JUNK_BYTES = 200


class _Harmless(Land):
    """Has a name of the same length, so that it can be altered to `land` after signing."""

    name = "nada"


@dataclass
class _Playing:
    """One step, and how far it has got. Times are seconds since the route began."""

    step: Step
    start: float = math.inf  # not known until its waypoint is passed
    sent: int = 0  # route messages; or 1 once a takeover has got in
    payloads_before: float = math.inf  # that the vehicle had delivered when this step last struck

    def is_due(self, t: float) -> bool:
        is_over = t >= self.start + self.step.duration if self.step.duration else self.sent > 0
        return t >= self.start and not is_over


class Attacker:
    """It strikes as each window opens."""

    def __init__(self, script: Script, station: Station, seed: int) -> None:
        self._steps = [_Playing(step) for step in script.steps]
        self._station = station
        self._random = random.Random(seed)
        self._flying = False
        self._t = 0.0  # of the latest status
        self._heard_at = 0.0
        self._window = 0
        self._window_opened_t = 0.0
        self._struck: tuple[int, _Playing | None] = (0, None)  # the latest window, and with which step

    @property
    def streams(self) -> bool:
        """Whether it also sends between statuses."""
        return any(not playing.step.takes_over for playing in self._steps)

    def on_status(self, now: float, status: Status) -> list[bytes]:
        """The payloads to send at once."""
        self._flying = status.phase == Phase.FLYING
        if not self._flying or status.t is None:
            return []
        self._t = status.t
        self._heard_at = now
        for playing in self._steps:
            if playing.start == math.inf and status.waypoint >= playing.step.waypoint:
                playing.start = playing.step.at + (self._t if playing.step.waypoint else 0)
            if status.payloads > playing.payloads_before:
                playing.sent = 1  # a single strike is repeated until one has got in
        return self._strike(status) if self._is_exposed(status) else []

    def route_messages(self, now: float) -> list[bytes]:
        """Those that have fallen due."""
        t = self._t + min(now - self._heard_at, _DEAD_RECKONING_S)
        messages = []
        for playing in self._steps:
            step = playing.step
            if self._flying and not step.takes_over and playing.is_due(t):
                owed = 1 + int(min(t - playing.start, step.duration) * step.rate) - playing.sent
                messages += [self._route_message(RouteAttack(step.what)) for _ in range(min(owed, _MAX_BURST))]
                playing.sent += max(0, owed)
        return messages

    def _is_exposed(self, status: Status) -> bool:
        """Late in a window a payload would miss it, so only its first status counts."""
        just_opened = status.cycles != self._window
        if just_opened:
            self._window = status.cycles
            self._window_opened_t = self._t
        return status.mode == Mode.TRACKING and (just_opened or self._t - self._window_opened_t > _ENDLESS_WINDOW_S)

    def _strike(self, status: Status) -> list[bytes]:
        """With the first step that is due, once in a window. In a long one, the next step gets its turn."""
        for playing in self._steps:
            if playing.step.takes_over and playing.is_due(self._t):
                window, with_step = self._struck
                if window == self._window and with_step is playing:
                    return []
                self._struck = self._window, playing
                playing.payloads_before = status.payloads
                return [auth.PAYLOAD + PREFIX + playing.step.what.encode()]
        return []

    def _route_message(self, attack: RouteAttack) -> bytes:
        """All but a replay say "land". The key serves only to make what an eavesdropper could have kept."""
        station = self._station
        assert station.status is not None
        last = station.status.last_order
        match attack:
            case RouteAttack.JUNK:
                return b"J" + self._random.randbytes(self._random.randrange(_MAX_JUNK_BYTES))
            case RouteAttack.FORGED:
                return station.sign(Land(), last + 1)[: -auth.TAG_BYTES] + self._random.randbytes(auth.TAG_BYTES)
            case RouteAttack.ALTERED:
                return station.sign(_Harmless(), last + 1).replace(_Harmless.name.encode(), Land.name.encode())
            case RouteAttack.PREVIOUS_FLIGHT:
                return station.sign(Land(), last + 1, self._random.randbytes(auth.NONCE_BYTES))
            case RouteAttack.REPLAYED if len(station.sent) > station.waiting:
                return station.sent[0]
        return station.sign(Land(), max(0, last - 1))  # an old one, overtaken on the way
