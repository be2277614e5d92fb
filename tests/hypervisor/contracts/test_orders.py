import json

import pytest

from hypervisor.contracts import orders
from hypervisor.contracts.actions import Action
from hypervisor.contracts.orders import Commit, Knot, Refused, RoutePart, SetFence, Zone


def decoded(**values):
    return orders.decode(json.dumps(values).encode())


@pytest.mark.parametrize(
    "order",
    [
        SetFence(zones=[]),
        SetFence([Zone(True, [(1.0, 2.0), (3.0, 4.0)], 0.0), Zone(False, [(5.0, 6.0)], 7.0)], floor=1.5, ceiling=9.0),
        RoutePart("a", 10, [Knot(1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0)]),
        Commit("a", 11, extend=True, land=False),
        Commit("a", 11, extend=False, land=True),
        orders.ActionsPart("a", 6, [Action(1.5, 206, 100, (5.0, None))]),
        Commit("a", 11, extend=False, land=True, actions=7),
        orders.Pause(),
        orders.Resume(),
        orders.Return(),
        orders.Land(),
        orders.Hello(),
        orders.Refresh(),
        orders.Admit(),
        orders.Finish(),
        orders.Finish("it crashed"),
    ],
    ids=repr,
)
def test_an_order_survives_the_trip(order):
    assert orders.decode(orders.encode(order)) == (order, None)
    assert orders.decode(orders.encode(order, expires=2.5)) == (order, 2.5)


def test_no_byte_is_wasted():
    assert orders.encode(Commit(1, 2, False, True)) == b'{"op":"commit","route":1,"knots":2,"extend":false,"land":true}'


def test_a_knots_position_is_north_east_and_down():
    assert Knot(1, 2, 3, 4, 5, 6, 7).position == (1, 2, 3)


def test_an_unknown_order_is_named():
    with pytest.raises(Refused, match=r"^unknown order 'fly'$"):
        decoded(op="fly", route=1)


def test_a_malformed_order_says_what_is_wrong():
    with pytest.raises(Refused, match=r"^malformed order: 'op'$"):
        decoded()


@pytest.mark.parametrize(
    "body",
    [
        b"land",
        b'"land"',
        b"[" * 5000,
        b'{"op": []}',
        b'{"op": "land", "when": "later"}',
        b'{"op": "land", "expires": "never"}',
        b'{"op": "fence", "floor": "low"}',
        b'{"op": "fence", "ceiling": 1%s}' % (b"0" * 400),
        b'{"op": "fence", "zones": [{"inside": true, "points": [[1]], "radius": 0}]}',
        b'{"op": "part", "route": 1, "first": 0, "knots": [[1, 2, 3]]}',
        b'{"op": "actions", "route": 1, "first": 0, "actions": [[1, NaN, 0, []]]}',
        b'{"op": "commit", "route": 1}',
    ],
    ids=lambda body: body[:40].decode(),
)
def test_whatever_has_the_wrong_shape_is_refused(body):
    with pytest.raises(Refused, match=r"^malformed order: "):
        orders.decode(body)


def test_three_orders_are_about_a_program():
    some = (orders.Refresh(), orders.Admit(), orders.Finish(), orders.Pause())
    assert [isinstance(order, orders.ProgramOrder) for order in some] == [True, True, True, False]
