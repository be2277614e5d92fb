import contextlib
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.attacks import intruder
from controllers.attacks.behaviours import BEHAVIOURS
from flightstack import InputError
from flightstack._files import shipped
from flightstack._ground.attacks import ROUTE_ATTACKS, load_script, parse_script
from flightstack._ground.station import Station
from flightstack._network import parse_rendezvous
from flightstack._table import Table
from hypervisor.contracts.orders import Land, Pause, Resume, decode
from hypervisor.uplink.auth import Authenticator
from tests.support import ROOT

KEY = bytes(32)
VERSION_1_STATUS = ROOT / "tests/flightstack/stored/version1-status.json"


class Vehicle(Authenticator):
    """Of version 1 unless it has a clock."""

    def __init__(self, began=1, key=KEY, clock=None):
        super().__init__(key, "drone", bytes([began]) * 16)
        self.began, self.clock = began, clock

    def status(self, *answers):
        news = {"began": self.began, "answers": answers, "last_order": self.last_sequence}
        news |= {} if self.clock is None else {"clock": self.clock}
        return self.sign_status(json.dumps(json.loads(VERSION_1_STATUS.read_text()) | news).encode())

    def meets(self, station, now=0.0):
        assert station.receive(self.status()) is None
        greeting = next(filter(None, map(self.accept, station.outgoing(now))))
        assert station.receive(self.status((greeting.sequence, "unknown order 'hello'")))
        return self


def test_an_order_is_repeated_until_it_is_answered_and_the_next_waits():
    station = Station(KEY, "drone")
    station.order(Pause(), Land())
    assert station.outgoing(0) == []
    vehicle = Vehicle().meets(station)
    (first,) = station.outgoing(1)
    assert (station.outgoing(1.1), station.outgoing(1.3)) == ([], [first])
    station.receive(vehicle.status((vehicle.accept(first).sequence, "")))
    second = vehicle.accept(station.outgoing(1.31)[0])
    station.receive(vehicle.status((second.sequence, "no")))
    assert (second.body, station.refusal, station.waiting) == (b'{"op":"land"}', "no", 0)


def test_an_order_that_another_station_overtook_gets_a_new_number():
    station = Station(KEY, "drone")
    vehicle = Vehicle().meets(station)
    station.order(Land())
    station.outgoing(0)
    vehicle.last_sequence = 1 << 50
    station.receive(vehicle.status())
    assert vehicle.accept(station.outgoing(0)[0])


def test_a_greeting_that_another_station_overtook_gets_a_new_number():
    station, vehicle = Station(KEY, "drone"), Vehicle()
    station.receive(vehicle.status())
    station.outgoing(0)
    vehicle.last_sequence = 1 << 50
    vehicle.meets(station)


def test_forged_and_replayed_statuses_are_ignored():
    station = Station(KEY, "drone")
    vehicle = Vehicle().meets(station)
    old, new = vehicle.status(), vehicle.status()
    heard = [station.receive(data) is not None for data in (new, new, old, Vehicle(1, b"x" * 32).status())]
    assert heard == [True, False, False, False]


@pytest.mark.parametrize("began", [1, 3])
def test_no_recording_of_another_flight_is_believed_before_or_beside_the_live_one(began):
    past = Vehicle(began)
    recording = [past.status()]
    past.meets(earlier := Station(KEY, "drone"))
    recording.append(past.status((earlier.status.last_order, "")))  # it even answers a greeting, but not ours
    station = Station(KEY, "drone")
    assert not any(map(station.receive, recording * 2))
    live = Vehicle(2).meets(station)
    assert not any(map(station.receive, recording))
    assert station.receive(live.status()).began == 2


def test_a_new_flight_gets_no_order_that_was_meant_for_the_one_before():
    station = Station(KEY, "drone")
    Vehicle(1).meets(station)
    station.order(Resume())
    Vehicle(2).meets(station)
    assert (station.refusal, station.outgoing(1)) == ("the vehicle began another flight", [])


@pytest.mark.parametrize(
    ("order", "patience_s", "life_s"), [(Resume(), 30, 5), (Land(), 60, 30), (Land(), 3, 3), (Resume(), 3, 3)]
)
def test_no_order_outlives_its_senders_patience(order, patience_s, life_s):
    station = Station(KEY, "drone", patience_s)
    vehicle = Vehicle(clock=100.0).meets(station)
    station.order(order)
    assert decode(vehicle.accept(station.outgoing(7)[0]).body) == (order, 100 + life_s)
    assert (station.overdue(7 + patience_s), station.overdue(7.1 + patience_s)) == (None, order)


def test_an_order_that_expired_on_its_way_is_signed_anew_while_patience_lasts():
    station = Station(KEY, "drone", patience_s=8)
    vehicle = Vehicle(clock=100.0).meets(station)
    station.order(Resume())
    late = vehicle.accept(station.outgoing(0)[0])
    vehicle.clock = 106.0
    station.receive(vehicle.status((late.sequence, "held back")))
    assert (station.refusal, decode(vehicle.accept(station.outgoing(6)[0]).body)) == (None, (Resume(), 108))


def test_a_script_is_shipped_for_every_behaviour_and_route_attack():
    assert {step.what for name in shipped("attacks") for step in load_script(name).steps} == {
        *BEHAVIOURS,
        *intruder.BEHAVIOURS,
        *ROUTE_ATTACKS,
    }


values = st.floats() | st.integers() | st.booleans() | st.text(max_size=2)


@given(
    st.sampled_from(["hang", "junk", "?"]),
    st.dictionaries(st.sampled_from(["at", "waypoint", "duration", "rate", "every_window"]), values),
)
def test_any_step_is_read_or_refused(what, rest):
    with contextlib.suppress(InputError):
        (step,) = parse_script(Table("a.toml", {"attack": [{"what": what, **rest}]}), "a").steps
        assert min(step.at, step.duration, step.waypoint) >= 0
        assert step.rate <= 20_000


@pytest.mark.parametrize("vehicle", ["#", "a/b", "+", "", "a\n", "x" * 65])
def test_a_vehicles_name_cannot_reach_into_other_topics(vehicle):
    with pytest.raises(InputError, match="--vehicle"):
        parse_rendezvous("mqtt://127.0.0.1", vehicle)


def test_a_password_in_a_url_is_refused_and_not_repeated():
    with pytest.raises(InputError, match=r"^mqtt://me:\*\*\*@127.0.0.1: .*FLIGHTSTACK_MQTT_PASSWORD$"):
        parse_rendezvous("mqtt://me:secret@127.0.0.1", "drone")
