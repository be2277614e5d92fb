"""Each scripted fault, in lockstep."""

import time

import pytest
from pytest import approx


@pytest.fixture
def just_before(lockstep):
    """A hover in Offboard; the fault starts with the next step."""

    def make(fault, **fields):
        client = lockstep(noise=0, delay_s=0, faults=[{"at": 0.5, **fault}], **fields)
        client.take_off()
        client.offboard()
        client.run(0.49)
        return client

    return make


def test_estimator_reset_moves_the_estimate_and_not_the_vehicle(just_before):
    client = just_before({"kind": "estimator_reset", "jump": [3, -2, 1], "yaw": 0.2}, reset_counter=255)
    assert client.last("ODOMETRY").reset_counter == 255
    client.each_step = None
    client.command("DO_SET_MODE", 1, 4, 3)
    assert client.last("ODOMETRY").reset_counter == 0
    client.run(3)
    odometry = client.last("ODOMETRY")
    assert (odometry.x, odometry.y, odometry.z, odometry.q[3]) == approx((3, -2, -9, 0.1), abs=0.02)
    assert client.truth.pose == approx([0, 0, -10, 0, 0, 0], abs=0.02)


@pytest.mark.parametrize(("kind", "delivered"), [("backlog", 310), ("silence", 10), ("unplug", 10)])
def test_telemetry_is_held_or_lost(just_before, kind, delivered):
    client = just_before({"kind": kind, "seconds": 3})
    before = len(client.seen["ODOMETRY"])
    start = client.time
    assert not any(client.step() for _ in range(300))
    for _ in range(10):
        client.step()
        assert len(client.answer) < 65508
    assert len(client.seen["ODOMETRY"]) - before == delivered
    assert client.time == approx(start + 3.1)
    client.run(1)
    assert client.mode == "offboard"  # after "unplug" too: as in PX4, offboard loss ends when setpoints resume


def test_blocked_writes_are_read_late(just_before):
    client = just_before({"kind": "block_writes", "seconds": 0.3})
    client.step()
    start = client.time
    assert client.command("NAV_LAND") == 0
    assert client.time - start == approx(0.31)


def test_pause_stops_the_vehicles_clock(just_before):
    client = just_before({"kind": "pause", "seconds": 0.2})
    start = client.time
    wall = time.monotonic()
    client.step()
    assert time.monotonic() - wall >= 0.2
    assert client.time - start == approx(0.01)


def test_reboot(just_before):
    client = just_before({"kind": "reboot"})
    client.step()
    assert (client.time, client.armed, client.mode) == (0.01, False, "hold")
    client.run(2)
    assert client.truth.z == 0


def test_pilot(just_before):
    client = just_before({"kind": "pilot"})
    assert client.mode == "offboard"
    client.step()
    assert client.mode == "position"


def test_wind(just_before):
    client = just_before({"kind": "wind", "wind": [0, 8, 0]})
    client.run(0.2)
    assert client.truth.vy == approx(0.2 * 0.01 * 8**2 / 0.8, rel=0.05)


def test_mass(just_before):
    client = just_before({"kind": "mass", "scale": 2})
    client.run(0.2)
    assert client.truth.vz == approx(0.2 * 9.81 / 2, rel=0.05)
