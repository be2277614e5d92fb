"""What the summary will need, counted as the flight goes, in memory that does not grow with it."""

from collections import Counter

from flightstack._record.histogram import Histogram
from flightstack._record.program import ProgramTally
from flightstack._record.share import Share
from flightstack._record.stretches import Stretches
from hypervisor.contracts import events
from hypervisor.contracts.geometry import Extent, State, extent_of, subtract
from hypervisor.contracts.journal import Step
from hypervisor.contracts.phases import Phase

_MAX_TEXTS = 10  # of each kind; an attacker chooses some of them


class Tally:
    def __init__(self) -> None:
        self.t = 0.0  # of the latest step
        self.max_v = 0.0
        self.max_true_v: float | None = None  # only a simulator tells the truth
        self.phase: str = Phase.CONNECTING
        self.max_error = Extent(0.0, 0.0)  # m; of the estimate from the reference, along the route
        self.max_true_error: Extent | None = None
        self.max_disturbance = 0.0  # as a share of its bound
        self.refresh_ms = Histogram()
        self.attacks = 0
        self.overruns = 0
        self.features: list[str] = []
        self.warnings: list[str] = []
        self.misbehaviour: list[str] = []
        self.failsafe: str | None = None  # PX4's, if one took the vehicle
        self.refusal: str | None = None
        self.stretches = Stretches()
        self.controller = Share()
        self.program = ProgramTally()
        self.actions = 0
        self.failed_actions: Counter[events.ActionFailed] = Counter()
        self.pictures = 0
        self.result: events.Result | None = None

    @property
    def on_route(self) -> bool:
        return self.phase == Phase.FLYING

    def count_step(self, step: Step, truth: State | None, true_v: float | None) -> None:
        self.t = step.t
        self.stretches.count_step(step)
        self.controller.count_step(step, self.on_route)
        self.max_v = max(self.max_v, step.v)
        self.max_disturbance = max(self.max_disturbance, step.disturbance_share)
        if true_v is not None:
            self.max_true_v = max(self.max_true_v or 0.0, true_v)
        if self.on_route:
            self.max_error = _widened(self.max_error, step.state, step.reference)
            if truth:
                self.max_true_error = _widened(self.max_true_error or Extent(0.0, 0.0), truth, step.reference)

    def count_event(self, t: float, event: events.Event) -> None:
        self.stretches.count_event(t, event)
        self.program.count_event(event)
        match event:
            case events.ActionSent():
                self.actions += 1
            case events.ActionFailed():
                self.failed_actions[event] += 1
            case events.PictureTaken():
                self.pictures += 1
            case events.Refresh():
                self.refresh_ms.add(event.ms)
                if event.overrun:
                    self.overruns += 1
            case events.PhaseBegan():
                self.phase = event.name
            case events.Attack():
                self.attacks += 1
            case events.Caution():
                _keep_if_new(event.text, self.warnings)
            case events.Misbehaviour():
                _keep_if_new(event.text, self.misbehaviour)
            case events.ProgramEnded() if event.text:
                _keep_if_new(f"{event.cause}: {event.text}", self.misbehaviour)
            case events.Ready():
                self.features = list(event.features)
            case events.FailsafeTookOver():
                self.failsafe = event.name
            case events.FlightRefused():
                self.refusal = event.text
            case events.Result():
                self.result = event


def _widened(so_far: Extent, state: State, reference: State) -> Extent:
    distance = extent_of(subtract(state.position, reference.position))
    return Extent(max(so_far.horizontal, distance.horizontal), max(so_far.vertical, distance.vertical))


def _keep_if_new(text: str, texts: list[str]) -> None:
    if text not in texts and len(texts) < _MAX_TEXTS:
        texts.append(text)
