"""The guarded cycle, example by example. test_guard_invariants.py tries any order."""

import pytest

from hypervisor.contracts.events import Violation
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.guard import GuardedCycle
from tests.hypervisor.cycle.world import STILL, World
from tests.support import certificate

OWN, LAW, STRONG_LAW = (0.15, 0.1, 0.0, 0.0), (0.01, 0.0, 0.0, 0.0), (0.29, 0.0, 0.0, 0.0)


def guarded(window=10.0, **options):
    return World(certificate().for_window(window), kind=GuardedCycle, **options).exposed()


def sent(world):
    return [offset for _, offset in world.taken("send")]


def turn(world, v=0.0, law=LAW, **options):
    world.state(v, law, **options)
    world.answer(OWN)
    return sent(world)


def test_at_the_level_a_command_beyond_the_papers_limits_passes():
    world = guarded()
    assert OWN[0] > certificate().tracking.upper.thrust
    before = world.cycle.own_commands
    assert turn(world, v=certificate().guard.level) == [OWN]
    assert (world.cycle.own_commands - before, world.cycle.guard_steps, world.cycle.violations) == (1, 0, {})


@pytest.mark.parametrize("state", [{"v": 0.0501}, {"expose": False}])
def test_otherwise_the_law_flies_that_step_and_the_controller_keeps_its_window(state):
    world = guarded()
    pid, before = world.cycle.pid, world.cycle.own_commands
    assert turn(world, **state) == turn(world, **state) == [LAW]
    assert (world.cycle.pid, world.open_to, world.cycle.guard_steps, world.cycle.own_commands) == (pid, pid, 2, before)
    assert turn(world) == [OWN]


def test_the_law_does_not_wait_for_the_answer():
    world = guarded()
    world.state(0.2, STRONG_LAW)
    assert sent(world) == [STRONG_LAW]


def test_nothing_passes_while_a_stronger_command_may_be_on_the_link():
    world = guarded()
    turn(world, 0.2, STRONG_LAW)
    assert [turn(world) for _ in range(3)] == [[LAW], [LAW], [OWN]]


def test_an_answer_to_a_settled_state_does_not_pass_once_a_worse_one_has_come():
    world = guarded()
    world.state(0.0, LAW)
    world.state(0.2, LAW)
    world.answer(OWN)
    assert sent(world) == [LAW]


@pytest.mark.parametrize(("after", "passed"), [(0.03, [OWN]), (0.031, [])])
def test_an_answer_passes_only_while_its_state_is_young_even_on_a_simulator(after, passed):
    world = guarded(simulated=True)
    world.state(0.0, LAW)
    world.answer(OWN, after)
    assert sent(world) == passed


def test_when_an_answer_is_overdue_the_law_flies_and_a_slow_controller_lives_for_half_a_second():
    world = guarded()
    pid, flown = world.cycle.pid, []
    for _ in range(51):
        world.state(0.0, LAW)
        flown.append(sent(world))
    assert flown == [[]] * 4 + [[LAW]] * 47
    assert (world.cycle.pid, world.cycle.violations, world.cycle.guard_steps) == (pid, {}, 0)
    world.state(0.0, LAW)
    assert world.taken("misbehaved") == [("misbehaved", pid, "silent: no answer in 500 ms")]


def test_the_law_takes_over_between_two_states_as_the_answer_becomes_overdue():
    world = guarded()
    for _ in range(4):
        world.state(0.0, LAW)
    world.wait(0.002)
    assert sent(world) == [LAW]


def test_without_a_state_the_command_expires_once_and_the_guarantee_lapses():
    world = guarded()
    turn(world)
    world.wait(0.03)
    assert sent(world) == []
    world.wait(0.001)
    world.wait(0.001)
    assert (sent(world), world.cycle.violations[Violation.EXPIRED]) == ([STILL], 1)


@pytest.mark.parametrize("answered", [True, False])
def test_a_gap_that_only_the_vehicles_clock_shows_is_a_lapse_too(answered):
    world = guarded(simulated=True)
    turn(world) if answered else world.state(0.0, LAW)
    world.state(0.0, LAW, dt=0.06, wall=0.001)
    assert world.cycle.violations == {Violation.TOO_OLD: 1}


def test_the_window_ends_on_time_and_a_late_end_is_no_overrun():
    world = guarded(window=3.0)
    steps = 1
    while world.step() is Mode.TRACKING:
        steps += 1
    assert steps == 300
    late = guarded(window=0.3, simulated=True)
    late.wait(0.6)
    assert (late.cycle.mode, late.cycle.overruns) == (Mode.REFRESH, 0)


def test_a_window_opens_without_a_spare():
    assert guarded(spares=1).cycle.spares == []


@pytest.mark.parametrize("state", [{"v": 0.06}, {"expose": False}])
def test_a_window_opens_only_as_the_papers_does(state):
    world = World(certificate().for_window(10.0), kind=GuardedCycle)
    assert {world.step(**state) for _ in range(10)} == {Mode.SAFETY}
    assert world.cycle.guard_steps == 0


def test_a_controller_that_has_not_answered_is_not_exposed():
    world = World(certificate().for_window(10.0), kind=GuardedCycle)
    for _ in range(5):
        world.state()
    assert world.cycle.mode is Mode.SAFETY


@pytest.mark.parametrize(("window", "rest"), [(10.0, 2.0), (0.5, 0.5)])
def test_crashes_do_not_hurry_the_next_window(window, rest):
    world = guarded(window)
    opened = world.vehicle_time
    world.cycle.died(world.now, world.cycle.pid)
    while world.step(dt=1 / 64) is not Mode.TRACKING:
        pass
    assert world.vehicle_time - opened == pytest.approx(rest, abs=1e-9)


def test_after_a_hand_over_it_starts_afresh():
    world = guarded()
    pid = world.cycle.pid
    world.cycle.stop()
    world.cycle.died(world.now, pid)
    world.cycle.restart()
    assert [world.step(), world.step()] == [Mode.SAFETY, Mode.TRACKING]
