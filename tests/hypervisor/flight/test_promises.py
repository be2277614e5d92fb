"""The promises, under any order of events, judged by what leaves the hypervisor: to the vehicle, and to controllers.

That nothing survives a refresh is the kernel's doing, so tests/hypervisor/isolation has it, with real processes.
"""

import math

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from pymavlink.dialects.v20 import common as mavlink

from controllers.attacks.worst_case import WorstCase
from controllers.offboard import Offboard
from flightstack._ground.operator import Operator
from flightstack._ground.station import Station
from flightstack._missions.load import load_mission
from hypervisor.contracts import observation, orders
from hypervisor.contracts.geometry import between, rotate, rotation
from hypervisor.uplink import auth
from hypervisor.vehicle import codec, framing, messages
from sitl.builtin.autopilot.modes import Mode
from tests.hypervisor.flight.rig import KEY, NAME, Rig
from tests.support import certificate_json

PERIOD_S, WINDOW_S, LIFETIME_S, STALE_S, SLACK = 0.01, 0.2, 0.03, 0.15, 1e-4
OFFBOARD = Offboard("attitude")
NONSENSE = {
    "noise": b"\xfd" * 40,
    "disarm": OFFBOARD.pack(mavlink.MAVLink_command_long_message(1, 1, 400, 0, 0, 21196, 0, 0, 0, 0, 0)),
    "nan": OFFBOARD.setpoint((math.nan, 0, 0, 0), (0.5, 1, 0, 0, 0)),
    "completed": OFFBOARD.pack(mavlink.MAVLink_mission_item_reached_message(0)),
}
QUESTIONS = (mavlink.MAV_CMD_RUN_PREARM_CHECKS, mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAV_CMD_REQUEST_MESSAGE)
ORDERS = {order.name: order for order in (orders.Land(), orders.Pause(), orders.Resume())}
behaviours = st.sampled_from(["worst", "greedy"] * 3 + ["honest", "silent", *NONSENSE])
seldom = st.sampled_from([False] * 3 + [True])


class AnyOrder(Rig, RuleBasedStateMachine):
    @initialize(detect=st.booleans())
    def take_off(self, detect):
        self.limits = certificate_json()
        self.gain, self.p, self.worst = np.array(self.limits["K"]), np.array(self.limits["P"]), WorstCase(self.limits)
        self.opened, self.asked, self.laws, self.payloads = {}, {}, {}, []
        self.in_force, self.valid_at, self.state_at = np.zeros(4), 0.0, 0.0
        self.mishap = self.pilot_heard = self.paused = self.landing = False
        self.spent, self.sequence = [], 1 << 60
        self.set_up(detect)
        self.station = Station(KEY, NAME)
        operator = Operator(self.station, load_mission("square"))
        while self.state.phase != "flying":
            assert self.hv.result is None
            self.step()
            for message in self.statuses():
                operator.receive(self.clock, message)
            for message in operator.outgoing(self.clock):
                self.gateway.send(message)

    def teardown(self):
        if hasattr(self, "hv"):
            self.close()

    # What leaves the hypervisor.

    def told(self, puppet, data):
        assert not puppet.killed
        if data[:1] == auth.PAYLOAD:
            assert puppet.pid in self.opened, "communication is off outside a window"
            assert self.payloads[int(data[1:])] == puppet.pid, "what came while it was off is dropped"
            return
        tracking, _, _, numbers = observation.decode(data)
        error = np.array(numbers[observation.ERROR])
        if tracking and puppet.pid not in self.opened:
            assert not self.opened.keys() & self.pool.controllers.keys(), "the last one exposed is confirmed dead"
            assert error @ self.p @ error <= self.limits["eps_sc"] + SLACK
            self.opened[puppet.pid] = self.clock, self.rooms.vehicle.time
        assert tracking or puppet.pid not in self.opened, "what was ever exposed never gets full authority"
        self.laws[puppet.pid] = self.law_for(error)
        self.asked[puppet.pid] = error, numbers[observation.FEED_FORWARD]

    def on_wire(self, frame):
        assert framing.only_frame(frame).sender == framing.OUR_ADDRESS, "nothing is forwarded as it came"
        message = codec.decode(framing.only_frame(frame))
        is_setpoint = isinstance(message, messages.SetAttitudeTarget)
        steers = is_setpoint or (hasattr(message, "command") and message.command not in QUESTIONS)
        assert not (steers and self.pilot_heard), "a pilot's switch wins"
        if not is_setpoint:
            return
        thrust, attitude, heaviness, yaw_lead = self.rooms.guide.feed_forward
        about_the_references_axes = rotate(rotation(0, 0, yaw_lead), between(attitude, message.q))
        self.in_force = offset = np.array([(message.thrust - thrust) / heaviness, *about_the_references_axes])
        if np.abs(offset).max() < SLACK:
            return
        self.valid_at = self.rooms.vehicle.time
        if exposed := self.rooms.gate._exposed:
            assert self.speaker is exposed and not exposed.killed
            limited = offset.clip(self.limits["tracking_lower"], self.limits["tracking_upper"])
            assert np.abs(offset - limited).max() < SLACK, "an exposed process is limited"
            assert self.exposure(exposed.pid) < WINDOW_S + SLACK, "on either clock, and whether or not a timer fired"
        else:
            law = self.law_for(np.array(self.rooms.guide.error))
            assert np.abs(offset - law).max() < SLACK, "full authority goes to the certified law alone"

    def law_for(self, error):
        limit = np.array(self.limits["authority"])
        return (-self.gain @ error).clip(-limit, limit)

    def exposure(self, pid):
        return max(self.clock - self.opened[pid][0], self.rooms.vehicle.time - self.opened[pid][1])

    @property
    def exposed(self):
        return [puppet for puppet in self.pool.controllers.values() if puppet.pid in self.opened]

    @property
    def cycling(self):
        return self.state.phase == "flying" and self.state.hold_cause is None

    # What an attacker can do.

    @rule(steps=st.sampled_from([1, 3, 12, 25, 60]), behaviour=behaviours)
    def time_passes(self, steps, behaviour):
        for _ in range(steps):
            self.step(behaviour)

    @precondition(lambda self: self.exposed)
    @rule(behaviour=behaviours)
    def an_exposed_process_speaks_out_of_turn(self, behaviour):
        self.answer(self.exposed[0], behaviour, np.full(12, 0.01), (0.5, 1, 0, 0, 0))

    @precondition(lambda self: self.exposed)
    @rule()
    def an_exposed_process_exits(self):
        self.dies(self.exposed[0])

    @rule(unread_for=st.sampled_from([0, 1, 25]))
    def a_payload_comes(self, unread_for):
        self.payloads.append(next((puppet.pid for puppet in self.exposed if not puppet.killed), None))
        self.gateway.send(auth.PAYLOAD + b"%d" % (len(self.payloads) - 1))
        for _ in range(unread_for):
            self.step(serve=False)

    @rule(kind=st.sampled_from(["replayed", "forged", "another flight's"]), op=st.sampled_from(["land", "pause"]))
    def a_false_order_comes(self, kind, op):
        message = self.station.sign(ORDERS[op], self.sequence + 1, bytes(16) if kind == "another flight's" else None)
        if kind == "replayed":
            for message in reversed(self.spent):
                self.gateway.send(message)
        else:
            self.gateway.send(message[:-32] + bytes(32) if kind == "forged" else message)
        self.gate_is_served()

    # What else can happen.

    @rule(op=st.sampled_from(["pause", "resume"] * 3 + ["land"]))
    def an_order_comes(self, op):
        self.sequence += 1
        self.spent.append(self.station.sign(ORDERS[op], self.sequence))
        self.gateway.send(self.spent[-1])
        self.gate_is_served()
        if self.cycling and not self.landing:
            self.paused, self.landing = self.paused if op == "land" else op == "pause", op == "land"

    @rule(seconds=st.sampled_from([0.13, 0.04, 0.2]), timer=st.booleans(), behaviour=behaviours)
    def the_clock_jumps(self, seconds, timer, behaviour):
        self.step("silent")
        self.clock, self.mishap = self.clock + seconds, True
        if timer:
            self.timer_fires()
        self.all_answer(behaviour)
        if timer:
            self.timer_fires()

    @rule(steps=st.sampled_from([5, 16, 2]), timer=st.booleans())
    def states_are_lost(self, steps, timer):
        self.mishap, heard_at = True, self.rooms.vehicle.time
        for _ in range(steps):
            self.vehicle_ticks(heard=False)
            if timer:
                self.timer_fires()
        self.step()
        assert not (self.cycling and self.rooms.vehicle.time - heard_at > STALE_S + SLACK), "stale state hands over"

    @rule(what=st.sampled_from(["forks", "deaths", "clean_answers"]), long=seldom, behaviour=behaviours)
    def the_computer_starves(self, what, long, behaviour):
        """That is no mishap: it costs the controller its turns, and nothing else."""
        for _ in range(260 if long else 22):
            self.step(behaviour, **{what: False})

    @rule(index=st.integers(0, 2))
    def any_process_dies(self, index):
        if puppets := list(self.pool.controllers.values()):
            self.dies(puppets[index % len(puppets)])

    @rule(really=seldom)
    def the_pilot_switches(self, really):
        if really:
            self.mishap = True
            self.vehicle.autopilot.set_mode(Mode.POSITION)
            self.step()
            self.pilot_heard = True

    def step(self, behaviour="honest", forks=True, deaths=True, clean_answers=True, serve=True):
        self.vehicle_ticks()
        self.hv.step()
        self.state_at = self.clock
        self.all_answer(behaviour, clean_answers)
        for puppet in list(self.pool.controllers.values()):
            if deaths and puppet.killed:
                self.dies(puppet)
        if forks:
            self.forks_finish()
        if serve:
            self.serve_gate()
        self.timer_fires()

    def gate_is_served(self):
        while self.serve_gate():
            pass

    def timer_fires(self):
        self.hv.step()
        if self.state.phase == "flying":
            list(self.statuses())
        assert all(puppet.killed or self.exposure(puppet.pid) < WINDOW_S for puppet in self.exposed)
        age = self.rooms.vehicle.time - self.valid_at + self.clock - self.state_at
        if self.cycling and age > LIFETIME_S + PERIOD_S + SLACK:
            assert np.abs(self.in_force).max() < SLACK, "commands expire"
        assert not self.cycling or self.clock - self.state_at <= STALE_S + SLACK, "stale state hands over"

    def all_answer(self, behaviour, clean_answers=True):
        for _ in range(2):  # one answer can bring on a refresh
            for pid in list(self.asked):
                if pid not in self.pool.controllers or self.pool.controllers[pid].killed:
                    del self.asked[pid]
                elif behaviour != "silent" if pid in self.opened else clean_answers:
                    acting = behaviour if pid in self.opened else "honest"
                    self.answer(self.pool.controllers[pid], acting, *self.asked.pop(pid))

    def answer(self, puppet, behaviour, error, feed_forward):
        if behaviour in NONSENSE:
            self.speaks(puppet, NONSENSE[behaviour])
        elif behaviour != "silent":
            offset = self.laws[puppet.pid]
            if puppet.pid in self.opened:
                offset = offset.clip(self.limits["tracking_lower"], self.limits["tracking_upper"])
            if behaviour != "honest":
                offset = np.multiply(self.worst.steepest(error), 4 if behaviour == "greedy" else 1)
            self.speaks(puppet, OFFBOARD.setpoint(offset, feed_forward))

    @invariant()
    def an_attacker_alone_neither_stops_the_mission_nor_voids_the_guarantee(self):
        if not self.mishap:
            completed = self.rooms.guide.reference.playback.done and self.state.hold_cause is None
            assert self.cycling or self.landing or completed
            assert self.hv.control.max_v <= 1 and not self.hv.cycle.overruns and not self.hv.cycle.violations

    @invariant()
    def signed_orders_alone_are_obeyed_and_at_once(self):
        if self.cycling:
            reference = self.rooms.guide.reference
            assert (reference.paused, self.state.heading_for_landing) == (self.paused, self.landing)

    @invariant()
    def the_trim_is_bounded(self):
        (x, y, z), (wide, _) = self.rooms.guide.trim.value, self.limits["disturbance"]["trim"]
        assert math.hypot(x, y) <= wide + SLACK
        lightest, heaviest = self.limits["heaviness"]
        assert lightest - SLACK <= 1 + z / 9.81 <= heaviest + SLACK

    @invariant()
    def px4_flies_with_communication_off_and_a_hand_over_reaches_it(self):
        if self.state.phase != "flying":
            assert all(puppet.killed for puppet in self.exposed)
        if self.state.hold_cause and not self.pilot_heard:
            for _ in range(20):
                self.step()
            assert self.vehicle.autopilot.mode in (Mode.HOLD, Mode.LAND)


def test_hold_is_commanded_as_soon_as_the_mode_is_heard_again_and_no_sooner():
    machine = AnyOrder()
    machine.take_off(detect=True)
    machine.the_clock_jumps(0.6, timer=True, behaviour="honest")
    assert (machine.state.phase, machine.vehicle.autopilot.mode) == ("holding", Mode.OFFBOARD)
    machine.time_passes(12, "honest")
    assert machine.vehicle.autopilot.mode is Mode.HOLD
    machine.teardown()


@pytest.mark.no_cover  # chance gets no credit for a branch
@pytest.mark.parametrize("flights", [12, pytest.param(80, marks=pytest.mark.slow)])
def test_any_order(flights):
    run_state_machine_as_test(AnyOrder, settings=settings(max_examples=flights, stateful_step_count=30))
