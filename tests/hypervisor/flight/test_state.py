"""The table of phases, and what is derived from it."""

import pytest

from hypervisor.contracts.phases import Phase
from hypervisor.flight.state import RULES, TRANSITIONS, FlightState, Trigger
from tests.support import ROOT


def after(*triggers):
    state = FlightState()
    for trigger in triggers:
        state.move(trigger)
    return state


def flying():
    return after(*[Trigger.NEXT] * 7)


def test_a_whole_flight_and_what_the_operator_is_shown():
    state, shown = FlightState(), []
    for trigger in (*[Trigger.NEXT] * 7, Trigger.LAND, Trigger.NEXT, Trigger.END):
        shown.append(state.shown_phase)
        state.move(trigger)
    assert [*shown, state.shown_phase] == [
        *("connecting", "waiting for a route", "arming", "taking off", "checking the hover"),
        *("entering Offboard", "entering Offboard", "flying", "landing", "landing", "done"),
    ]


@pytest.mark.parametrize(
    ("rule", "phases"),
    [
        ("before_arming", "CONNECTING WAITING_FOR_ROUTE ON_GROUND"),
        ("streaming", "ENTERING_OFFBOARD SETTLING FLYING TOUCHING_DOWN LEAVING_OFFBOARD"),
        ("in_control", "SETTLING FLYING"),
        ("on_route", "FLYING LEAVING_OFFBOARD"),
        ("stops_first", "FLYING"),
        ("winding_up", "HOLDING LEAVING_OFFBOARD LANDING DONE"),
        ("landing", "LEAVING_OFFBOARD LANDING"),
        ("touching_down", "TOUCHING_DOWN DESCENDING"),
        ("waits_out", "WAITING_OUT"),
    ],
)
def test_where_each_rule_holds(rule, phases):
    assert [phase.name for phase in Phase if getattr(RULES[phase], rule)] == phases.split()


def test_any_phase_can_end_and_one_that_is_armed_can_hold_or_land():
    for phase, rules in RULES.items():
        assert ((phase, Trigger.END) in TRANSITIONS) == (phase is not Phase.DONE)
        if not rules.before_arming and not rules.winding_up:
            assert TRANSITIONS[phase, Trigger.HOLD] is Phase.HOLDING
            # Setpoints go on until PX4 lands, and never begin for a landing.
            assert RULES[TRANSITIONS[phase, Trigger.LAND]].streaming == rules.streaming
    assert TRANSITIONS[Phase.HOLDING, Trigger.LAND] is Phase.LANDING


def test_nothing_leads_back_from_winding_up():
    assert all(RULES[end].winding_up for (start, _), end in TRANSITIONS.items() if RULES[start].winding_up)


def test_on_the_route_only_a_second_request_lands_at_once():
    state = flying()
    assert (state.landing_cause, state.heading_for_landing, state.must_land_now) == (None, False, False)
    state.request_landing("the time limit")
    assert (state.landing_cause, state.heading_for_landing, state.must_land_now) == ("the time limit", True, False)
    for _ in range(3):
        state.request_landing()
        assert (state.landing_cause, state.must_land_now) == ("the time limit", True)


def test_before_the_route_one_request_is_enough():
    state = after(*[Trigger.NEXT] * 6)
    assert not state.must_land_now
    state.request_landing()
    assert (state.landing_cause, state.must_land_now) == ("told to land", True)


def test_a_landing_that_nobody_asked_for_takes_no_orders_either():
    state = flying()
    state.move(Trigger.LAND)
    assert state.heading_for_landing


def test_the_first_cause_of_a_hold_is_kept():
    state = FlightState()
    assert state.hold_cause is None
    state.request_hold("first")
    state.request_hold("second")
    assert state.hold_cause == "first"


def test_a_cause_that_lasts_outranks_one_that_may_pass():
    state = flying()
    assert (state.cause_may_pass, state.watchdog_holds) == (False, False)
    state.request_hold("wind", passing=True)
    state.request_hold("link", passing=True)
    assert (state.hold_cause, state.cause_may_pass) == ("wind", True)
    state.request_hold("pilot")
    assert (state.hold_cause, state.cause_may_pass) == ("pilot", False)


def test_while_waiting_one_out_only_a_cause_that_lasts_counts():
    state = flying()
    state.request_hold("wind", passing=True)
    state.move(Trigger.WAIT_OUT)
    state.forget_passing_cause()
    state.request_hold("link", passing=True)
    assert (state.hold_cause, state.cause_may_pass) == (None, False)
    state.request_hold("pilot")
    assert state.hold_cause == "pilot"


@pytest.mark.parametrize(
    ("before", "trigger", "shown"),
    [
        (7, Trigger.WAIT_OUT, ["holding", "entering Offboard"]),
        (7, Trigger.TOUCH_DOWN, ["landing", "landing", "on the ground", "arming"]),
        (1, Trigger.TOUCH_DOWN, ["on the ground", "arming"]),
        (1, Trigger.TAKE_OVER, ["taking over", "checking the hover"]),
    ],
)
def test_the_other_ways_to_the_route(before, trigger, shown):
    start = [Trigger.NEXT] * before + [trigger]
    assert [after(*start, *[Trigger.NEXT] * steps).shown_phase for steps in range(len(shown))] == shown


def test_the_table_in_the_docs_is_this_one():
    rows = [line for line in (ROOT / "docs/architecture.md").read_text().splitlines() if line.startswith("| `")]
    for phase in Phase:
        (row,) = (row for row in rows if row.startswith(f"| `{phase.name}` |"))
        _, _, _, streaming, on_route, landing, _ = (cell.strip() for cell in row.split("|"))
        after_land = TRANSITIONS.get((phase, Trigger.LAND))
        assert (streaming == "Yes", on_route == "Yes") == (RULES[phase].streaming, RULES[phase].on_route)
        assert landing == (f"`{after_land.name}`" if after_land else "")
