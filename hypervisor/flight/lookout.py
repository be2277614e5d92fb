"""What can cut a flight short, whatever it is doing. It is looked for on every turn of every wait."""

from hypervisor.contracts.events import FailsafeTookOver, WaitingFor
from hypervisor.flight.parts import Parts
from hypervisor.flight.waiting import Abort, Then
from hypervisor.vehicle.helm import Helm, Steps


class FlightLookout:
    def __init__(self, parts: Parts, helm: Helm) -> None:
        self._parts = parts
        self._helm = helm

    def mind_the_helm(self) -> Steps:
        parts = self._parts
        if parts.vehicle.frame.reboots or not self._helm.interrupted:
            return
        parts.cycle.stop()
        takeover = yield from self._helm.give_way()
        if takeover.failsafe:
            parts.journal.note(FailsafeTookOver(takeover.failsafe))
        if not takeover.holds:
            raise Abort(takeover.text, Then.NOTHING)
        is_ours = takeover.failsafe is not None or parts.state.watchdog_holds
        self._helm.held_by_pilot = not is_ours
        parts.state.request_hold(takeover.text, passing=is_ours)
        if parts.state.hold_cause and not parts.state.rules.winding_up:
            raise Abort(parts.state.hold_cause, Then.HOLD)

    def check(self) -> None:
        vehicle = self._parts.vehicle
        state = self._parts.state
        we_armed = bool(self._helm.our_modes)
        if vehicle.frame.reboots:
            raise Abort("the autopilot rebooted", Then.NOTHING)
        pilot_still_flies = self._parts.config.take_over and not self._helm.parked
        if vehicle.armed and state.rules.before_arming and not pilot_still_flies:
            raise Abort("someone else has armed the vehicle", Then.NOTHING)
        if self._helm.taken_on_ground:
            raise Abort("the pilot took over on the ground", Then.NOTHING)
        if we_armed and not vehicle.armed and not (state.rules.landing or state.rules.touching_down):
            raise Abort("the vehicle disarmed", Then.NOTHING)
        if state.rules.winding_up:
            return
        if we_armed and (doubt := self._doubt_about_estimate()):
            state.request_hold(f"the estimate can no longer be trusted: {doubt}")
        if self._helm.pilot_ended_fallback:
            self._helm.held_by_pilot = True
            state.request_hold("the pilot took over (Hold)")
        if state.hold_cause:
            raise Abort(state.hold_cause, Then.HOLD)
        if state.must_land_now:
            raise Abort("told to land" if we_armed else "stopped before take-off")

    def _doubt_about_estimate(self) -> str | None:
        """Without a fence, an estimate that only falls short of the profile's bound costs the guarantee alone."""
        estimate = self._parts.vehicle.estimate
        certificate = self._parts.config.certificate
        fenced = self._parts.guide.reference.fence.limits_anything
        return estimate.doubt(certificate.clearance) or (
            estimate.shortfall(certificate.estimate_error) if fenced else None
        )

    def say_waiting_for(self, what: str | None) -> None:
        if what:
            self._parts.journal.note(WaitingFor(what))
