import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink
from scipy.spatial.transform import Rotation

from controllers.offboard import Offboard
from hypervisor.contracts.commands import NO_OFFSET, FeedForward, Limits, Offset
from hypervisor.contracts.geometry import DOWN, ZERO, rotation
from hypervisor.cycle import limiter
from hypervisor.guidance.flatness import demand_of
from hypervisor.guidance.route import Sample
from hypervisor.inputs.demand import Heading
from hypervisor.inputs.kinds import inputs_of
from hypervisor.inputs.malformed import Malformed
from hypervisor.vehicle import codec
from hypervisor.vehicle.framing import Address
from tests.support import certificate

LEANING = FeedForward(0.5, rotation(0.2, -0.1, 3.0))
floats = st.floats(width=32)
offsets = st.tuples(*[st.floats(-1, 1)] * 4)


def target(q=(1, 0, 0, 0), thrust=0.5, mask=7, rate=0):
    return Offboard("attitude").pack(mavlink.MAVLink_set_attitude_target_message(0, 0, 0, mask, q, rate, 0, 0, thrust))


def parse(frame, feed_forward=LEANING, profile="jmavsim"):
    return limiter.parse(frame, feed_forward, certificate(profile))


def on_the_wire(offset, profile="jmavsim", feed_forward=LEANING):
    thrust, message = limiter.setpoint(Offset(*offset), feed_forward, certificate(profile), Address(7, 1))
    return thrust, mavlink.MAVLink(None).decode(bytearray(codec.encode(message)))


@given(offsets, st.sampled_from(["jmavsim", "paper"]))
def test_a_controllers_offset_survives_the_trip(offset, profile):
    frame = Offboard(certificate(profile).input_kind).setpoint(offset, (LEANING.thrust, *LEANING.attitude))
    assert parse(frame, profile=profile) == pytest.approx(offset, abs=2e-6)


@pytest.mark.parametrize(
    ("frame", "why"),
    [
        (target(thrust=math.nan), "NaN or infinity"),
        (target(q=(1, math.inf, 0, 0)), "NaN or infinity"),
        (target(rate=math.nan), "NaN or infinity"),
        (target(q=(0, 0, 0, 0)), "not a unit quaternion"),
        (target(q=(1.0101, 0, 0, 0)), "not a unit quaternion"),
        (target(q=(0.9899, 0, 0, 0)), "not a unit quaternion"),
        *((target(mask=mask), "a type mask other than attitude and thrust") for mask in (0, 7 + 32, 7 + 64, 7 + 128)),
        *(
            (frame, "not a setpoint of the flight's kind")
            for frame in (
                target() * 2,
                target()[:-1],
                target()[:-1] + b"?",
                b"",
                Offboard("torque").setpoint([0] * 4, [0] * 5),
            )
        ),
    ],
)
def test_what_must_not_reach_the_wire_is_malformed(frame, why):
    with pytest.raises(Malformed, match=f"^{why}$"):
        parse(frame)


def test_a_quaternion_may_be_rounded_or_negated():
    level = FeedForward(0.5, (1, 0, 0, 0))
    for w in (1.0099, 0.9901, -1):
        assert parse(target(q=(w, 0, 0, 0)), level) == (0, 0, 0, 0)


def test_completed_is_no_command():
    assert parse(Offboard("attitude").pack(mavlink.MAVLink_mission_item_reached_message(0))) is None


@given(st.tuples(floats, floats, floats, floats), floats, st.sampled_from([7, 7, 7, 71, 0]), st.booleans())
def test_whatever_is_asked_the_wire_gets_a_setpoint_within_the_limits(q, thrust, mask, normalise):
    if normalise and 0 < (size := math.hypot(*q)) < math.inf:
        q = [part / size for part in q]
    lower, upper = limits = certificate().tracking
    with contextlib.suppress(Malformed):
        _, sent = on_the_wire(limiter.clamp(parse(target(q, thrust, mask)), limits))
        turn = Rotation.from_quat(LEANING.attitude, scalar_first=True).inv() * Rotation.from_quat(
            sent.q, scalar_first=True
        )
        for value, low, high in zip((sent.thrust - LEANING.thrust, *turn.as_rotvec()), lower, upper, strict=True):
            assert low - 1e-6 <= value <= high + 1e-6
        assert math.hypot(*sent.q) == pytest.approx(1)


@given(st.binary(max_size=300))
def test_junk_is_malformed(data):
    with pytest.raises(Malformed):
        parse(data)


@pytest.mark.parametrize("axis", range(4))
@pytest.mark.parametrize(("asked", "given"), [(-9, -1), (-1, -1), (0.5, 0.5), (2, 2), (2.001, 2)])
def test_each_limit_binds_alone(axis, asked, given):
    offset, expected = ([value * (index == axis) for index in range(4)] for value in (asked, given))
    assert limiter.clamp(offset, Limits([-1] * 4, [2] * 4)) == tuple(expected)


def test_rounding_is_no_difference_and_nan_is_one():
    assert not limiter.differs((0, 0), (0, 1e-5))
    assert limiter.differs((0, 0), (0, 1.1e-5))
    assert limiter.differs((0, 0), (0, math.nan))


def test_the_attitude_message_holds_nothing_else():
    thrust, sent = on_the_wire((0.125, 0, 0, 0))
    assert sent.to_dict() == {
        "mavpackettype": "SET_ATTITUDE_TARGET",
        **dict.fromkeys(("time_boot_ms", "body_roll_rate", "body_pitch_rate", "body_yaw_rate"), 0),
        "target_system": 7,
        "target_component": 1,
        "type_mask": 7,
        "thrust": thrust,
        "q": pytest.approx(LEANING.attitude),
    }
    assert thrust == 0.625


@pytest.mark.parametrize("lead", [-0.3, 0.5])
def test_an_offset_tilts_the_vehicle_the_same_way_however_far_the_feed_forward_is_turned_ahead(lead):
    turned_ahead = Rotation.from_quat(LEANING.attitude, scalar_first=True) * Rotation.from_rotvec([0, 0, lead])
    turned = FeedForward(0.5, tuple(turned_ahead.as_quat(scalar_first=True)), yaw_lead=lead)
    thrust_axes = [
        Rotation.from_quat(on_the_wire((0, 0.2, -0.3, 0), feed_forward=feed_forward)[1].q, scalar_first=True).apply(
            DOWN
        )
        for feed_forward in (LEANING, turned)
    ]
    assert thrust_axes[0] == pytest.approx(thrust_axes[1], abs=1e-6)


def test_a_thrust_offset_accelerates_a_light_vehicle_no_more_than_the_model():
    thrust, _ = on_the_wire((0.125, 0, 0, 0), feed_forward=LEANING._replace(heaviness=0.75))
    assert thrust == 0.5 + 0.75 * 0.125


def test_the_torque_message_holds_nothing_else():
    thrust, sent = on_the_wire((1, 0.25, 0.5, 0.125), "paper", FeedForward(8, (1, 0, 0, 0)))
    assert (thrust, sent.controls) == (9, [0.25, 0.5, 0.125, 9, 0, 0, 0, 0])
    assert (sent.time_usec, sent.group_mlx, sent.target_system, sent.target_component) == (0, 0, 7, 1)


def test_thrust_stays_within_the_vehicles_range():
    assert [on_the_wire((offset, 0, 0, 0))[0] for offset in (-5, 5)] == list(certificate().vehicle.thrust_range)


def test_torques_are_taken_as_they_are_and_thrust_from_the_feed_forward():
    controls = [0.25, 0.5, 0.125, 9, 5, 6, 7, 8]
    frame = Offboard("torque").pack(mavlink.MAVLink_set_actuator_control_target_message(0, 0, 0, 0, controls))
    assert parse(frame, FeedForward(8, (1, 0, 0, 0)), "paper") == (1, 0.25, 0.5, 0.125)


def test_ignored_rates_change_nothing():
    assert parse(target(rate=3)) == parse(target())


def test_no_offset_sends_the_feed_forward():
    thrust, sent = on_the_wire(NO_OFFSET)
    assert (thrust, sent.q) == (LEANING.thrust, pytest.approx(LEANING.attitude))


@pytest.mark.parametrize("place", range(8))
def test_no_torque_may_be_nan(place):
    controls = [math.nan if index == place else 0 for index in range(8)]
    frame = Offboard("torque").pack(mavlink.MAVLink_set_actuator_control_target_message(0, 0, 0, 0, controls))
    with pytest.raises(Malformed, match=r"^NaN or infinity$"):
        parse(frame, profile="paper")


def test_the_papers_feed_forward_is_a_hover():
    demand = demand_of(Sample(ZERO, heading=Heading(1.0)), ZERO, certificate("paper").vehicle)
    feed_forward = inputs_of(certificate("paper")).feed_forward(demand, certificate("paper"))
    assert feed_forward == (certificate("paper").vehicle.hover_thrust, pytest.approx(rotation(0, 0, 1)), 1, 0)
