"""The physics and the inner loops against closed forms and the documented gains."""

import math
import random
import statistics

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from sitl.builtin.physics.airframes import AIRFRAMES, GRAVITY
from sitl.builtin.physics.geodesy import to_global, to_local
from sitl.builtin.physics.overrides import overrides_for_model
from sitl.builtin.physics.quadrotor import Quadrotor
from sitl.builtin.physics.rotations import rotate
from sitl.builtin.physics.rotors import STOPPED, Rotors
from sitl.builtin.physics.vectors import ZERO
from sitl.builtin.physics.wind import Wind


def response(client, field, seconds):
    samples = []
    for _ in range(round(seconds * 100)):
        client.step()
        samples.append(getattr(client.truth, field))
    return np.array(samples)


def hovering(lockstep, thrust=0.4903, **fields):
    client = lockstep(noise=0, delay_s=0, **fields)
    client.take_off()
    client.offboard(thrust=thrust)
    return client


def second_order_step(gain, bandwidth, size, seconds):
    times = np.arange(round(seconds * 100) + 1) / 100
    return size * signal.step(([gain * bandwidth], [1, bandwidth, gain * bandwidth]), T=times)[1][1:]


def test_free_fall_follows_quadratic_drag():
    body = Quadrotor(AIRFRAMES["jmavsim"], 0.005)
    body.position = (0, 0, -1000)
    for _ in range(600):
        body.step(STOPPED, ZERO)
    terminal = math.sqrt(0.8 * GRAVITY / 0.01)
    assert body.velocity[2] == approx(terminal * math.tanh(GRAVITY * 3 / terminal), rel=1e-3)


def test_a_tumbling_body_keeps_its_angular_momentum():
    airframe = AIRFRAMES["jmavsim"]
    body = Quadrotor(airframe, 0.001)
    body.position = (0, 0, -1000)
    body.rates = (2.0, -1.0, 3.0)

    def momentum():
        return rotate(body.attitude, tuple(np.multiply(airframe.inertia, body.rates)))

    before = momentum()
    for _ in range(1000):
        body.step(STOPPED, ZERO)
    assert momentum() == approx(before, abs=1e-4)


@pytest.mark.parametrize("name", AIRFRAMES)
def test_the_mixer_inverts_the_geometry_and_never_passes_a_rotors_limits(name):
    rotors = Rotors(AIRFRAMES[name])
    draw = random.Random(1).uniform
    forces = rotors.mix(0.1, -0.05, 0.01, 8.0)
    assert (*rotors.torques(forces), sum(forces)) == approx((0.1, -0.05, 0.01, 8.0))
    for _ in range(2000):
        thrust = draw(-5, 30)
        forces = rotors.mix(draw(-2, 2), draw(-2, 2), draw(-0.3, 0.3), thrust)
        assert min(forces) > -1e-9 and max(forces) < rotors.thrust_for(1) / 4 + 1e-9
        assert sum(forces) < max(thrust, 0) + 1e-9


def test_the_paper_airframe_has_the_papers_limits():
    rotors = Rotors(AIRFRAMES["paper"])
    assert sum(rotors.mix(0, 0, 0, 99)) == approx(16)
    assert rotors.torques(rotors.mix(9, 0, 0, 8))[0] == approx(0.66)
    assert rotors.torques(rotors.mix(0, 0, 9, 8))[2] == approx(0.1)


@pytest.mark.parametrize(("axis", "gain", "bandwidth"), [("roll", 6.5, 22), ("pitch", 6.5, 22), ("yaw", 2.8, 4)])
def test_attitude_steps_follow_the_documented_gains(lockstep, axis, gain, bandwidth):
    client = hovering(lockstep)
    client.stream(**{axis: 0.15})
    assert response(client, axis, 1) == approx(second_order_step(gain, bandwidth, 0.15, 1), abs=0.012)


def test_the_gain_parameter_is_the_gain_flown(lockstep):
    client = hovering(lockstep, params={"MC_ROLL_P": 3.0})
    client.stream(roll=0.15)
    assert response(client, "roll", 1) == approx(second_order_step(3, 22, 0.15, 1), abs=0.005)


def test_an_identified_model_is_reproduced(lockstep):
    overrides = overrides_for_model(0.35, 24, 0.06, 0.4, 0, [5, 5, 2], [15, 15, 6])
    client = hovering(lockstep, thrust=0.35, overrides=overrides)
    assert client.truth.vz == approx(0, abs=0.01)
    client.stream(thrust=0.45)
    climb = signal.step(([-2.4], np.polymul([0.06, 1], [1, 0.4])), T=np.arange(101) / 100)[1][1:]
    assert response(client, "vz", 1) == approx(climb, abs=0.02)
    client.stream(pitch=0.05, thrust=0.35)
    assert response(client, "pitch", 1) == approx(second_order_step(5, 15, 0.05, 1), abs=0.003)


def test_yaw_takes_the_short_way_round(lockstep):
    client = lockstep(heading=3.0, noise=0)
    client.take_off()
    client.offboard(yaw=-3.0)
    yaws = response(client, "yaw", 3)
    assert min(abs(yaws)) > 2.9
    assert yaws[-1] == approx(-3.0, abs=0.02)


def test_torques_act_on_the_paper_airframe(lockstep):
    client = lockstep(airframe="paper", noise=0)
    client.take_off(2, settle=2)
    controls = [0, 0, 0, 0.8 * GRAVITY, 0, 0, 0, 0]
    client.each_step = lambda: client.mav.set_actuator_control_target_send(0, 0, 1, 1, controls)
    client.step()
    assert client.command("DO_SET_MODE", 1, 6, 0) == 0
    before = np.array([client.truth.vz, *client.truth.rates])
    controls[:4] = 0.005, -0.01, 0.0045, 0.8 * (GRAVITY + 1)
    client.run(0.1)
    # The rotors' lag takes 5 ms off the 100.
    after = np.array([client.truth.vz, *client.truth.rates])
    assert after - before == approx([-0.095, 0.095, -0.19, 0.0475], abs=0.002)


def test_hover_noise_is_of_the_documented_size(lockstep):
    client = lockstep()
    client.take_off(3)
    client.seen["ODOMETRY"][:-1] = []
    client.run(20)
    for field, size in {"x": 0.015, "z": 0.006, "vx": 0.012, "rollspeed": 0.008}.items():
        assert size / 2 < statistics.pstdev(getattr(m, field) for m in client.seen["ODOMETRY"]) < size * 2


def test_gusts_are_smooth_and_reach_but_never_pass_their_bound():
    wind = Wind((5, 0, 0), 2, random.Random(3))
    air = np.array([wind.at(step / 100) for step in range(12000)])
    assert 1.8 < np.linalg.norm(air - (5, 0, 0), axis=1).max() <= 2
    assert abs(np.diff(air, axis=0)).max() < 0.05


@pytest.mark.parametrize("origin", [(47.4, 8.5, 488), (-60, 179.9999, 0)])
def test_geodesy(origin):
    assert to_global(origin, (111.195, 0, -3)) == approx((origin[0] + 0.001, origin[1], origin[2] + 3))
    assert to_local(origin, *to_global(origin, (-800, 2500, 0))[:2]) == approx((-800, 2500), abs=1e-4)
