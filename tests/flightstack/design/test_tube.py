"""The tube against the worst that the linear model can do while its feed-forward moves, which the proof holds still."""

import math
from dataclasses import replace

import numpy as np
import pytest

from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from hypervisor.contracts.geometry import Extent
from tests.attack_search import GRAVITY, sampled, tilted
from tests.support import certificate

NORTH, DOWN = 0, 2
LEANS = 41


class MovingLoop:
    """The oldest states, the least lift, and a lean that can change at every step."""

    def __init__(self, claims):
        timing, motion = claims["timing"], claims["motion"]
        self.claims, self.step = claims, timing["state_gap"]
        self.wait = math.ceil((timing["link_delay"] + timing["handover"]) / self.step)
        exposure = claims["t_r"] + claims["t_margin"] - claims["vehicle"]["thrust_lag"]
        self.window = round(exposure / self.step) - self.wait
        lift = GRAVITY - motion["acceleration"][1]
        leans = np.linspace(-motion["tilt"], motion["tilt"], LEANS)
        self.models = [sampled(*tilted(claims, lean, 0, lift), self.step) for lean in leans]
        self.lean_per_step = (1.25 * motion["jerk"] + 0.8) / lift * self.step / (leans[1] - leans[0])

    def farthest(self, axis, recovery_steps, leans):
        """Backwards from the end, where `leans` begin. `slope` is what the state then adds to the distance."""
        gain, slope, total = np.array(self.claims["K"]), np.eye(12)[axis], 0.0
        by_command = [np.zeros(4)] * self.wait
        for lean in leans[:recovery_steps]:
            state_step, input_step = self.models[lean]
            total += self.from_disturbance(slope @ input_step)
            by_command.append((slope @ input_step)[:4])
            slope = slope @ state_step - by_command.pop(0) @ gain
        total += sum(map(self.from_attacker, by_command))
        for lean in leans[recovery_steps : recovery_steps + self.window]:
            state_step, input_step = self.models[lean]
            total += self.from_disturbance(slope @ input_step) + self.from_attacker((slope @ input_step)[:4])
            slope = slope @ state_step
        return total + math.sqrt(self.claims["eps_sc"] * slope @ np.linalg.solve(self.claims["P"], slope))

    def from_attacker(self, slopes):
        thrust, roll, pitch, _ = self.claims["tracking_upper"]
        return abs(slopes[0]) * thrust + math.hypot(*slopes[1:3]) * math.hypot(roll, pitch)

    def from_disturbance(self, slopes):
        bounds = self.claims["disturbance"]
        forces = math.hypot(*slopes[4:6]) * bounds["horizontal"] + abs(slopes[6]) * bounds["vertical"]
        return forces + math.hypot(*slopes[1:3]) * bounds["attitude"]

    def sweeps(self):
        """Away from the full lean at the highest rate, or towards it, at many times."""
        ages = np.arange(200)
        for turning_point in range(0, 100, 10):
            for sign in (1, -1):
                moved = np.clip(sign * (ages - turning_point) * self.lean_per_step, 0, LEANS - 1)
                yield (LEANS - 1 - moved).round().astype(int)


@pytest.mark.parametrize("name", ["jmavsim", pytest.param("sih", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("axis", "side"), [(NORTH, "horizontal"), (DOWN, "vertical")])
def test_a_moving_feed_forward_stays_in_the_tube_and_comes_near_its_wall(name, axis, side):
    profile = load_profile(name)
    steady_estimate = replace(profile, disturbance=replace(profile.disturbance, slip=Extent(0.0, 0.0)))
    claims = certificate_for(steady_estimate).to_json()
    loop = MovingLoop(claims)
    farthest = max(loop.farthest(axis, steps, leans) for leans in loop.sweeps() for steps in (20, 30, 40, 55, 90))
    assert 0.8 < farthest / claims["tube"][side] <= 1


def test_the_tube_holds_what_a_steady_slip_does():
    """At rest the law's pull on the position just balances drag, and its push against the false velocity."""
    claims = certificate("sih")
    _, position_gain, *_ = claims.gain[1]
    velocity_gain = claims.gain[1, 7] + claims.vehicle.drag_linear / GRAVITY
    steady = claims.disturbance.slip.horizontal * velocity_gain / position_gain
    assert 1 < steady < claims.tube.horizontal


@pytest.mark.parametrize(("name", "most"), [("jmavsim", 0.75), ("indoor", 0.25)])
def test_the_shipped_tubes_are_tight(name, most):
    assert max(certificate(name).tube) <= most
    assert certificate(name).timing.window >= 0.15
