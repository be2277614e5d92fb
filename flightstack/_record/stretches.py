"""When the flight was outside its guarantee, and why."""

from dataclasses import dataclass

from hypervisor.contracts import events
from hypervisor.contracts.journal import Step
from hypervisor.contracts.phases import Phase

_SAME_STRETCH_S = 1.0  # a cause that comes back sooner than this never left
_MOST = 100  # stretches; after that, the last of each cause is lengthened


@dataclass
class Stretch:
    """Times are seconds since the route began."""

    from_s: float
    to_s: float | None  # None if it lasted to the end
    cause: str

    def __str__(self) -> str:
        end = "the end" if self.to_s is None else f"{self.to_s:.1f} s"
        return f"From {self.from_s:.1f} s to {end}: {self.cause}."


class Stretches:
    def __init__(self) -> None:
        self.interruptions = 0
        self.resumes = 0
        self._all: list[Stretch] = []  # on the flight's clock
        self._latest: dict[str, Stretch] = {}  # by cause
        self._holds: list[Stretch] = []  # that have not ended yet
        self._route_began: float | None = None
        self._abort: Stretch | None = None

    def count_step(self, step: Step) -> None:
        if step.disturbance_share > 1:
            self._mark(step.t, "the disturbance was above its bound")
        if step.v > 1:
            self._mark(step.t, "V was above 1")

    def count_event(self, t: float, event: events.Event) -> None:
        match event:
            case events.Lapse():
                self._mark(t, event.text)
            case events.Refresh(overrun=True):
                self._mark(t, "a window overran")
            case events.Interrupted():
                self.interruptions += 1
                self._holds.append(Stretch(t, None, f"PX4 flew, because {event.text}"))
                self._all.append(self._holds[-1])
            case events.Aborting():
                self._abort = Stretch(t, None, f"the vehicle was handed over, because {event.text}")
            case events.PhaseBegan(name=Phase.FLYING):
                self._route_began = t if self._route_began is None else self._route_began
                self.resumes += bool(self._holds)
                while self._holds:
                    self._holds.pop().to_s = t

    def listed(self, handed_over: bool) -> list[Stretch]:
        """In the order in which they began."""
        stretches = [*self._all, self._abort] if handed_over and self._abort and not self._holds else self._all

        def on_route(t: float) -> float:
            return round(t - (self._route_began or 0.0), 2)

        return [Stretch(on_route(s.from_s), None if s.to_s is None else on_route(s.to_s), s.cause) for s in stretches]

    def _mark(self, t: float, cause: str) -> None:
        latest = self._latest.get(cause)
        if latest is None or (t - (latest.to_s or 0.0) > _SAME_STRETCH_S and len(self._all) < _MOST):
            latest = self._latest[cause] = Stretch(t, t, cause)
            self._all.append(latest)
        latest.to_s = t
