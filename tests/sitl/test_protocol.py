"""What is on the wire."""

import math
import random
import struct

import pytest
from pymavlink.dialects.v20 import common
from pytest import approx

from sitl.builtin.mavlink.framing import Decoder, whole_frames_length


def test_each_answer_has_truth_then_odometry_one_step_later(lockstep):
    client = lockstep(rate_hz=250, delay_s=0)
    for step in range(2, 300):
        truth, odometry = client.step()[-2:]
        assert (truth.name, truth.array_id, odometry.get_type()) == ("truth", 0, "ODOMETRY")
        assert truth.time_usec == odometry.time_usec == step * 4000
    assert [m.get_seq() for m in client.log] == [i % 256 for i in range(len(client.log))]


def test_the_seed_alone_decides_the_bytes(lockstep):
    def flight(seed):
        client = lockstep(seed=seed, gust=2, line_noise=True)
        client.take_off(1, settle=0.2)
        return [bytes(m.get_msgbuf()) for m in client.log]

    assert flight(1) == flight(1) != flight(2)


@pytest.mark.parametrize("steps", [0, 1, 4])
def test_delay_is_what_timesync_says_and_what_a_setpoint_meets(lockstep, steps):
    client = lockstep(delay_s=steps / 100, noise=0)
    client.take_off(2)
    client.offboard()
    client.run(0.1)
    seen_at = client.time
    client.mav.timesync_send(0, 1234)
    client.stream(roll=0.3)
    client.until(lambda: client.truth.p > 0.05)
    assert client.time - seen_at == approx((steps + 1) / 100)
    assert client.last("TIMESYNC").ts1 == 1234
    assert client.last("TIMESYNC").tc1 / 1e9 - seen_at == approx(steps / 100)


def test_parameters_are_byte_packed(lockstep):
    client = lockstep(params={"COM_RCL_EXCEPT": -1})
    assert client.parameter("CAL_ACC0_ID") == 1310988
    assert client.parameter("COM_RCL_EXCEPT") == -1
    assert client.parameter("MC_ROLL_P") == 6.5
    (five,) = struct.unpack("<f", struct.pack("<i", 5))
    client.mav.param_set_send(1, 1, b"COM_OBL_RC_ACT", five, common.MAV_PARAM_TYPE_INT32)
    client.mav.param_set_send(1, 1, b"COM_OBL_RC_ACT", 4.0, common.MAV_PARAM_TYPE_REAL32)
    client.reply("PARAM_VALUE")
    assert client.parameter("COM_OBL_RC_ACT") == 5
    assert lockstep(hardware=True).parameter("CAL_ACC0_ID") & 7 == 2  # the bus type is SPI


def test_stream_intervals(lockstep):
    client = lockstep()

    def count_in_two_seconds(interval):
        assert client.command("SET_MESSAGE_INTERVAL", common.MAVLINK_MSG_ID_ATTITUDE_TARGET, interval) == 0
        client.seen["ATTITUDE_TARGET"].clear()
        client.run(2)
        return len(client.seen["ATTITUDE_TARGET"])

    assert [count_in_two_seconds(interval) for interval in (25_000, -1, 0)] == [80, 0, 4]
    assert client.command("SET_MESSAGE_INTERVAL", 9999, 1000) == 0
    assert client.command("REQUEST_MESSAGE", common.MAVLINK_MSG_ID_AUTOPILOT_VERSION) == 0
    assert client.last("AUTOPILOT_VERSION").flight_sw_version >> 16 == 0x010F
    assert client.command("DO_FLIGHTTERMINATION", 1) == common.MAV_RESULT_UNSUPPORTED


def test_bad_setpoints_are_counted_and_not_flown(lockstep):
    client = lockstep()
    level = (1, 0, 0, 0)
    bad = [(7, level, math.nan), (7, level, math.inf), (7, (0,) * 4, 0.5), (7, (2, 0, 0, 0), 0.5)]
    for mask, attitude, thrust in [*bad, (7, (math.nan, 0, 0, 0), 0.5), (7 | 64, level, 0.5)]:
        client.mav.set_attitude_target_send(0, 1, 1, mask, attitude, 0, 0, 0, thrust)
    client.mav.set_actuator_control_target_send(0, 0, 1, 1, [math.nan] * 8)
    assert client.command("DO_SET_MODE", 1, 6, 0) != 0
    client.stream()
    client.run(1)
    assert (client.last("NAMED_VALUE_INT").name, client.last("NAMED_VALUE_INT").value) == ("bad_sp", 7)


def test_commands_with_any_arguments_are_answered_and_leave_the_state_finite(lockstep):
    client = lockstep()
    draw = random.Random(5).choice
    values = [0, 1, 1, -1, 3, 4, 6, 331, 490, 1e-30, 3e38, -3e38, math.nan, math.inf]
    names = ["SET_MESSAGE_INTERVAL", "REQUEST_MESSAGE", "DO_SET_MODE", "NAV_TAKEOFF", "DO_REPOSITION"]
    for _ in range(1500):
        client.command(draw([*names, "COMPONENT_ARM_DISARM"]), *[draw(values) for _ in range(7)])
    assert len(client.seen["COMMAND_ACK"]) == 1500
    assert math.isfinite(sum(client.truth))


def test_bystanders_come_first_and_other_systems_commands_are_ignored(lockstep):
    client = lockstep(bystanders=True, system_id=7)
    client.mav.command_long_send(1, 1, common.MAV_CMD_COMPONENT_ARM_DISARM, 0, 1, 0, 0, 0, 0, 0, 0)
    client.run(1.5)
    assert not client.armed
    assert [m.type for m in client.log[:3]] == [common.MAV_TYPE_GCS, common.MAV_TYPE_CAMERA, common.MAV_TYPE_QUADROTOR]
    assert {m.get_srcSystem() for m in client.log if m.get_type() == "ODOMETRY"} == {7, 8}


def test_body_velocity(lockstep):
    client = lockstep(body_velocity=True, heading=math.pi / 2, noise=0)
    client.take_off()
    client.offboard(pitch=-0.1, yaw=math.pi / 2)
    client.run(1)
    odometry = client.last("ODOMETRY")
    assert odometry.child_frame_id == common.MAV_FRAME_BODY_FRD
    assert client.truth.vy > 0.5
    assert (odometry.vx, odometry.vy) == approx((client.truth.vy, 0), abs=0.02)


def test_silent_then_mavlink1_then_mavlink2(lockstep):
    client = lockstep(silent_until_spoken=True, mavlink1_start=True)
    for _ in range(150):
        assert client.step() == []
    heartbeat = client.mav.heartbeat_encode(18, 8, 0, 0, 0)
    client.mav.send(heartbeat, force_mavlink1=True)
    client.reply("SYS_STATUS")
    assert {m.get_msgbuf()[0] for m in client.log} == {0xFE}
    client.mav.send(heartbeat)
    assert client.reply("ODOMETRY").get_msgbuf()[0] == 0xFD


def test_line_noise_lies_between_whole_frames(lockstep):
    client = lockstep(line_noise=True)
    client.run(1)
    assert len(client.seen["ODOMETRY"]) == round(client.time * 100) > 99
    assert any(m.get_type() == "BAD_DATA" for m in client.log)


def test_the_decoder_finds_split_frames_after_junk_and_corruption():
    mav = common.MAVLink(None, 9, 9)
    frames = [mav.timesync_encode(0, i).pack(mav, force_mavlink1=i % 2 == 1) for i in range(40)]
    corrupt = frames[0][:-1] + bytes([frames[0][-1] ^ 1])
    data = corrupt + b"\xfd\xfe\x20junk" + b"".join(frames)
    decoder = Decoder(stream=True)
    found = [frame.values() for byte in data for frame in decoder.feed(bytes([byte]))]
    assert [ts1 for _tc1, ts1, *_ in found] == list(range(40))
    for cut in range(len(frames[2])):
        assert whole_frames_length(frames[1] + frames[2][:cut]) == len(frames[1])
