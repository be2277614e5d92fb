"""The end of a flight: a wait in Hold if something went wrong, and then a landing or PX4's Return."""

from hypervisor.contracts.events import Caution
from hypervisor.flight.controls import Controls
from hypervisor.flight.hovering import HOVER_S
from hypervisor.flight.state import Trigger
from hypervisor.flight.waiting import Then
from hypervisor.vehicle.helm import HOLD_S, Steps


def wind_up(controls: Controls, then: Then) -> Steps:
    """Raises Abort."""
    parts = controls.parts
    if then is Then.NOTHING or not (parts.vehicle.armed and controls.helm.our_modes):
        return
    falls_back = then is Then.FALL_BACK or (then is Then.HOLD and parts.state.cause_may_pass)
    if then is Then.HOLD:
        yield from _hold(controls)
    returns = falls_back and _should_return(controls)
    controls.move(Trigger.LAND)
    if returns:
        yield from controls.manoeuvres.fly_home(cut_short=lambda: parts.state.landing_cause)
    if parts.vehicle.armed:
        yield from controls.manoeuvres.land(controls.let_go)


def _hold(controls: Controls) -> Steps:
    """A simulated vehicle then goes on. A real one waits for its pilot or the order to land, but not for good."""
    parts = controls.parts
    controls.move(Trigger.HOLD)
    yield from controls.hand_over()
    if parts.config.simulated:
        yield from controls.wait.seconds(HOVER_S)
        return
    due = parts.now() + HOLD_S

    def time_to_land() -> bool:
        waited_enough = parts.now() >= due and not controls.helm.held_by_pilot
        return waited_enough or parts.state.heading_for_landing

    if not controls.helm.held_by_pilot:
        controls.wait.say(f"the pilot, or the order to land; without either it lands in {HOLD_S:g} s")
    yield from controls.wait.until(time_to_land)


def _should_return(controls: Controls) -> bool:
    """PX4's Return knows nothing of our fence, so it is used only where its way home lies inside."""
    parts = controls.parts
    reference = parts.guide.reference
    if not (parts.config.falls_back_home or reference.returning) or parts.state.heading_for_landing:
        return False
    if controls.helm.has_rearmed:
        obstacle = "PX4's home has moved to where the vehicle last took off"
    else:
        north, east, down = controls.vehicle_state.position
        top = min(down, -parts.config.outfit.return_height)
        obstacle = reference.fence.breach((north, east, top), (0.0, 0.0, top), cut=0.0) or ""
    if obstacle:
        parts.journal.note(Caution(f"It lands here, and does not return: {obstacle}."))
    return not obstacle
