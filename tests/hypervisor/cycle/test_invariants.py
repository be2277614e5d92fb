"""What must always hold, whatever order things happen in. The checks see only the cycle's effects."""

import math

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from hypervisor.contracts.events import Fault
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.limiter import clamp
from hypervisor.cycle.machine import Cycle
from tests.support import certificate

STILL, SLACK = (0.0, 0.0, 0.0, 0.0), 2e-6
offsets = st.tuples(*[st.sampled_from([0.0, 0.01, -0.03, 0.2, -5.0])] * 4)
delays = st.sampled_from([0.0, 0.001, 0.01, 0.01, 0.04, 0.12, 0.3])


class AnyOrder(RuleBasedStateMachine):
    longest_exposure = 0.25 + 1e-6

    @initialize(detect=st.booleans(), simulated=st.booleans())
    def begin(self, detect, simulated):
        self.start(Cycle, certificate(), detect, simulated)

    def start(self, kind, limits, detect, simulated):
        self.limits = limits
        self.cycle = kind(limits, self, detect=detect, simulated=simulated)
        self.stale_s = 1.5 if simulated else 0.15
        self.now = self.vehicle_time = self.state_at = self.v = 0.0
        self.law = STILL
        self.made, self.exposed, self.killed, self.dead = [], set(), set(), set()
        self.asked, self.speaker, self.window, self.unreported = {}, None, None, None
        self.held, self.overruns = None, 0
        for _ in range(3):
            self.spare_arrives()
        self.calm_steps(1)

    # The effects, each with the promises that bear on it.

    def ask(self, pid, tracking, window_left):
        assert self.held is None and pid not in self.killed
        assert tracking or pid not in self.exposed, "a process that was ever exposed never gets full authority"
        self.asked[pid] = clamp(self.law, self.limits.authority)

    def send(self, offset):
        assert self.held is None, "after a hand-over the vehicle is left alone"
        self.sent = offset
        if offset == STILL:
            return
        if self.window is None:
            assert offset == clamp(self.law, self.limits.authority), "full authority goes to the certified law alone"
        else:
            assert self.speaker in self.exposed - self.killed
            assert offset == clamp(offset, self.limits.tracking), "an exposed process is limited"
            assert self.age_of(self.window) < self.limits.timing.window + SLACK

    def gate_to(self, pid):
        if self.window is not None:
            self.unreported = self.age_of(self.window)
        self.window = None
        if pid is not None:
            assert self.exposed <= self.dead, "the last exposed process is confirmed dead"
            assert self.v <= self.limits.eps_sc, "by the hypervisor's own V"
            assert pid not in self.exposed and self.unreported is None
            self.exposed.add(pid)
            self.window = (self.now, self.vehicle_time)

    def kill(self, pid):
        self.killed.add(pid)

    def hold(self, cause, passing):
        assert cause and self.held is None
        self.held = cause

    def misbehaved(self, pid, fault, detail):
        assert pid in self.made and fault in Fault and detail

    def refreshed(self, pid, exposure, overrun):
        assert pid not in self.exposed and self.exposed <= self.killed
        assert math.isclose(exposure, self.unreported)
        assert overrun == (exposure > self.longest_exposure), "an overrun is reported, never hidden"
        self.overruns, self.unreported = self.overruns + overrun, None

    def age_of(self, moment):
        return max(self.now - moment[0], self.vehicle_time - moment[1])

    # What can happen.

    @rule()
    def spare_arrives(self):
        self.made.append(len(self.made) + 1)
        self.cycle.spare_ready(self.made[-1])

    @rule(
        wall=delays,
        vehicle=st.sampled_from([0.01] * 12 + [0.0, 0.05, 0.05, 0.14, 0.5, -1.0]),
        v=st.sampled_from([0.0, 0.05, 0.06, 0.9] * 5 + [1.1, math.nan]),
        law=offsets,
        expose=st.booleans(),
    )
    def state_arrives(self, wall, vehicle, v, law, expose):
        self.now, self.vehicle_time, self.v, self.law = self.now + wall, self.vehicle_time + vehicle, v, law
        self.state_at, self.sent = self.now, None
        self.cycle.state(self.now, self.vehicle_time, v, law, expose)
        assert self.held or (v <= 1 and 0 <= vehicle <= 0.15), "V > 1 and stale state hand over"
        if not (self.held or self.window):
            assert self.sent == clamp(law, self.limits.authority), "safety control waits for no process"
        assert self.window is None or (expose and self.age_of(self.window) < self.limits.timing.window)

    @rule(steps=st.sampled_from([1, 4, 19]))
    def calm_steps(self, steps):
        """Without these, chance would seldom get as far as a second window."""
        for _ in range(steps):
            for pid in self.killed - self.dead:
                self.dies(pid)
                self.spare_arrives()
            self.state_arrives(0.01, 0.01, 0.0, STILL, True)
            if self.cycle.asked_at is not None:
                self.honest_answer(0.0)

    @precondition(lambda self: self.cycle.pid in self.asked)
    @rule(delay=delays)
    def honest_answer(self, delay):
        self.says(self.cycle.pid, self.asked[self.cycle.pid], delay)

    @precondition(lambda self: self.exposed)
    @rule(data=st.data(), offset=offsets, delay=delays)
    def attacker_speaks(self, data, offset, delay):
        self.says(data.draw(st.sampled_from([max(self.exposed), *self.made[-3:]])), offset, delay)

    @rule(data=st.data(), gone=st.booleans())
    def trouble(self, data, gone):
        pid = data.draw(st.sampled_from(self.made[-4:]))
        if gone:
            self.cycle.lost(self.now, pid, "trouble")
        else:
            self.cycle.misbehaviour(self.now, pid, Fault.MALFORMED, "trouble")

    @rule(data=st.data())
    def any_process_dies(self, data):
        self.dies(data.draw(st.sampled_from(self.made[-4:])))

    @rule(delay=delays)
    def timer_fires(self, delay):
        self.now += delay
        self.cycle.tick(self.now)
        assert self.window is None or self.age_of(self.window) < self.limits.timing.window
        assert self.held or self.now - self.state_at <= self.stale_s

    def says(self, pid, offset, delay):
        self.now, self.speaker = self.now + delay, pid
        self.cycle.command(self.now, pid, offset)
        self.speaker = None

    def dies(self, pid):
        self.dead.add(pid)
        self.cycle.died(self.now, pid)

    @invariant()
    def communication_is_on_in_tracking_control_alone(self):
        assert (self.window is not None) == (self.cycle.mode is Mode.TRACKING)
        assert self.exposed - self.killed == ({self.cycle.pid} if self.window else set())
        assert (self.held is not None) == (self.cycle.mode is Mode.HANDED_OVER)
        assert self.held or self.cycle.overruns == self.overruns + ((self.unreported or 0) > self.longest_exposure)


TestAnyOrder = AnyOrder.TestCase
TestAnyOrder.settings = settings(max_examples=100, stateful_step_count=30)
