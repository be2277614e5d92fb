import contextlib
import json
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.attacks.behaviours import BEHAVIOURS
from flightstack import InputError
from flightstack._files import shipped
from flightstack._gateway.udp import HELLO
from flightstack._ground.attacks import ROUTE_ATTACKS, load_script, parse_script
from flightstack._ground.station import Station
from flightstack._network import parse_rendezvous
from flightstack._table import Table
from hypervisor.contracts.orders import Land, Pause
from hypervisor.uplink.auth import Authenticator
from tests.support import ROOT

KEY = bytes(32)
VERSION_1_STATUS = ROOT / "tests/flightstack/stored/version1-status.json"


class Vehicle(Authenticator):
    def __init__(self, began=1, key=KEY):
        super().__init__(key, "drone", bytes([began]) * 16)
        self.began = began

    def status(self, *answers):
        news = {"began": self.began, "answers": answers, "last_order": self.last_sequence}
        return self.sign_status(json.dumps(json.loads(VERSION_1_STATUS.read_text()) | news).encode())


def orders(station, now):
    return [message for message in station.outgoing(now) if message != HELLO]


def test_an_order_is_repeated_until_it_is_answered_and_the_next_waits():
    station, vehicle = Station(KEY, "drone"), Vehicle()
    station.order(Pause(), Land())
    assert orders(station, 0) == []
    station.receive(vehicle.status())
    (first,) = orders(station, 1)
    assert (orders(station, 1.1), orders(station, 1.3)) == ([], [first])
    station.receive(vehicle.status((vehicle.accept(first).sequence, "")))
    second = vehicle.accept(orders(station, 1.31)[0])
    station.receive(vehicle.status((second.sequence, "no")))
    assert (second.body, station.refusal, station.waiting) == (b'{"op":"land"}', "no", 0)


def test_an_order_that_another_station_overtook_gets_a_new_number():
    station, vehicle = Station(KEY, "drone"), Vehicle()
    station.order(Land())
    station.receive(vehicle.status())
    orders(station, 0)
    vehicle.last_sequence = 1 << 30
    station.receive(vehicle.status())
    assert vehicle.accept(orders(station, 0)[0])


def test_forged_replayed_and_earlier_flights_status_is_ignored():
    station, vehicle = Station(KEY, "drone"), Vehicle(began=2)
    old, new = vehicle.status(), vehicle.status()
    heard = [
        station.receive(data) is not None
        for data in (new, new, old, Vehicle(1).status(), Vehicle(3, b"x" * 32).status(), Vehicle(3).status())
    ]
    assert heard == [True, False, False, False, False, True]


def test_a_script_is_shipped_for_every_behaviour_and_route_attack():
    assert {step.what for name in shipped("attacks") for step in load_script(name).steps} == {
        *BEHAVIOURS,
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


@pytest.mark.parametrize(("policy", "tcp"), [("UDP", False), ("MQTT", True)])
def test_the_gateways_sandbox(policy, tcp):
    probe = f"""
import os, socket
from flightstack._gateway import confine
confine.confine(confine.{policy}, os.getppid())
for attempt in (lambda: open(os.devnull), os.fork, lambda: os.kill(os.getppid(), 0),
                lambda: socket.socket(socket.AF_UNIX), lambda: socket.socket(type=socket.SOCK_DGRAM), socket.socket):
    try:
        attempt()
        os.write(1, b"y")
    except OSError:
        os.write(1, b"n")
os._exit(0)
"""
    assert subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True).stdout == "nnnnn" + "ny"[tcp]
