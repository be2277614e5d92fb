"""Simulator, stack, broker and ground station as separate commands."""

import os
import signal
import time

import pytest
from paho.mqtt import publish, subscribe

from flightstack import _keys
from flightstack._ground.station import Station
from hypervisor.contracts.orders import Land, Pause
from tests.flightstack.ground.mosquitto import Mosquitto, needs_mosquitto
from tests.support import (
    columns,
    events,
    eventually,
    free_port,
    kilobytes,
    mission_file,
    named,
    reached,
    run,
    summary_of,
)

pytestmark = pytest.mark.realtime


@needs_mosquitto
def test_a_mission_over_tls_survives_an_attack_a_broker_restart_and_a_dead_gateway(
    tmp_path, keys, launch, vehicle, monkeypatch
):
    monkeypatch.setenv("FLIGHTSTACK_MQTT_PASSWORD", "hunter2")
    broker, record = Mosquitto(tmp_path, "hunter2"), tmp_path / "record"
    network = (
        "--ground",
        f"mqtts://pilot@localhost:{broker.port}",
        "--ca-file",
        broker.certificate,
        "--vehicle",
        "n-7",
    )
    with broker:
        flight = launch("fly", *vehicle, *network, "--attackable", "--out", record, "--json")
        reached(record, "waiting for a route")  # so that no ground station gives up on a slow start
        monkeypatch.setenv("FLIGHTSTACK_MQTT_PASSWORD", "wrong")
        assert "authorized" in run("ground", "land", *network, "--timeout", 1).stderr
        monkeypatch.setenv("FLIGHTSTACK_MQTT_PASSWORD", "hunter2")
        ground = launch(
            "ground", "send", mission_file(tmp_path, (0, 0, 3), (8, 0, 3, 6)), "--attack", "persistent", *network
        )
        eventually(lambda: events(record, "attack"))
    time.sleep(1)
    before = len(events(record, "attack"))
    with broker:
        eventually(lambda: len(events(record, "attack")) > before)
        os.kill(named(flight.pid, "flightstack._gateway"), signal.SIGKILL)
        summary = summary_of(flight)
        assert ground.wait(60) == 0
    assert (flight.returncode, summary["outcome"]) == (0, "completed"), summary["reason"]
    assert "The gateway died and was started again." in summary["warnings"]


@needs_mosquitto
@pytest.mark.slow
def test_land_is_obeyed_under_constant_attack_and_no_message_acts_twice(tmp_path, keys, launch, vehicle):
    with Mosquitto(tmp_path) as broker:
        record, network, where = (
            tmp_path / "record",
            ("--ground", f"mqtt://127.0.0.1:{broker.port}"),
            {"hostname": "127.0.0.1", "port": broker.port},
        )
        flight = launch(
            "fly",
            *vehicle,
            mission_file(tmp_path, (0, 0, 2, 300)),
            *network,
            "--attack",
            "persistent",
            "--out",
            record,
            "--json",
        )
        eventually(lambda: events(record, "attack"))
        station = Station(_keys.read_key(keys, _keys.ROUTE), "drone", local=True)
        status = station.receive(subscribe.simple("flightstack/drone/status", **where).payload)
        pause = station.sign(Pause(), status.last_order + 1)
        publish.multiple([("flightstack/drone/orders", pause, 1, True)] * 3, **where)
        eventually(lambda: events(record, "rejected"))
        assert run("ground", "resume", *network).returncode == 0
        os.kill(named(flight.pid, "flightstack._gateway"), signal.SIGKILL)  # the next one is handed the retained pause
        assert "no status from other" in run("ground", "land", *network, "--vehicle", "other", "--timeout", 1).stderr
        assert run("ground", "land", *network).returncode == 0
        summary = summary_of(flight)
    assert (summary["outcome"], summary["reason"], summary["disarmed"]) == ("aborted", "told to land", True)
    assert [event["name"] for event in events(record, "order")] == ["fence", "commit", "pause", "resume", "land"]
    assert summary["max_true_v"] <= 1


def rides_out_the_flood(flight, record, network, messages):
    stack = [flight.pid, named(flight.pid, "hypervisor"), named(flight.pid, "flightstack._gateway")]

    def memory_after(count):
        while not any(sum(event["counts"].values()) > count for event in events(record, "rejected")[-1:]):
            assert time.monotonic() < deadline, "the flood does not arrive"
            time.sleep(0.3)
        return [kilobytes(pid, "Anonymous") for pid in stack]

    deadline = time.monotonic() + 120
    early, late = memory_after(messages / 10), memory_after(messages)
    assert run("ground", "land", *network).returncode == 0
    summary = summary_of(flight)
    assert (summary["reason"], summary["disarmed"]) == ("told to land", True)
    assert summary["max_true_v"] <= 1
    assert late == pytest.approx(early, abs=1024)


@pytest.mark.slow
def test_land_gets_through_a_flood_and_memory_stays_flat(tmp_path, keys, launch, vehicle):
    record, network = tmp_path / "record", ("--ground", f"udp://127.0.0.1:{free_port()}")
    (flood := tmp_path / "flood.toml").write_text(
        "".join(f'[[attack]]\nwhat = "{what}"\nduration = 120\nrate = 5000\n' for what in ("junk", "forged"))
    )
    flight = launch("fly", *vehicle, mission_file(tmp_path, (0, 0, 2, 300)), *network, "--out", record, "--json")
    reached(record, "flying")
    launch("ground", "attack", flood, *network)
    rides_out_the_flood(flight, record, network, 300_000)


@needs_mosquitto
@pytest.mark.slow
def test_land_gets_through_a_flood_at_the_broker(tmp_path, keys, launch, vehicle):
    forged = Station(bytes(32), "drone").sign(Land(), 1, bytes(16))
    with Mosquitto(tmp_path) as broker:
        record, network = tmp_path / "record", ("--ground", f"mqtt://127.0.0.1:{broker.port}")
        flight = launch("fly", *vehicle, mission_file(tmp_path, (0, 0, 2, 300)), *network, "--out", record, "--json")
        reached(record, "flying")
        with broker.flooded("flightstack/drone/orders", [forged, b"junk" * 20] * 50, rate=10_000):
            rides_out_the_flood(flight, record, network, 60_000)


@pytest.mark.slow
def test_a_route_is_replaced_extended_and_fenced_in_flight(tmp_path, keys, launch, vehicle):
    record, network = tmp_path / "record", ("--ground", f"udp://127.0.0.1:{free_port()}")
    flight = launch("fly", *vehicle, *network, "--out", record, "--json")
    reached(record, "waiting for a route")

    def send(name, waypoint, *flags, top="heading = 0"):
        return run("ground", "send", mission_file(tmp_path, waypoint, name=name, top=top), *flags, *network)

    assert send("first.toml", (0, 0, 3, 300), top="heading = 0\nceiling = 9").returncode == 0
    reached(record, "flying")
    too_high = send("high.toml", (0, 0, 8))
    assert too_high.returncode == 2
    assert "high.toml: the vehicle refused: the tube, 1.2 m high, reaches above the ceiling of 9 m" in too_high.stderr
    assert send("second.toml", (2, 0, 3), top='heading = 0\nfinish = "hover"').returncode == 0
    assert send("third.toml", (2, 2, 3), "--extend", "--watch").returncode == 0
    assert summary_of(flight)["outcome"] == "completed"
    table = columns(record)
    assert (table["ref_x"][-1], table["ref_y"][-1], table["ref_z"].min()) == (2, 2, -3)
