"""How much of the route the image's controller really flew, and how well."""

import math

from flightstack._record.histogram import Histogram
from hypervisor.contracts.geometry import Extent, extent_of, subtract
from hypervisor.contracts.journal import Step, Work

LOW_SHARE = 0.5  # below this, the flight says more of safety control than of the controller


class Share:
    def __init__(self) -> None:
        self.answer_ms = Histogram()
        self.guard_steps = 0
        self._steps = 0
        self._own_steps = 0
        self._squares = Extent(0.0, 0.0)  # of the error in the controller's own steps, summed
        self._before = Work()

    def count_step(self, step: Step, on_route: bool) -> None:
        work = step.work
        before, self._before = self._before, work
        if not on_route:
            return
        self._steps += 1
        self.guard_steps += work.guard_steps - before.guard_steps
        if work.answers > before.answers:
            self.answer_ms.add(work.answer_s * 1e3)
        if own := work.own_commands - before.own_commands:
            self._own_steps += own
            horizontal, vertical = extent_of(subtract(step.state.position, step.reference.position))
            so_far = self._squares
            self._squares = Extent(so_far.horizontal + own * horizontal**2, so_far.vertical + own * vertical**2)

    @property
    def share(self) -> float | None:
        """None if the route never began."""
        return round(min(1.0, self._own_steps / self._steps), 4) if self._steps else None

    @property
    def error(self) -> Extent | None:
        """The root mean square, in metres. None if the controller flew no step."""
        if not self._own_steps:
            return None
        return Extent(*(math.sqrt(total / self._own_steps) for total in self._squares))


def low_share_warning(share: float) -> str:
    return (
        f"The image's controller flew only {share:.0%} of the route. "
        "The rest was flown WITHOUT it, so these results are not the controller's own."
    )
