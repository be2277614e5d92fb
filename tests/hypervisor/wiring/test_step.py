"""What the wiring makes of controllers, forks and states that go wrong, on the rig's clock."""

from unittest import mock

import pytest
from pymavlink.dialects.v20 import common as mavlink

from flightstack._ground.station import route_orders
from flightstack._missions.model import Circle, Mission, Waypoint, Zone
from flightstack._missions.routing import Situation, route_mission
from hypervisor.contracts import observation
from hypervisor.contracts.phases import Mode
from hypervisor.isolation.image import BadImage
from hypervisor.isolation.pool import NoSandbox
from hypervisor.isolation.processes import Priority
from hypervisor.wiring.core import Hypervisor
from tests.hypervisor.flight.rig import config_for
from tests.hypervisor.flight.staged import Staged

HOVER = Mission("hover", (Waypoint(0, 0, 2, hold=100),))


def exposed(flight):
    flight.until(lambda: flight.cycle.mode is not Mode.TRACKING)
    flight.until(lambda: flight.cycle.mode is Mode.TRACKING)
    return flight.pool.controllers[flight.cycle.pid]


def says(flight, data):
    """In answer to its next question."""
    puppet = exposed(flight)
    flight.silent.add(puppet.pid)
    puppet.far_end.send(data)
    flight.step()
    return puppet


def test_a_test_image_never_starts_on_a_real_vehicle():
    with pytest.raises(BadImage, match="only simulated"):
        Hypervisor(config_for(attackable=True), None, None, print)


def test_each_fault_ends_its_window_and_is_named():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        completed = flight.offboard.pack(mavlink.MAVLink_mission_item_reached_message(0))
        assert not says(flight, completed).killed  # for it is true
        flight.run(0.1)
        with mock.patch.object(flight.rooms.guide, "measure"):
            flight.rooms.guide.v = 2 * flight.certificate.eps_tc
            for data in (completed, b"noise", b"!it \x1b[31mbroke"):
                assert says(flight, data).killed
    assert [text.partition(" at V")[0] for text in flight.noted("misbehaviour", "text")] == [
        "silent: no answer in 50 ms",
        "false claim: said it had completed",
        "malformed: not a setpoint of the flight's kind",
        "crashed: it  [31mbroke",
    ]


def test_without_detection_a_fault_is_one_alarm_a_window():
    with Staged(HOVER, detect=False) as flight:
        flight.reach("flying")
        puppet = exposed(flight)

        def asks_for_too_much(_, question):
            flight.speaks(puppet, flight.offboard.setpoint((0, 0.5, 0, 0), question.numbers[observation.FEED_FORWARD]))

        with mock.patch.object(flight, "answer", asks_for_too_much):
            flight.run(0.1)
        assert (flight.rooms.alarms.counts, puppet.killed) == ({"over limit": 1}, False)


def test_a_controllers_last_words_are_read_though_its_death_is_seen_first():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        puppet = exposed(flight)
        puppet.far_end.send(b"!it broke")
        flight.dies(puppet)
    assert flight.noted("misbehaviour", "text") == ["crashed: it broke"]


def test_silence_is_blamed_on_a_controller_only_if_it_had_the_processor():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        flight.pool.grown_bytes = lambda _: 5 << 20
        for seconds in (0.001, 0.05):
            puppet = exposed(flight)
            puppet.is_asleep, puppet.processor_seconds = lambda: False, lambda seconds=seconds: seconds
            flight.silent.add(puppet.pid)
            flight.until(lambda puppet=puppet: puppet.killed)
    assert flight.noted("warning", "text")[0].startswith("This computer was too busy")
    assert flight.noted("misbehaviour", "text") == ["silent: no answer in 50 ms, having taken 5 MB of memory"]


def test_in_real_time_a_setpoint_leaves_at_once_and_a_busy_attacker_loses_its_priority():
    with (
        Staged(HOVER) as flight,
        mock.patch("hypervisor.wiring.crew.set_priority") as set_priority,
        mock.patch("hypervisor.wiring.budget.set_priority", set_priority),
    ):
        flight.reach("flying")
        flight.real_time, flight.flush = True, mock.Mock(side_effect=[b"frames", *[b""] * 1000])
        puppet = exposed(flight)
        flight.run(0.02)
        assert flight.flush.called
        assert {call.args[0] for call in set_priority.call_args_list} <= {Priority.CONTROLLER}
        puppet.processor_seconds = lambda: 0.03
        flight.until(lambda: puppet.killed)
        flight.run(0.05)
    set_priority.assert_any_call(Priority.ORDINARY, puppet.pid)
    set_priority.assert_any_call(Priority.CONTROLLER, mock.ANY)


def failing_forks(flight):
    def adopt(channel):
        flight.pool.forking.pop(channel).close()
        raise NoSandbox("no more processes")

    return mock.patch.object(flight.pool, "adopt", adopt)


def assert_safety_control_never_lapsed(flight):
    assert (flight.state.phase, flight.noted("abort", "text"), flight.rooms.alarms.counts) == ("flying", [], {})
    assert (flight.cycle.violations, flight.cycle.overruns) == ({}, 0)


def test_forks_that_keep_failing_are_warned_of_once_and_cost_only_the_controllers_turns():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        with failing_forks(flight), mock.patch.object(flight.pool, "fork", wraps=flight.pool.fork) as fork:
            flight.run(5)
        assert fork.call_count <= 2 * 50  # two spares, each tenth of a second
        exposed(flight)
        assert_safety_control_never_lapsed(flight)
    assert flight.noted("warning", "text") == [
        "no more processes",
        "No controller was to be had for 2 s, so safety control flew alone.",
    ]


def template_dies(flight):
    flight.pool.template_died_of = "the template died"
    while flight.pool.controllers:
        flight.hangs_up(max(flight.pool.controllers.values(), key=lambda puppet: puppet.pid))


def test_a_dead_template_is_named_and_replaced_and_its_controllers_are_not_blamed():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        for _ in range(2):
            exposed(flight)
            template_dies(flight)
            flight.run(1)
        exposed(flight)
        assert_safety_control_never_lapsed(flight)
    assert flight.noted("warning", "text") == ["the template died; a new one is started"] * 2


def test_a_template_that_keeps_dying_is_started_twice_a_second_and_told_of_once():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        with mock.patch.object(flight.pool, "restart") as restart:
            template_dies(flight)
            flight.run(1.9)
        assert_safety_control_never_lapsed(flight)
    assert (restart.call_count, flight.noted("warning", "text")) == (4, ["the template died; a new one is started"])


def test_no_template_is_started_before_the_last_one_is_known_to_be_dead():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        with mock.patch.object(flight.pool, "death", return_value=None):
            template_dies(flight)
            flight.run(1)
    assert (flight.pool.restarts, flight.noted("warning", "text")) == (0, [])


def test_a_stall_of_this_computer_hands_a_real_vehicle_over_though_no_state_is_missing():
    with Staged(HOVER, params={"COM_OF_LOSS_T": 60.0}) as flight:
        flight.reach("flying")
        flight.clock += 0.2
        flight.step()
    assert flight.state.hold_cause == "this computer stalled, and sent no setpoint for 0.21 s"


def test_an_estimator_reset_is_told_if_it_is_large_and_ends_a_fenced_flight_if_it_outgrows_the_estimates_error():
    with Staged(Mission("fenced", HOVER.waypoints, ceiling=20)) as flight:
        flight.reach("flying")
        for metres in (0.05, 0.4, 0.4):
            assert flight.state.hold_cause is None
            flight.fault("estimator_reset", jump=[metres, 0, 0], yaw=0)
            flight.run(0.1)
    assert len(flight.noted("warning", "text")) == 2
    assert flight.state.hold_cause.endswith("so the fence no longer holds")


def test_a_switch_of_estimators_ends_the_window_and_one_back_cancels_it():
    with Staged(Mission("fenced", HOVER.waypoints, ceiling=20)) as flight:
        flight.reach("flying")
        for metres in (0.4, -0.4, 0.4):
            flight.until(lambda: flight.cycle.mode == "TC")
            flight.fault("estimator_reset", jump=[metres, 0, 0], yaw=0, velocity=(0.3, 0, 0), tilt=0.03)
            flight.step()
            assert (flight.cycle.mode, flight.state.hold_cause) == ("SR", None)


def test_a_disturbance_beyond_the_bound_is_told_and_at_last_handed_over():
    with Staged(HOVER) as flight:
        flight.reach("flying")
        flight.fault("mass", scale=1.5)
        flight.reach("holding")
    assert flight.noted("disturbance", "passed") == [True]
    assert flight.state.hold_cause.startswith("the disturbance stayed above its bound")


def test_a_way_that_turns_out_to_be_barred_pauses_the_flight():
    post = Zone(inside=False, circle=Circle(6, 11, 0.5))
    with Staged(Mission("past a post", (Waypoint(0, 0, 2), Waypoint(0, 60, 2, speed=3)), zones=(post,))) as flight:
        flight.reach("flying", then=2.5)
        beyond = Mission("beyond", (Waypoint(12, 11, 2),))
        routing = route_mission(
            beyond, flight.certificate.motion, flight.certificate.clearance, Situation(is_first_route=False)
        )
        flight.order(*route_orders(routing, with_fence=False))
        flight.until(lambda: flight.rooms.guide.reference.paused, 20)
    assert flight.noted("warning", "text")[0].startswith("paused: on the way to the route's start")


def test_rejected_messages_are_journalled_with_the_statuses_and_not_one_by_one():
    with Staged(mission=None) as flight:
        flight.reach("waiting for a route")
        for _ in range(20):
            flight.gateway.send(b"junk")
        flight.run(0.6)
    assert flight.noted("rejected", "counts") == [{"malformed": 20}]
