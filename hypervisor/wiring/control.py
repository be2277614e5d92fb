"""From one state of the vehicle to one setpoint, and what is learnt and recorded afterwards."""

import math

import numpy as np
from numpy.typing import NDArray

from hypervisor.contracts.events import Caution, DisturbanceCrossed
from hypervisor.contracts.geometry import State, extent_of
from hypervisor.contracts.journal import Step
from hypervisor.contracts.orders import Refused
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.machine import STALE_S, Cycle
from hypervisor.wiring.crew import Crew
from hypervisor.wiring.rooms import Rooms
from hypervisor.wiring.watch import Watch

_NOTABLE_JUMP_M = 0.1


class ControlLoop:
    def __init__(self, rooms: Rooms, cycle: Cycle, crew: Crew) -> None:
        self.max_v = 0.0
        self._rooms = rooms
        self._vehicle = rooms.vehicle
        self._guide = rooms.guide
        self._cycle = cycle
        self._crew = crew
        self._resets_seen = 0
        self._watch = Watch(rooms, cycle)

    def restart(self) -> None:
        """For each entry into Offboard. The silence since the last was meant."""
        self._cycle.restart()
        self._rooms.setpoints.sent_at = math.inf

    def on_state(self) -> None:
        rooms = self._rooms
        state = self._vehicle.state
        rules = rooms.state.rules
        if rooms.clock.has_begun and not (rules.streaming or rules.winding_up):
            self._watch.note_lapses()  # those that led to the hand-over
            rooms.clock.advance_to(self._vehicle.time)  # PX4 flies for a while, and the mission's time runs on
        if not rules.streaming or state is None or not self._follows_on():
            return
        dt = rooms.clock.advance_to(self._vehicle.time)
        has_jumped = self._vehicle.frame.resets != self._resets_seen
        if has_jumped:
            self._on_estimator_reset()
        # T_UC does not allow for a jump in velocity or tilt, so one ends the window.
        may_expose = self._measure(dt, state) and not has_jumped
        self._cycle.link_delay = self._vehicle.round_trip.delay
        self._cycle.state(rooms.shell.now(), self._vehicle.time, self._guide.v, self._guide.law, may_expose)
        # As they are now, since the answer may change all three.
        mode = self._cycle.mode
        pid = self._cycle.pid
        thrusts = rooms.setpoints.thrust.take_means(rooms.shell.now())
        self._crew.await_answer()

        # The command is on its way. What is left can take its time.
        self._record(state, mode, pid)
        self._crew.demote_if_busy()
        self._watch.on_state(dt)
        if rooms.state.rules.in_control:
            self._learn(dt, state, thrusts)

    def _follows_on(self) -> bool:
        """If not, PX4 may have had the vehicle meanwhile, so V would mean nothing."""
        if not self._cycle.is_fresh(self._vehicle.time):
            return False
        # A simulator's clock may have paused too. A real one has not, whatever a full queue makes it look like.
        silence = self._rooms.shell.now() - self._rooms.setpoints.sent_at
        if silence > STALE_S and not self._rooms.config.simulated:
            self._cycle.give_up(f"this computer stalled, and sent no setpoint for {silence:.2f} s", passing=True)
            return False
        return True

    def _on_estimator_reset(self) -> None:
        frame = self._vehicle.frame
        self._resets_seen = frame.resets
        self._guide.trim.skip()
        distance = math.hypot(*frame.jumped)
        if distance > _NOTABLE_JUMP_M:
            text = f"the estimator reset; the route has moved with it, by {distance:.1f} m in all"
            self._rooms.journal.note(Caution(text))
        jumped = extent_of(frame.jumped)
        allowed = self._rooms.config.certificate.estimate_error
        is_too_far = jumped.horizontal > allowed.horizontal or jumped.vertical > allowed.vertical
        if self._guide.reference.fence.limits_anything and is_too_far:
            self._cycle.give_up(f"the estimate jumped by {distance:.1f} m, so the fence no longer holds")

    def _measure(self, dt: float, state: State) -> bool:
        """Move the reference on, and compare the state with it. Returns whether a window may be open."""
        flight = self._rooms.state
        guide = self._guide
        if flight.rules.on_route:
            try:
                guide.reference.advance(dt, guide.pace, flight.heading_for_landing)
            except Refused as refusal:
                self._rooms.journal.note(Caution(f"paused: {refusal}"))
        guide.measure(state, self._vehicle.frame.turned)
        if guide.step_reference(dt, tracking=self._cycle.mode is Mode.TRACKING):
            # As in the paper, reaching E_TC ends the window, and the reference moves with the refresh.
            guide.measure(state, self._vehicle.frame.turned)
            return False
        return flight.rules.on_route and not guide.too_disturbed and not flight.heading_for_landing

    def _record(self, state: State, mode: Mode, pid: int | None) -> None:
        guide = self._guide
        self.max_v = max(self.max_v, guide.v)
        step = Step(
            t=self._rooms.clock.t,
            mode=Mode.REFRESH if mode is Mode.HANDED_OVER else mode,  # its controller was killed, as in a refresh
            pid=pid or 0,
            v=guide.v,
            disturbance_share=guide.disturbance_share,
            state=state,
            reference=guide.target,
            offset=self._rooms.setpoints.last_offset,
            work=self._crew.work,
        )
        self._rooms.journal.step(step)

    def _learn(self, dt: float, state: State, thrusts: NDArray[np.float64]) -> None:
        was_too_disturbed = self._guide.too_disturbed
        # A flight without rejuvenation is there to show how far an attack goes.
        tube_applies = self._rooms.state.rules.on_route and self._rooms.config.rejuvenate
        if cause := self._guide.learn(dt, state, thrusts, tube_applies):
            self._cycle.give_up(cause, passing=True)  # the hover that follows shows whether it was the wind
        if self._guide.too_disturbed != was_too_disturbed:
            self._rooms.journal.note(DisturbanceCrossed(passed=self._guide.too_disturbed))
