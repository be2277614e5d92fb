"""What a program gets for each thing that it can say."""

import math
import struct
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pymavlink.dialects.v20 import common as mavlink

from flightstack._missions.envelope import fence_order, load_envelope
from flightstack._missions.geo import to_global
from flightstack._stand_in.briefing import OPEN, Briefing, Note, Topic
from flightstack._stand_in.goals import Goal
from flightstack._stand_in.planner import MOST_LEAD, Planner, Rough
from flightstack._stand_in.responder import Responder
from hypervisor.contracts.geometry import heading_of, rotation
from hypervisor.contracts.phases import Phase
from hypervisor.contracts.proposals import Answer
from hypervisor.face.planning import Fence, most_points
from hypervisor.guidance.checker import check
from tests.hypervisor.flight.steered import PARAMETERS, Steered, target
from tests.hypervisor.flight.test_programs import WALLED
from tests.support import certificate

ACCEPTED, DENIED, UNSUPPORTED = mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_DENIED, mavlink.MAV_RESULT_UNSUPPORTED
ARM = mavlink.MAV_CMD_COMPONENT_ARM_DISARM


@pytest.fixture(scope="module")
def hovering():
    """Shared, so a test must not rest on where it is."""
    with Steered() as flight:
        flight.fly_up(5)
        yield flight


def goal_of(flight, message):
    assert flight.offboard_to(message) == ACCEPTED
    return flight.responder.pilot.goal


def near(*values, within=0.2):
    return pytest.approx(values, abs=within, nan_ok=True)


def test_setpoints_in_every_frame_and_with_every_mask_become_goals(hovering):
    north, east, down = hovering.view.state.position
    heading = heading_of(hovering.view.state.attitude)
    ahead = north + 2 * math.cos(heading), east + 2 * math.sin(heading), down - 1
    place = [round(degrees * 1e7) for degrees in to_global(hovering.home, 3, -4)]

    def on_globe(frame, altitude):
        return mavlink.MAVLink_set_position_target_global_int_message(
            0, 1, 1, frame, 0b110111111000, *place, altitude, *[0] * 8
        )

    for message, position in (
        (target((1, 2, -3)), (1, 2, -3)),
        (target((1, 2, -3), mask=0b011), (math.nan, math.nan, -3)),
        (target((1, 2, -3), frame=mavlink.MAV_FRAME_LOCAL_OFFSET_NED), (north + 1, east + 2, down - 3)),
        (target((2, 0, -1), frame=mavlink.MAV_FRAME_BODY_OFFSET_NED), ahead),
        (on_globe(mavlink.MAV_FRAME_GLOBAL_INT, hovering.home.altitude + 7), (3, -4, -7)),
        (on_globe(mavlink.MAV_FRAME_GLOBAL_RELATIVE_ALT_INT, 7), (3, -4, -7)),
        (target((1e30, math.inf, -3)), (1e6, math.nan, -3)),
    ):
        assert goal_of(hovering, message).position == near(*position, within=0.02)
    goal = goal_of(hovering, target((9, 9, 9), (1, 2, 3), (4, 5, 6), 0.5, 0.25, mask=0b010000000111))
    assert (*goal.position, *goal.velocity, *goal.acceleration, *goal[4:6]) == near(
        *OPEN, 1, 2, 3, 4, 5, 6, math.nan, 0.25, within=0
    )


def test_an_attitude_becomes_the_acceleration_that_it_would_give(hovering):
    message = mavlink.MAVLink_set_attitude_target_message(0, 1, 1, 7, rotation(0.1, 0, 0), 0, 0, 0, 0.54)
    force = 9.81 + 20 * 0.05
    assert goal_of(hovering, message).acceleration == near(
        0, force * math.sin(0.1), 9.81 - force * math.cos(0.1), within=1e-3
    )


@pytest.mark.parametrize(
    ("command", "parameters", "result", "words"),
    [
        (ARM, (0,), DENIED, "disarming in the air"),
        (ARM, (0, 21196), DENIED, "disarming in the air"),
        (mavlink.MAV_CMD_DO_FLIGHTTERMINATION, (1,), UNSUPPORTED, "MAV_CMD_DO_FLIGHTTERMINATION"),
        (mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, (1,), UNSUPPORTED, "MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN"),
        (mavlink.MAV_CMD_DO_SET_MODE, (1, 5, 0), UNSUPPORTED, "the mode Acro"),
    ],
)
def test_other_commands_are_refused_and_recorded(hovering, command, parameters, result, words):
    assert hovering.command(command, *parameters) == result
    assert words in hovering.refused and hovering.responder.pilot.armed


@pytest.mark.parametrize(
    ("message", "words"),
    [
        (
            mavlink.MAVLink_set_attitude_target_message(0, 1, 1, 128, (1, 0, 0, 0), 3, 0, 0, 1),
            "a setpoint of body rates",
        ),
        (target(), "a setpoint with no position, velocity or acceleration"),
        (target((1, 1, 1), frame=10), "a setpoint in frame 10"),
        (mavlink.MAVLink_manual_control_message(1, 0, 0, 0, 0, 0), "the message MANUAL_CONTROL"),
        (mavlink.MAVLink_mission_count_message(1, 1, 3), "changing the mission or the geofence"),
    ],
)
def test_other_messages_are_refused_in_a_status_text(hovering, message, words):
    goal = hovering.responder.pilot.goal
    hovering.say(message)
    assert hovering.refused[-1] == words
    assert hovering.last("STATUSTEXT").text == f"Refused: {words}"[:50]
    assert hovering.responder.pilot.goal is goal


def test_parameters_are_read_bit_for_bit_and_only_the_take_off_height_is_written(hovering):
    def told(message):
        hovering.say(message)
        return hovering.last("PARAM_VALUE").pack(mavlink.MAVLink(None))[10:14]

    assert told(mavlink.MAVLink_param_request_read_message(1, 1, b"LOOKS_LIKE_NAN", -1)) == struct.pack(
        "<i", 0x7F800001
    )
    assert told(mavlink.MAVLink_param_request_read_message(1, 1, b"", 2)) == struct.pack("<f", 12)
    assert told(mavlink.MAVLink_param_set_message(1, 1, b"MPC_XY_VEL_MAX", 99, 9)) == struct.pack("<f", 12)
    assert told(mavlink.MAVLink_param_set_message(1, 1, b"MIS_TAKEOFF_ALT", 4, 9)) == struct.pack("<f", 4)
    assert hovering.refused[-1] == "writing the parameter MPC_XY_VEL_MAX"
    hovering.heard.clear()
    hovering.say(mavlink.MAVLink_param_request_list_message(1, 1))
    hovering.run(0.1)
    listed = {message.param_id for message in hovering.heard if message.get_type() == "PARAM_VALUE"}
    assert listed == {*PARAMETERS, "MIS_TAKEOFF_ALT"}


def test_telemetry_tells_the_state_at_the_rate_that_is_asked_for(hovering):
    assert hovering.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, mavlink.MAVLINK_MSG_ID_ATTITUDE, 250_000) == ACCEPTED
    hovering.heard.clear()
    hovering.run(1.0)
    link = mavlink.MAVLink(None)
    kinds = [link.decode(bytearray(message.pack(link))).get_type() for message in hovering.heard]
    assert (kinds.count("ATTITUDE"), kinds.count("LOCAL_POSITION_NED")) == (4, 25)
    local, battery = hovering.last("LOCAL_POSITION_NED"), hovering.last("SYS_STATUS")
    assert (local.x, local.y, local.z) == near(*hovering.place)
    assert hovering.last("GLOBAL_POSITION_INT").relative_alt / 1e3 == pytest.approx(-hovering.place[2], abs=0.2)
    assert battery.battery_remaining == hovering.rooms.vehicle.battery[2]


@settings(max_examples=300)
@given(st.sampled_from([11, 20, 23, 75, 76, 82, 84, 86, 111]), st.binary(min_size=60, max_size=60), st.data())
def test_no_message_crashes_it(hovering, message_id, noise, data):
    responder = Responder(Briefing(certificate(), fence_order(hovering.envelope), hovering.home, {}), hovering.view)
    kind = mavlink.mavlink_map[message_id]
    link = mavlink.MAVLink(None)
    blank = kind.__new__(kind)
    mavlink.MAVLink_message.__init__(blank, message_id, kind.msgname)
    message = link.decode(bytearray(blank._pack(link, kind.crc_extra, noise[: kind.unpacker.size])))
    message.target_component, message.coordinate_frame = 1, data.draw(st.sampled_from([1, 5, 6, 7, 8, 9]))
    message.command, message.frame = data.draw(st.sampled_from([20, 21, 22, 176, 192, 400, 511, 512])), 0
    responder.hear(target((0, 0, -5)))
    responder.pilot.go_offboard()
    responder.hear(message)
    responder.see(hovering.view)
    proposal = responder.pilot.proposal()
    assert proposal is None or np.isfinite(proposal.points).all()
    assert all(answer.pack(link) for answer in responder.outbox)


def test_pushed_against_the_fence_it_slides_along_it_into_the_corner():
    with Steered(replace(load_envelope("field"), ceiling=8)) as flight:
        flight.fly_up(5)
        flight.offboard_to(velocity=(7, 2, -1))
        flight.until(lambda: flight.place[0] > 28, seconds=12)
        flight.run(1)
        assert flight.view.state.velocity == near(0, 2, 0)
        flight.run(8)
        assert flight.place == near(28.45, 28.45, -6.66, within=0.3)


def test_a_body_velocity_turns_with_the_heading_and_it_stops_when_setpoints_do(hovering):
    hovering.offboard_to(velocity=(0, 0, 0), yaw=math.pi / 2)
    hovering.run(6)
    hovering.offboard_to(velocity=(1, 0, 0), yaw_rate=0, frame=mavlink.MAV_FRAME_BODY_NED)
    hovering.run(2.5)
    assert hovering.view.state.velocity == near(0, 1, 0)
    hovering.streamed = None
    hovering.run(3.5)
    assert (hovering.view.at_rest, str(hovering.responder.pilot.mode)) == (True, "Hold")
    assert hovering.command(mavlink.MAV_CMD_DO_SET_MODE, 1, 6) == DENIED


@pytest.mark.slow
def test_take_off_go_to_and_a_return_around_a_wall():
    with Steered(WALLED) as flight:
        flight.start_program()
        assert [flight.command(ARM, armed) for armed in (1, 0, 1)] == [ACCEPTED] * 3
        flight.run(1)
        assert not flight.autopilot.armed
        flight.command(mavlink.MAV_CMD_NAV_TAKEOFF, 0, 0, 0, math.nan, math.nan, math.nan, flight.home.altitude + 3)
        flight.reach(Phase.FLYING, then=0.2)
        assert (flight.place, str(flight.responder.pilot.mode)) == (near(0, 0, -3), "Hold")
        for north, east, seconds in ((3, 8, 4), (8, 7, 3), (8, 0, 6)):
            place = [round(degrees * 1e7) for degrees in to_global(flight.home, north, east)]
            flight.say(mavlink.MAVLink_command_int_message(1, 1, 6, 192, 0, 0, -1, 1, 0, math.nan, *place, 3))
            flight.run(seconds)
        assert flight.place == near(8, 0, -3)
        assert flight.command(mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH) == ACCEPTED
        flight.reach(Phase.ON_GROUND)
        assert flight.place == near(0, 0, 0, within=0.3)


@pytest.mark.slow
@pytest.mark.parametrize(("floor", "down", "lands"), [(0, 0, True), (0, 5, False), (0.5, 0, False)])
def test_a_position_on_the_ground_is_a_landing_if_the_envelope_reaches_the_ground(floor, down, lands):
    with Steered(replace(load_envelope("field"), floor=floor)) as flight:
        flight.fly_up(2)
        flight.offboard_to(position=(1, 0, down))
        flight.run(6)
        assert flight.place == near(1, 0, 0 if lands else -floor - 1.34)


@pytest.mark.parametrize("profile", ["jmavsim", "sih", "indoor"])
def test_on_any_profile_the_checker_passes_every_path_that_is_planned(profile):
    proved, chance = certificate(profile), np.random.default_rng(0)
    envelope = fence_order(replace(WALLED, ceiling=20))
    planner, fence = Planner(proved, envelope), Fence(proved.clearance, envelope)
    rough = Rough(0, np.array([[-6.0, 0.0, -10.0, 0.0]]))
    smooth, now = rough, 0
    for step in range(300):
        if step % 25 == 0:
            goal = Goal(velocity=tuple(chance.normal(size=3) * 20), turn_rate=chance.normal() * 5)
        now += int(chance.integers(1, 12))
        first = now + int(chance.integers(0, MOST_LEAD + 1))
        rough, points = planner.plan(goal, rough, first)
        assert len(points) <= most_points(proved.motion) - MOST_LEAD
        assert check(smooth.between(first - 4, first), points, proved.motion, fence) is Answer.ACCEPTED
        smooth = Rough(now - 4, np.concatenate([smooth.between(now - 4, first), points]))


def test_a_note_is_of_one_size_and_plain_text():
    assert Note.decode(Note(Topic.REFUSED, "a\x1b[2J\né" + "x" * 200).encode()).text == "a[2J?" + "x" * 73
    for junk in (b"", b"\x07" + bytes(152)):
        with pytest.raises(ValueError, match=r"not a"):
            Note.decode(junk)
