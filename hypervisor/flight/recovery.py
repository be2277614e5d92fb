"""Waiting in PX4's Hold for a cause to pass, such as a squall or a break in the link, and rejoining the route."""

import contextlib
import math
from collections.abc import Generator

from hypervisor.contracts.events import Interrupted
from hypervisor.contracts.geometry import Vector, extent_of, subtract
from hypervisor.flight import hovering
from hypervisor.flight.controls import Controls
from hypervisor.flight.state import Trigger
from hypervisor.flight.waiting import Abort, Then, TimedOut
from hypervisor.guidance import hover
from hypervisor.vehicle.helm import HOLD_S, Steps

_FARTHEST_REJOIN_M = 50.0  # PX4 flies back the way that it braked; from farther off, the way is unknown


class Recovery:
    def __init__(self, controls: Controls) -> None:
        self.tries = 0
        self._controls = controls
        self._parts = controls.parts

    def wait_out(self, cause: str) -> Steps:
        """Ends hovering at the reference, with the assumptions holding. Raises Abort if the cause stays."""
        parts = self._parts
        controls = self._controls
        self.tries += 1
        parts.journal.note(Interrupted(cause))
        controls.move(Trigger.WAIT_OUT)
        parts.state.forget_passing_cause()
        parts.guide.reference.halt()
        due = parts.now() + HOLD_S
        yield from controls.hand_over()
        controls.wait.say(f"that to pass; it then takes the route up again ({self.tries} of {parts.config.resumes})")
        while parts.now() < due:
            with contextlib.suppress(TimedOut):  # the link may still be down
                if (trim := (yield from self._try_to_rejoin())) is not None:
                    controls.helm.take()
                    parts.state.watchdog_holds = False
                    parts.guide.start_anew(trim)
                    controls.move(Trigger.NEXT)
                    return
        raise Abort(f"{cause}; it had not passed after {HOLD_S:g} s", Then.FALL_BACK)

    def _try_to_rejoin(self) -> Generator[None, None, Vector | None]:
        """The trim at the reference, if the assumptions held before the way back and after it."""
        controls = self._controls
        reference = self._parts.guide.reference
        first = yield from self._calm_trim()
        second = yield from self._calm_trim()
        if first is None or second is None or self._is_gusty(subtract(first, second)):
            return None
        assert reference.playback is not None
        distance = math.dist(controls.vehicle_state.position, reference.playback.sample.position)
        if distance > _FARTHEST_REJOIN_M:
            raise Abort(f"the vehicle is {distance:.0f} m from its route, too far to rejoin it", Then.FALL_BACK)
        yield from hovering.approach(controls, distance, "")
        return (yield from self._calm_trim())

    def _calm_trim(self) -> Generator[None, None, Vector | None]:
        measured = yield from hovering.measure(self._controls)
        fits = not hover.misfit(measured.trim, self._parts.config.certificate)
        return measured.trim if fits and measured.link_is_steady else None

    def _is_gusty(self, change: Vector) -> bool:
        bound = self._parts.config.certificate.disturbance
        size = extent_of(change)
        return size.horizontal > bound.horizontal or size.vertical > bound.vertical
