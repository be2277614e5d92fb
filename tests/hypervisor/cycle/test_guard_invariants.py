"""What must always hold with long windows, whatever order things happen in."""

import math

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import initialize, rule

from hypervisor.contracts.phases import Mode
from hypervisor.cycle.guard import GuardedCycle
from hypervisor.cycle.limiter import clamp
from tests.hypervisor.cycle import test_invariants
from tests.hypervisor.cycle.test_invariants import SLACK, STILL, delays, offsets
from tests.support import certificate


class AnyOrderGuarded(test_invariants.AnyOrder):
    longest_exposure = math.inf

    @initialize(detect=st.booleans(), simulated=st.booleans())
    def begin(self, detect, simulated):
        self.expose, self.in_force, self.strong_until = True, STILL, -math.inf
        self.start(GuardedCycle, certificate().for_window(0.5), detect, simulated)

    def send(self, offset):
        assert self.held is None, "after a hand-over the vehicle is left alone"
        if offset not in (STILL, clamp(self.law, self.limits.authority)):
            assert self.speaker in self.exposed - self.killed and self.window
            assert offset == clamp(offset, self.limits.tracking), "an exposed process is limited"
            assert self.guard_may_pass(), "by the newest state, and by what is on the link"
            assert self.now - self.state_at <= 0.03 + SLACK, "on a state that is young enough"
        if self.in_force != clamp(self.in_force, self.limits.tracking):
            self.strong_until = self.vehicle_time
        self.sent = self.in_force = offset

    def guard_may_pass(self):
        is_weak = self.in_force == clamp(self.in_force, self.limits.tracking)
        link_is_clear = is_weak and self.vehicle_time - self.strong_until >= self.limits.timing.link_delay - SLACK
        return self.expose and self.v <= self.limits.eps_sc and link_is_clear

    @rule(
        wall=delays,
        vehicle=st.sampled_from([0.01] * 12 + [0.0, 0.05, 0.14, 0.5]),
        v=st.sampled_from([0.0, 0.05, 0.06, 0.9] * 5 + [1.1, math.nan]),
        law=offsets,
        expose=st.sampled_from([True, True, False]),
    )
    def state_arrives(self, wall, vehicle, v, law, expose):
        self.now, self.vehicle_time, self.v, self.law = self.now + wall, self.vehicle_time + vehicle, v, law
        self.state_at, self.sent, self.expose = self.now, None, expose
        may_pass = self.guard_may_pass()
        self.cycle.state(self.now, self.vehicle_time, v, law, expose)
        assert self.held or (v <= 1 and 0 <= vehicle <= 0.15), "V > 1 and stale state hand over"
        if not (self.held or (may_pass and self.cycle.mode is Mode.TRACKING)):
            assert self.sent == clamp(law, self.limits.authority), "safety control waits for no process"


TestAnyOrderGuarded = AnyOrderGuarded.TestCase
TestAnyOrderGuarded.settings = settings(max_examples=100, stateful_step_count=30)
