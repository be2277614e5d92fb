"""Modes, arming and failsafes, as a MAVLink client sees them."""

import math

import pytest
from pymavlink.dialects.v20 import common
from pytest import approx

REJECTED = common.MAV_RESULT_TEMPORARILY_REJECTED


@pytest.mark.parametrize("airframe", ["jmavsim", "sih", "paper"])
def test_takes_off_lands_and_disarms_itself(lockstep, airframe):
    client = lockstep(airframe=airframe)
    assert client.truth == approx([0] * 12)
    assert client.command("NAV_TAKEOFF") == client.command("COMPONENT_ARM_DISARM", 1) == 0
    client.run(6)
    assert client.mode == "hold"
    assert client.truth.position == approx([0, 0, -2.5], abs=0.3)
    assert client.last("EXTENDED_SYS_STATE").landed_state == common.MAV_LANDED_STATE_IN_AIR
    assert client.command("COMPONENT_ARM_DISARM", 0) == REJECTED
    assert client.command("NAV_LAND") == 0
    client.until(lambda: not client.armed)
    assert client.time < 15
    assert client.truth.z == 0
    assert client.last("EXTENDED_SYS_STATE").landed_state == common.MAV_LANDED_STATE_ON_GROUND
    assert max(truth.vz for truth in client.truths) < 1


def test_stays_down_when_armed_in_hold_and_then_disarms(lockstep):
    client = lockstep(airframe="sih", params={"COM_DISARM_PRFLT": 4})
    client.command("COMPONENT_ARM_DISARM", 1)
    client.run(3.9)
    assert client.armed
    client.run(0.2)
    assert not client.armed
    assert {truth.z for truth in client.truths} == {0}


def test_holds_in_wind_with_a_load_and_reports_the_thrust_it_needs(lockstep):
    client = lockstep(mass_scale=1.3, wind=(5, -3, 0), gust=2, heading=2)
    client.take_off(5)
    assert client.truth.position == approx([0, 0, -5], abs=0.15)
    assert client.last("ATTITUDE_TARGET").thrust == approx(1.3 * 0.4903, abs=0.01)


def test_hold_brakes_from_ten_metres_a_second(lockstep):
    client = lockstep()
    client.take_off()
    client.offboard(pitch=-0.5, thrust=0.565)
    client.until(lambda: client.truth.vx > 10)
    north, _, down = client.truth.position
    client.command("DO_SET_MODE", 1, 4, 3)
    client.run(6)
    assert math.hypot(*client.truth.velocity) < 0.1
    assert 10 < client.truth.x - north < 20
    assert client.truth.z == approx(down, abs=0.3)


def test_repositions_and_returns(lockstep):
    client = lockstep(home=(0, 0, 488))
    client.take_off(2, settle=0)
    client.mav.command_int_send(1, 1, 0, common.MAV_CMD_DO_REPOSITION, 0, 0, -1, 1, 0, 1.0, 900, -450, 492)
    client.run(8)
    assert client.truth.pose == approx([10, -5, -4, 0, 0, 1], abs=0.1)
    place = client.last("GLOBAL_POSITION_INT")
    assert (place.lat, place.lon, place.alt / 10) == approx((900, -450, 49200), abs=10)
    client.command("NAV_RETURN_TO_LAUNCH")
    client.until(lambda: not client.armed)
    assert client.truth.position == approx([0, 0, 0], abs=0.4)


def test_offboard_needs_a_stream(lockstep):
    client = lockstep()
    assert client.command("DO_SET_MODE", 1, 6, 0) == REJECTED
    assert "setpoints" in client.last("STATUSTEXT").text
    client.offboard()
    assert client.mode == "offboard"


@pytest.mark.parametrize(
    ("params", "timeout", "mode"),
    [
        ({}, 1, "position"),
        ({"COM_OF_LOSS_T": 0.1, "COM_OBL_RC_ACT": 5}, 0.1, "hold"),
        ({"COM_OBL_RC_ACT": 4}, 1, "land"),
    ],
)
def test_offboard_loss(lockstep, params, timeout, mode):
    client = lockstep(params=params)
    client.take_off(settle=0)
    client.offboard()
    client.each_step = None
    silent_from = client.time
    client.until(lambda: client.mode != "offboard")
    assert client.mode == mode
    assert client.time - silent_from == approx(timeout, abs=0.025)


@pytest.mark.parametrize(
    ("quirk", "command"),
    [("refuse_arming_s", ("COMPONENT_ARM_DISARM", 1)), ("refuse_offboard_s", ("DO_SET_MODE", 1, 6, 0))],
)
def test_refusals_give_a_reason_and_last_from_the_first_request(lockstep, quirk, command):
    client = lockstep(**{quirk: 1})
    client.stream()
    client.run(2)
    assert client.command(*command) == REJECTED
    assert "denied" in client.last("STATUSTEXT").text
    client.run(0.9)
    assert client.command(*command) == REJECTED
    client.run(0.1)
    assert client.command(*command) == 0


def test_disarming_after_land_restores_the_mode_before_it(lockstep):
    client = lockstep()
    client.take_off(1, settle=0)
    client.offboard()
    client.command("NAV_LAND")
    client.until(lambda: not client.armed)
    assert client.mode == "offboard"


def test_reasons_can_be_reserved_for_a_ground_station(lockstep):
    client = lockstep(statustext_needs_gcs=True, refuse_arming_s=60)
    for kind, texts in [(common.MAV_TYPE_ONBOARD_CONTROLLER, 0), (common.MAV_TYPE_GCS, 2)]:
        client.mav.heartbeat_send(kind, common.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        assert client.command("COMPONENT_ARM_DISARM", 1) == REJECTED
        assert len(client.seen["STATUSTEXT"]) == texts
