"""An order that was held back on its way, from the ground station's signature to the vehicle's answer."""

import math

import pytest

from flightstack._ground.station import route_orders
from flightstack._missions.routing import route_mission
from hypervisor.contracts import orders
from hypervisor.uplink.freshness import Freshness
from tests.hypervisor.flight.staged import LOW_LINE, Staged


def refusals_of(flight):
    return [answer.refusal for answer in flight.rooms.gate.answers if answer.refusal]


def test_an_order_is_good_up_to_its_last_instant_on_the_vehicles_own_clock():
    now = [100.0]
    freshness = Freshness(lambda: now[0], demanded=True)
    now[0] = 108.0
    assert freshness.clock() == 8
    freshness.require(orders.Land(), 8.0)
    with pytest.raises(orders.Refused, match=r"^the order `land` was held back, and came 0.5 s after it had expired$"):
        freshness.require(orders.Land(), 7.5)
    with pytest.raises(orders.Refused, match="held back"):
        freshness.require(orders.Land(), math.nan)


@pytest.mark.parametrize(("demanded", "refusals"), [(False, 0), (True, 1)])
def test_an_order_of_version_1_is_obeyed_unless_freshness_is_demanded(demanded, refusals):
    with Staged(mission=None, config={"demand_freshness": demanded}) as flight:
        flight.reach("waiting for a route", then=0.5)
        station = flight.operator.station
        flight.gateway.send(station.sign(orders.Land(), station.status.last_order + 1))
        flight.turn()
        assert flight.state.heading_for_landing != demanded
    why = "this vehicle takes only orders that expire; use a newer ground station"
    assert refusals_of(flight) == [why] * refusals


@pytest.mark.parametrize(("withheld_s", "arms"), [(4, True), (6, False)])
def test_a_withheld_commit_does_not_arm_the_vehicle_later(withheld_s, arms):
    with Staged(mission=None) as flight:
        flight.reach("waiting for a route", then=0.5)
        station = flight.operator.station
        *parts, commit = route_orders(
            route_mission(LOW_LINE, flight.certificate.motion, flight.certificate.clearance), False
        )
        flight.order(*parts)
        station.order(commit)
        (withheld,) = station.outgoing(flight.clock)
        flight.operator.outgoing = lambda _: []  # the operator gives up
        flight.run(withheld_s)
        flight.gateway.send(withheld)
        flight.run(3)
        assert flight.autopilot.armed == arms
    assert ["was held back" in text for text in refusals_of(flight)] == [True] * (not arms)
