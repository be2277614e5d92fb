import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hypervisor.contracts.geometry import ZERO, Extent, State, aim, between, error, heading_of, rotate, rotation
from hypervisor.guidance.flatness import demand_of, reference_state
from hypervisor.guidance.route import Sample
from hypervisor.guidance.trim import Trim, possible_delays
from hypervisor.inputs import lead
from hypervisor.inputs.demand import Heading
from hypervisor.wiring.setpoints import SentThrust
from tests.support import certificate

LEVEL = (1.0, 0.0, 0.0, 0.0)
BOUND = Extent(0.7, 0.5)
small = st.tuples(*[st.floats(-1, 1)] * 3)


@given(small, st.floats(-3.1, 3.1), small)
def test_rotations_agree_with_scipy(lean, heading, vector):
    down = np.array([lean[0], lean[1], 2.0]) / math.hypot(lean[0], lean[1], 2)
    attitude = aim(down, heading)
    theirs = Rotation.from_quat(attitude, scalar_first=True)
    assert theirs.apply([0, 0, 1]) == pytest.approx(down, abs=1e-9)
    assert (theirs.as_euler("xyz")[2], heading_of(attitude)) == pytest.approx((heading, heading), abs=1e-9)
    assert rotate(attitude, vector) == pytest.approx(theirs.apply(vector), abs=1e-9)


def test_the_error_is_in_the_heading_frame_and_takes_the_short_way_round():
    reference = State(ZERO, rotation(0, 0, math.pi - 0.05), ZERO, ZERO)
    state = State((-1, 0, 2), rotation(0, 0, 0.05 - math.pi), (0, -1, 0), ZERO)
    assert error(state, reference) == pytest.approx((1, 0.05, 2, 0, 0, 0.1, -0.05, 1, 0, 0, 0, 0), abs=0.002)


@given(small, small, small)
def test_the_feed_forward_gives_the_planned_acceleration(velocity, acceleration, wind):
    vehicle, velocity, trim = certificate().vehicle, np.multiply(velocity, 5), (*wind[:2], 0)
    sample = Sample(ZERO, tuple(velocity), acceleration)
    demand = demand_of(sample, trim, vehicle)
    reference, feed_forward = reference_state(sample, demand), lead.feed_forward(demand, certificate())
    force = 9.81 + (feed_forward.thrust - vehicle.hover_thrust) * vehicle.thrust_gain
    drag = vehicle.drag_quadratic * np.linalg.norm(velocity) * velocity
    flown = np.array([0, 0, 9.81]) - force * np.array(rotate(reference.attitude, (0, 0, 1))) - drag + trim
    assert flown == pytest.approx(acceleration, abs=0.01)


def hover_in(push, seconds, trim, lean=lambda t: 0.0):
    velocity, vehicle = np.zeros(3), certificate().vehicle
    for step in range(round(seconds * 100)):
        attitude = rotation(lean(step / 100), 0, 0)
        drag = vehicle.drag_quadratic * np.linalg.norm(velocity) * velocity
        velocity = velocity + 0.01 * (np.add(push, (0, 0, 9.81)) - 9.81 * np.array(rotate(attitude, (0, 0, 1))) - drag)
        trim.update(0.01, State(ZERO, attitude, tuple(velocity), ZERO), np.array([vehicle.hover_thrust]))
    return trim


@pytest.fixture
def trim():
    return Trim(certificate().vehicle, certificate().disturbance, certificate().heaviness)


def test_steady_wind_is_learnt(trim):
    assert hover_in((0.3, -0.4, 0), 8, trim).value == pytest.approx((0.3, -0.4, 0), abs=0.01)
    assert trim.share_of(BOUND) < 0.02


def test_the_trim_is_bounded_and_the_rest_shows_as_disturbance(trim):
    (wide, _), (lightest, _) = certificate().disturbance.trim, certificate().heaviness
    assert hover_in((3, 0, -6), 15, trim).value == pytest.approx((wide, 0, 9.81 * (lightest - 1)))
    assert trim.share_of(BOUND) > 1


def test_an_attackers_tilt_teaches_it_nothing(trim):
    assert hover_in(ZERO, 8, trim, lambda t: 0.07 + 0.05 * math.sin(6 * t)).value == pytest.approx(ZERO, abs=0.01)


def readings_under_pumped_thrust(delay_ms, period_ms, answer_ms, gust):
    """Thrust steps between its limits, `answer_ms` after a state. The vehicle is followed in milliseconds."""
    vehicle = replace(certificate().vehicle, thrust_lag=0, drag_quadratic=0)
    trim = Trim(vehicle, replace(certificate().disturbance, trim=Extent(0, 0)), (1, 1))
    sent = SentThrust(vehicle.hover_thrust, possible_delays(certificate().timing))
    on_the_way, offset, sinking, readings = [0.0] * delay_ms, 0.0, 0.0, []
    for ms in range(3000):
        if ms % 10 == 0:
            trim.update(0.01, State(ZERO, LEVEL, (0, 0, sinking), ZERO), sent.take_means(ms / 1e3))
            readings.append(trim.share_of(Extent(1, 1)))
        if ms % 10 == answer_ms:
            offset = 0.1 if ms % period_ms < period_ms / 2 else -0.1
            sent.change(ms / 1e3, vehicle.hover_thrust + offset)
        on_the_way.append(offset)
        sinking += (gust - vehicle.thrust_gain * on_the_way.pop(0)) / 1e3
    return readings


@pytest.mark.parametrize("delay_ms", [0, 7, 20, 30])
@pytest.mark.parametrize(("period_ms", "answer_ms"), [(20, 0), (60, 4), (500, 9)])
def test_pumped_thrust_never_reads_as_wind_and_does_not_hide_it(delay_ms, period_ms, answer_ms):
    assert max(readings_under_pumped_thrust(delay_ms, period_ms, answer_ms, gust=0)) < 1e-6
    assert 0.9 < max(readings_under_pumped_thrust(delay_ms, period_ms, answer_ms, gust=1)) < 1.001


def test_a_heavy_vehicle_gets_more_of_all_thrust():
    vehicle = certificate().vehicle
    demand = demand_of(Sample(ZERO, acceleration=(0, 0, -1)), (0, 0, 0.981), vehicle)
    feed_forward = lead.feed_forward(demand, certificate())
    assert feed_forward.heaviness == pytest.approx(1.1)
    assert feed_forward.thrust == pytest.approx(vehicle.hover_thrust + (1.1 * 10.81 - 9.81) / vehicle.thrust_gain)


@given(small, st.floats(-3, 3), st.floats(-0.8, 0.8))
def test_the_feed_forward_says_how_far_it_is_turned_ahead_of_the_reference(acceleration, heading, rate):
    sample = Sample(ZERO, acceleration=tuple(np.multiply(acceleration, 3)), heading=Heading(heading, rate))
    demand = demand_of(sample, ZERO, certificate().vehicle)
    feed_forward = lead.feed_forward(demand, certificate())
    assert between(demand.attitude, feed_forward.attitude) == pytest.approx((0, 0, feed_forward.yaw_lead), abs=1e-9)
    assert feed_forward.yaw_lead == pytest.approx(rate * (1 / 2.8 + 0.02), rel=0.25, abs=1e-9)
