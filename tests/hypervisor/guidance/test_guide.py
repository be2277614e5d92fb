import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from hypervisor.contracts.geometry import ZERO, State, aim, error, heading_of, rotate, rotation
from hypervisor.guidance.flatness import demand_of, reference_state
from hypervisor.guidance.guide import Guide
from hypervisor.guidance.route import Sample
from hypervisor.guidance.trim import Trim
from hypervisor.inputs import lead
from tests.support import certificate

LEVEL = (1.0, 0.0, 0.0, 0.0)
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
        velocity = velocity + 0.01 * (np.add(push, (0, 0, 9.81)) - 9.81 * np.array(rotate(attitude, (0, 0, 1))))
        trim.update(0.01, State(ZERO, attitude, tuple(velocity), ZERO), ZERO, vehicle.hover_thrust)
    return trim


@pytest.fixture
def trim():
    return Trim(certificate().vehicle, certificate().disturbance)


def test_steady_wind_is_learnt(trim):
    assert hover_in((0.3, -0.4, 0), 8, trim).value == pytest.approx((0.3, -0.4, 0), abs=0.01)
    assert trim.disturbance_share < 0.02


def test_the_trim_is_bounded_and_the_rest_shows_as_disturbance(trim):
    wide, tall = certificate().disturbance.trim
    assert hover_in((3, 0, -3), 15, trim).value == pytest.approx((wide, 0, -tall))
    assert trim.disturbance_share > 1


def test_an_attackers_tilt_teaches_it_nothing(trim):
    assert hover_in(ZERO, 8, trim, lambda t: 0.07 + 0.05 * math.sin(6 * t)).value == pytest.approx(ZERO, abs=0.01)


def test_the_reference_slows_then_waits_then_the_flight_is_given_up():
    guide, paces, cause = Guide(certificate(), stepping=False), [], None
    guide.v = 0.3
    while cause is None:
        paces.append(guide.pace)
        cause = guide.learn(1.0, State(ZERO, LEVEL, ZERO, ZERO), certificate().vehicle.hover_thrust)
    assert paces == [1.0] * 5 + [0.5] * 4 + [0.0] * 22
    assert "does not fit" in cause
