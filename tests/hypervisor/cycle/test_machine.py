"""Examples at each edge. The jmavsim profile: 100 Hz, window 0.2 s, gap and delay 20 ms, hand-over 10 ms."""

import math
from dataclasses import replace

import pytest

from hypervisor.contracts.events import Fault
from hypervisor.contracts.phases import Mode
from hypervisor.cycle.machine import TRANSITIONS
from tests.hypervisor.cycle.world import STILL, World
from tests.support import ROOT, certificate

SC, TC, SR, HOLD = Mode
STRONG, SLIGHT = (0.0, 0.3, 0.0, 0.0), (0.0, 0.01, 0.0, 0.0)


def test_one_whole_cycle():
    world = World()
    assert (world.step(law=SLIGHT), world.taken()) == (SC, [("send", SLIGHT), ("ask", 1, False, 0.0)])
    assert (world.step(), world.taken()) == (TC, [("gate_to", 1), ("ask", 1, True, 0.2), ("send", STILL)])
    assert world.cycle.deadline() == pytest.approx(world.now + 0.2)
    assert [world.step() for _ in range(19)] == [TC] * 19
    assert world.taken("ask")[-1] == ("ask", 1, True, pytest.approx(0.01))
    assert world.step(law=STRONG) is SR
    assert world.taken() == [
        ("gate_to", None),
        ("send", STRONG),
        ("ask", 2, False, 0.0),
        ("kill", 1),
        ("refreshed", 2, pytest.approx(0.2), False),
    ]
    assert (world.cycle.deadline(), world.cycle.windows, world.cycle.overruns, world.cycle.violations) == (
        math.inf,
        1,
        0,
        {},
    )
    world.cycle.died(world.now, 1)
    assert [world.step() for _ in range(3)] == [SC, SC, TC]
    assert (world.cycle.windows, world.taken("refreshed", "misbehaved", "kill")) == (2, [])


def test_nothing_happens_before_the_first_state():
    world = World()
    world.wait(1000)
    assert (world.cycle.mode, world.taken()) == (SC, [])


def test_a_window_opens_only_from_eps_sc_and_when_allowed():
    world = World()
    assert [world.step(0.0501), world.step(0.0501), world.step(0.0, expose=False), world.step(0.05)] == [SC, SC, SC, TC]
    assert world.step(expose=False) is SR


def test_a_window_waits_for_the_old_process_to_die_and_for_a_spare():
    world = World(spares=2).exposed()
    assert [world.step(expose=False), world.step(), world.step()] == [SR, SC, SC]
    world.spare()
    assert world.step() is SC
    world.cycle.died(world.now, 1)
    world.cycle.died(world.now, 3)
    assert world.step() is SC
    world.spare()
    assert world.step() is TC


def test_a_window_waits_for_strong_commands_to_leave_the_link():
    world = World()
    assert [world.step(law=STRONG), world.step(law=STRONG), world.step(), world.step(), world.step()] == [
        SC,
        SC,
        SC,
        SC,
        TC,
    ]
    undelayed = World(certificate("paper"))
    assert [undelayed.step(law=STRONG, dt=0.004) for _ in range(2)] == [SC, TC]


def test_a_window_waits_for_an_answer_and_for_a_prompt_link():
    world = World()
    world.step()
    world.state(expose=False)
    world.state()
    assert (world.cycle.mode, len(world.taken("ask"))) == (SC, 2)
    world.answer()
    world.cycle.link_delay = 0.0201
    assert world.step() is SC
    world.cycle.link_delay = 0.02
    assert world.step() is TC
    world.cycle.link_delay = math.inf
    assert (world.step(), world.cycle.overruns) == (SR, 1)


@pytest.mark.parametrize(("dt", "wall", "steps"), [(0.01, 0.002, 20), (0.01, 0.04, 5), (0.016, 0.016, 12)])
def test_the_window_ends_on_whichever_clock_comes_first(dt, wall, steps):
    world = World().exposed()
    assert [world.step(dt=dt, wall=wall) for _ in range(steps)] == [TC] * (steps - 1) + [SR]


def test_the_timer_ends_a_window_while_the_vehicles_clock_stands_still():
    world = World(simulated=True).exposed()
    world.wait(0.199)
    assert world.cycle.mode is TC
    world.wait(0.001)
    assert world.taken() == [("gate_to", None), ("send", STILL), ("ask", 2, False, 0.0), ("kill", 1)]
    world.answer()
    assert [world.step(), world.step()] == [SR, SC]


def test_a_late_timer_cannot_lengthen_an_attack():
    world = World().exposed()
    world.state()
    world.answer(SLIGHT, after=0.19)
    assert (world.cycle.mode, world.taken("send")) == (SR, [("send", STILL)])


@pytest.mark.parametrize(
    ("delay", "late", "overrun"), [(0.02, 0.03, False), (0.02, 0.031, True), (0.0, 0.05, False), (0.0, 0.051, True)]
)
def test_an_overrun_is_counted_and_reported(delay, late, overrun):
    world = World(simulated=True).exposed()
    world.cycle.link_delay = delay
    world.wait(0.2 + late)
    world.answer(after=0.1)  # the successor's delay is no part of it
    assert world.taken("refreshed") == [("refreshed", 2, pytest.approx(0.2 + late), overrun)]
    assert world.cycle.overruns == overrun


def test_asking_for_too_much_is_refreshed_at_once():
    world = World().exposed()
    world.state(law=SLIGHT)
    world.answer(STRONG)
    assert world.taken("misbehaved", "send", "kill") == [
        ("misbehaved", 1, "over limit: asked for more than it was given"),
        ("send", SLIGHT),
        ("kill", 1),
    ]


@pytest.mark.parametrize("options", [{"detect": False}, {"rejuvenate": False}])
def test_without_detection_it_is_limited_all_the_same(options):
    world = World(**options).exposed()
    world.state()
    world.answer(STRONG)
    assert (world.cycle.mode, world.taken("send")) == (TC, [("send", (0, 0.07, 0, 0))])
    world.state()
    world.wait(0.1)
    assert world.taken("kill", "misbehaved") == []


def test_without_rejuvenation_a_window_never_ends():
    world = World(rejuvenate=False, spares=2).exposed()
    world.cycle.died(world.now, 2)
    assert {world.step(expose=False) for _ in range(300)} == {TC}
    assert world.cycle.deadline() == math.inf


def test_a_command_that_nothing_asked_for_is_a_flood():
    world = World().exposed()
    world.answer()
    assert world.taken("misbehaved") == [("misbehaved", 1, "flood: a command that nothing asked for")]
    assert world.cycle.mode is SR


def test_only_the_present_process_is_heard():
    world = World().exposed()
    world.state()
    world.taken()
    world.cycle.command(world.now, 2, SLIGHT)
    world.cycle.misbehaviour(world.now, 2, Fault.MALFORMED, "noise")
    world.cycle.lost(world.now, 99, "gone")
    assert (world.cycle.mode, world.taken()) == (TC, [])


def test_a_silent_controllers_command_expires_and_then_it_is_replaced():
    world = World().exposed()
    effects = []
    for _ in range(7):
        world.state(law=SLIGHT)
        effects.append(world.taken("send", "misbehaved"))
    silent = [("misbehaved", 1, "silent: no answer in 50 ms"), ("send", SLIGHT)]
    assert effects == [[], [], [], [], [("send", STILL)], [("send", STILL)], silent]
    assert (world.cycle.mode, world.cycle.violations) == (SR, {})


def test_a_silent_clean_controller_is_replaced_and_safety_control_never_misses_it():
    world = World(detect=False)
    for _ in range(16):
        world.state(0.5, STRONG)
    assert world.taken("misbehaved", "send") == [("send", STRONG)] * 16
    world.state(0.5, STRONG)
    assert world.taken("misbehaved", "kill") == [("misbehaved", 1, "silent: no answer in 150 ms"), ("kill", 1)]
    for _ in range(300):
        world.state(0.0, STRONG)
    assert world.taken("send", "hold", "gate_to") == [("send", STRONG)] * 300
    assert world.cycle.violations == {}


def test_a_window_without_end_is_given_up_when_its_controller_falls_silent():
    world = World(rejuvenate=False).exposed()
    for _ in range(34):
        world.state()
    assert world.cycle.mode is TC
    world.state(dt=0.011)
    assert world.taken("hold") == [("hold", "no controller gave a valid command", False)]


def test_a_crash_is_reported_and_a_dead_spare_is_not_used():
    world = World().exposed()
    world.cycle.lost(world.now, 2, "crashed: spare")
    world.cycle.died(world.now, 1)
    assert world.taken() == [
        ("kill", 2),
        ("misbehaved", 1, "crashed: without a word"),
        ("gate_to", None),
        ("send", STILL),
        ("ask", 3, False, 0.0),
        ("kill", 1),
    ]
    assert world.cycle.dying == set()


def test_with_no_process_the_safety_law_flies_all_the_same():
    world = World(spares=0)
    world.state(law=SLIGHT)
    world.wait(0.001)
    assert world.taken() == [("send", SLIGHT)]
    world.spare()
    assert (world.step(law=SLIGHT), world.taken()) == (SC, [("send", SLIGHT), ("ask", 1, False, 0.0)])


def test_the_safety_law_is_limited_and_checked():
    world = World()
    world.step(0.5, law=(9.0, 0.0, 0.0, 0.0))
    assert world.taken("send") == [("send", (0.3, 0, 0, 0))]
    world.state(0.5, law=STRONG)
    world.answer(SLIGHT)
    assert world.taken("send", "hold") == [
        ("send", STRONG),
        ("send", STILL),
        ("hold", "the image's safety controller is not the certified one", False),
    ]


@pytest.mark.parametrize(("delay", "gap", "violations"), [(0.02, 0.03, 0), (0.02, 0.031, 1), (0.021, 0.03, 1)])
def test_a_safety_command_older_than_the_certificate_allows_is_counted(delay, gap, violations):
    world = World()
    world.cycle.link_delay = delay
    world.step(0.5)
    world.state(0.5, dt=gap)
    world.answer(after=0.1)  # which changes nothing
    assert world.cycle.violations["a safety command was too old"] == world.cycle.violations.total() == violations


@pytest.mark.parametrize(("v", "shown"), [(1.01, "1.01"), (math.nan, "nan")])
def test_leaving_the_safe_set_hands_over(v, shown):
    world = World().exposed()
    assert world.step(1.0) is TC
    world.taken()
    world.state(v)
    assert world.taken() == [
        ("gate_to", None),
        ("kill", 1),
        ("send", STILL),
        ("hold", f"the vehicle left the safe set (V = {shown})", False),
    ]


@pytest.mark.parametrize(("gap", "mode"), [(0.149, SC), (0.0, SC), (0.151, HOLD), (-0.01, HOLD)])
def test_a_gap_or_a_jump_back_in_the_vehicles_clock_hands_over(gap, mode):
    world = World()
    world.step(0.5)
    assert world.step(0.5, dt=gap, wall=0.01) is mode
    assert world.taken("hold") == [("hold", f"the state went stale: {gap:.2f} s passed between two", True)] * (
        mode is HOLD
    )


@pytest.mark.parametrize(("simulated", "scale"), [(False, 1), (True, 10)])
def test_without_states_the_command_expires_once_and_then_we_hand_over(simulated, scale):
    world = World(simulated=simulated)
    world.step(0.5)
    world.taken()
    effects = []
    for seconds in (0.029, 0.002, 0.118, 0.002):
        world.wait(seconds * scale)
        effects.append(world.taken("send", "hold"))
    stale = ("hold", f"the state went stale: none for {0.151 * scale:.2f} s", True)
    assert effects == [[], [("send", STILL)], [], [("send", STILL), stale]]


def test_an_answer_that_comes_after_its_state_has_expired_does_not_bring_the_law_back():
    world = World()
    world.state(0.5, STRONG)
    world.wait(0.031)
    world.answer(STRONG)
    world.wait(0.001)
    assert world.taken("send") == [("send", STRONG), ("send", STILL)]
    assert world.cycle.violations == {"a safety command expired": 1}


@pytest.mark.parametrize(("waited", "sent", "violations"), [(0.029, STRONG, 0), (0.031, STILL, 1)])
def test_a_window_gives_way_to_the_law_only_if_its_state_is_fresh(waited, sent, violations):
    world = World().exposed()
    world.step(law=STRONG)
    world.taken()
    world.cycle.lost(world.now + waited, 1, "")
    assert (world.taken("send"), world.cycle.violations.total()) == ([("send", sent)], violations)


@pytest.mark.parametrize("trouble", ["no spare", "will not die"])
def test_with_no_clean_process_to_be_had_safety_control_flies_on(trouble):
    world = World(spares=2 if trouble == "no spare" else 3).exposed()
    world.step(expose=False)
    if trouble == "no spare":
        world.cycle.died(world.now, 1)
    world.taken()
    assert {world.step(law=SLIGHT) for _ in range(3000)} == {SC}
    assert (world.taken("send", "hold"), world.cycle.violations) == ([("send", SLIGHT)] * 3000, {})


@pytest.mark.parametrize("spares", [0, 3])
def test_once_stopped_it_says_nothing_more(spares):
    world = World(spares=spares)
    world.state()
    world.taken()
    world.cycle.stop()
    assert world.taken() == [("gate_to", None)] + [("kill", 1)] * bool(spares)
    world.cycle.stop()
    world.cycle.give_up("again")
    world.cycle.command(world.now, 1, STILL)
    world.state(2.0)
    world.wait(9)
    assert (world.taken(), world.cycle.asked_at, world.cycle.pid) == ([], None, None)


def test_a_slower_profile_closes_a_period_early():
    world = World(replace(certificate(), timing=replace(certificate().timing, rate_hz=50))).exposed()
    assert [world.step() for _ in range(19)] == [TC] * 18 + [SR]


def test_the_diagram_in_the_docs_is_the_table():
    diagram = (ROOT / "docs/architecture.md").read_text().partition("stateDiagram-v2")[2].partition("```")[0]
    drawn = {line.strip() for line in diagram.splitlines() if " --> " in line}
    assert drawn == {f"{start} --> {end}: {event.value}" for (start, event), end in TRANSITIONS.items()}


def over_limit(world):
    world.state()
    world.answer(STRONG)


def too_late(world):
    world.state()
    world.answer(after=0.19)


def silent(world):
    world.state()
    world.wait(0.051)


@pytest.mark.parametrize(
    "trouble",
    [
        over_limit,
        too_late,
        silent,
        World.answer,
        lambda world: world.cycle.lost(world.now, 1, "goodbye"),
        lambda world: world.cycle.died(world.now, 1),
    ],
)
def test_whatever_ends_a_window_the_successor_is_asked_at_once_and_heard(trouble):
    world = World().exposed()
    trouble(world)
    assert (world.cycle.mode, world.cycle.pid, world.cycle.asked_at) == (SR, 2, world.now)
    assert world.taken("send")[-1] == ("send", STILL)
    world.answer()
    assert [entry[:2] for entry in world.taken()] == [("refreshed", 2)]


def test_a_refresh_lasts_until_the_successor_answers():
    world = World().exposed()
    for _ in range(4):
        world.state(expose=False)
    assert world.cycle.mode is SR
    world.answer()
    assert world.step() is SC


def test_overruns_and_violations_add_up():
    world = World(simulated=True)
    for pid in (1, 2):
        world.exposed().wait(0.3)
        world.answer()
        world.cycle.died(world.now, pid)
    assert world.cycle.overruns == 2
    world = World()
    world.cycle.link_delay = 0.05
    for _ in range(3):  # a command's age is known when the next replaces it
        world.step()
    assert world.cycle.violations == {"a safety command was too old": 2}
    world = World()
    for _ in range(2):
        world.step(0.5)
        world.wait(0.031)
    assert world.cycle.violations == {"a safety command expired": 2}


def from_zero(**options):
    """With both clocks at zero after the first state, so that differences of times are exact."""
    world = World(**options)
    world.now = world.vehicle_time = 0.0
    world.step(0.5, dt=0.0)
    return world


@pytest.mark.parametrize(("beyond", "mode"), [(0.0, SC), (1e-9, HOLD)])
def test_each_patience_includes_its_last_instant(beyond, mode):
    assert from_zero().step(0.5, dt=0.15 + beyond, wall=0.01) is mode
    unheard = from_zero()
    unheard.wait(0.15 + beyond)
    assert unheard.cycle.mode is mode
    unanswered = from_zero(rejuvenate=False)
    unanswered.step(dt=0.0)
    for vehicle_time in (0.125, 0.25, 0.15 + 0.2 + beyond):
        unanswered.cycle.state(0.0, vehicle_time, 0.5, STILL, True)
    assert unanswered.cycle.mode is (TC if mode is SC else HOLD)


def test_a_controllers_last_words_are_passed_on():
    world = World().exposed()
    world.cycle.lost(world.now, 1, "ZeroDivisionError")
    assert world.taken("misbehaved") == [("misbehaved", 1, "crashed: ZeroDivisionError")]


def test_after_a_restart_nothing_is_exposed_until_the_last_controller_is_dead():
    world = World().exposed()
    old = world.cycle.pid
    world.cycle.restart()
    assert (world.cycle.mode, world.cycle.pid) == (Mode.TRACKING, old)
    world.cycle.give_up("wind", passing=True)
    assert world.taken("hold") == [("hold", "wind", True)]
    world.cycle.restart()
    world.wait(60)
    assert [world.step(dt=dt) for dt in (60, *[0.01] * 9)] == [Mode.SAFETY] * 10
    world.cycle.died(world.now, old)
    assert (world.step(), world.cycle.windows, world.cycle.overruns) == (Mode.TRACKING, 2, 0)


def test_only_the_commands_of_an_exposed_controller_count_as_its_own():
    world = World()
    world.step()
    assert (world.cycle.own_commands, world.cycle.guard_steps) == (0, 0)
    assert [world.step() for _ in range(3)] == [Mode.TRACKING] * 3
    assert (world.cycle.own_commands, world.cycle.guard_steps) == (3, 0)
