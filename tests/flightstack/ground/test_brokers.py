"""Against a real Mosquitto that refuses, pauses, holds back and replays."""

import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

from flightstack._gateway.supervisor import GATEWAY_MODULE
from tests.flightstack.ground.mosquitto import Mosquitto, needs_mosquitto
from tests.support import descendants, events, eventually, free_port, mission_file, named, reached, run, summary_of

pytestmark = [pytest.mark.realtime, pytest.mark.slow, needs_mosquitto]
ORDERS, STATUS = "flightstack/drone/orders", "flightstack/drone/status"
STOPPED = "stopped before take-off"  # by `land`


def plain(broker, user=""):
    return "--ground", f"mqtt://{user}127.0.0.1:{broker.port}"


def warned(record, words):
    return eventually(lambda: any(words in event["text"] for event in events(record, "warning")))


def network_sockets(pid):
    """The local and the remote port of each."""
    ports = {}
    for protocol in ("tcp", "tcp6", "udp", "udp6", "raw", "raw6"):
        table = Path("/proc/net", protocol)
        for line in table.read_text().splitlines()[1:] if table.exists() else ():
            _, local, remote, *_, inode = line.split()[:10]
            ports[f"socket:[{inode}]"] = tuple(int(end.rpartition(":")[2], 16) for end in (local, remote))
    try:
        files = [os.readlink(fd) for fd in Path(f"/proc/{pid}/fd").iterdir()]
    except FileNotFoundError:
        return network_sockets(pid) if Path(f"/proc/{pid}/fd").exists() else []  # it closed one meanwhile, or died
    return [ports[file] for file in files if file in ports]


@pytest.mark.skipif(os.getuid() != 0, reason="only root can look into processes that hide their memory")
@pytest.mark.parametrize("scheme", ["mqtt", "udp"])
def test_no_process_but_the_gateway_has_a_socket_to_the_network(tmp_path, keys, launch, vehicle, scheme):
    record, autopilot_port = tmp_path / "record", int(vehicle[1].rpartition(":")[2])
    with Mosquitto(tmp_path) as broker:
        port = broker.port if scheme == "mqtt" else free_port()
        network = ("--ground", f"{scheme}://127.0.0.1:{port}")
        flight = launch("fly", *vehicle, mission_file(tmp_path, (0, 0, 2, 300)), *network, "--out", record, "--json")
        reached(record, "flying")
        assert run("ground", "pause", *network).returncode == 0
        gateway, hypervisor = named(flight.pid, GATEWAY_MODULE), named(flight.pid, "hypervisor")
        sockets = {pid: network_sockets(pid) for pid in (flight.pid, *descendants(flight.pid))}
        gateways = {gateway, *descendants(gateway)}
        streams = [os.readlink(f"/proc/{gateway}/fd/{fd}") for fd in range(3)]
        assert run("ground", "land", *network).returncode == 0
        summary = summary_of(flight)
    # The launcher and the hypervisor hold the key. The hypervisor's one socket is its link to the autopilot.
    assert sockets[flight.pid] == []
    assert [autopilot_port in ends for ends in sockets[hypervisor]] == [True]
    beyond_the_link = {pid for pid, ends in sockets.items() if any(autopilot_port not in pair for pair in ends)}
    assert beyond_the_link == gateways
    assert [port in ends for ends in sockets[gateway]] == [True]
    assert [stream.partition(":")[0] for stream in streams] == ["pipe", os.devnull, "pipe"]
    assert "hypervisor seccomp" in summary["protection"]


def test_client_certificates_and_a_client_id(tmp_path, keys, launch, vehicle):
    record = tmp_path / "record"
    with Mosquitto(tmp_path, client_certificates=True) as broker:
        network = ("--ground", f"mqtts://localhost:{broker.port}", "--ca-file", broker.certificate)
        identity = ("--client-cert", tmp_path / "client.crt", "--client-key", tmp_path / "client.pem")
        flight = launch("fly", *vehicle, *network, *identity, "--client-id", "n-7", "--out", record, "--json")
        reached(record, "waiting for a route")
        anonymous = run("ground", "land", *network, "--timeout", 2)
        assert (anonymous.returncode, "client certificate" in anonymous.stderr) == (1, True), anonymous.stderr
        distrustful = run("ground", "land", *network[:2], *identity, "--timeout", 2)
        assert "certificate verify failed" in distrustful.stderr
        assert run("ground", "land", *network, *identity).returncode == 0
        assert summary_of(flight)["reason"] == STOPPED
    assert " as n-7 " in broker.log.read_text()


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_the_systems_authorities_serve_though_they_are_a_folder_alone(tmp_path, keys, launch, vehicle, monkeypatch):
    """As on Ubuntu 22.04. OpenSSL reads such a folder only when it needs to, and by then the sandbox has closed."""
    broker, record, authorities = Mosquitto(tmp_path, "hunter2"), tmp_path / "record", tmp_path / "authorities"
    authorities.mkdir()
    shutil.copy(broker.certificate, authorities)
    subprocess.run(["openssl", "rehash", authorities], check=True)
    monkeypatch.setenv("SSL_CERT_DIR", str(authorities))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "none"))
    monkeypatch.setenv("FLIGHTSTACK_MQTT_PASSWORD", "hunter2")
    network = ("--ground", f"mqtts://pilot@localhost:{broker.port}")
    with broker:
        flight = launch("fly", *vehicle, *network, "--out", record, "--json")
        reached(record, "waiting for a route")
        assert run("ground", "land", *network).returncode == 0
        assert summary_of(flight)["reason"] == STOPPED


def test_the_vehicle_tells_of_the_brokers_refusal(tmp_path, keys, launch, vehicle, monkeypatch):
    monkeypatch.setenv("FLIGHTSTACK_MQTT_PASSWORD", "wrong")
    with Mosquitto(tmp_path, "hunter2") as broker:
        network = ("--ground", f"mqtts://pilot@localhost:{broker.port}", "--ca-file", broker.certificate)
        launch("fly", *vehicle, *network, "--out", tmp_path / "record")
        assert warned(tmp_path / "record", "the broker refused the connection: Not authorized")


def test_an_acl_that_refuses_orders_or_status_is_named(tmp_path, keys, launch, vehicle):
    acl = f"topic readwrite #\nuser reader\ntopic read {STATUS}\nuser writer\ntopic write {ORDERS}\n"
    record = tmp_path / "record"
    with Mosquitto(tmp_path, acl=acl) as broker:
        flight = launch("fly", *vehicle, *plain(broker), "--out", record, "--json")
        reached(record, "waiting for a route")
        assert run("ground", "pause", *plain(broker)).returncode in (0, 2)  # so the gateway is connected
        for user, topic in (("reader@", ORDERS), ("writer@", STATUS)):
            refused = run("ground", "land", *plain(broker, user), "--timeout", 3)
            assert (refused.returncode, f"ACL keeps {topic}" in refused.stderr) == (1, True), refused.stderr
        assert flight.poll() is None


def test_a_link_that_pauses_for_ten_seconds_loses_neither_its_connection_nor_an_order(tmp_path, keys, launch, vehicle):
    record = tmp_path / "record"
    with Mosquitto(tmp_path) as broker:
        mission = mission_file(tmp_path, (0, 0, 2, 300))
        flight = launch("fly", *vehicle, mission, *plain(broker), "--out", record, "--json")
        reached(record, "flying")
        watch = launch("ground", "watch", *plain(broker))
        assert watch.stdout.readline()
        with broker.paused():
            land = launch("ground", "land", *plain(broker))
            time.sleep(10)
        assert land.wait(60) == 0
        summary = summary_of(flight)
        assert "told to land" in "".join(watch.communicate(timeout=60))
    assert summary["reason"] == "told to land"
    assert not [warning for warning in summary["warnings"] if "gateway" in warning]
    assert broker.log.read_text().count("New client connected") == 3


def test_a_held_back_commit_is_given_up_and_never_arms_the_vehicle(tmp_path, keys, launch, vehicle):
    record, held = tmp_path / "record", []

    def relay(client, topic, payload):
        """The operator's broker is the attacker's, who passes on all but the commit."""
        if b'"op":"commit"' in payload:
            held.append(payload)
        else:
            (near if topic == STATUS else far).publish(topic, payload)

    (tmp_path / "near").mkdir()
    with (
        Mosquitto(tmp_path) as vehicles_broker,
        Mosquitto(tmp_path / "near") as operators_broker,
        operators_broker.client(ORDERS, relay) as near,
        vehicles_broker.client(STATUS, relay) as far,
    ):
        flight = launch("fly", *vehicle, *plain(vehicles_broker), "--fresh-orders", "--out", record, "--json")
        reached(record, "waiting for a route")
        sent = run("ground", "send", mission_file(tmp_path, (0, 0, 2)), *plain(operators_broker), "--timeout", 8)
        assert sent.returncode == 1
        assert "did not answer the order `commit` in 8 s, though its status arrives" in sent.stderr
        far.publish(ORDERS, held[-1])
        refusal = eventually(lambda: [event for event in events(record, "order") if "refused" in event])
        assert refusal[0]["refused"].startswith("the order `commit` was held back")
        assert run("ground", "land", *plain(operators_broker)).returncode == 0
        assert summary_of(flight)["reason"] == STOPPED
    assert "arming" not in [event["name"] for event in events(record, "phase")]


def test_a_past_flights_statuses_fool_neither_watch_nor_land(tmp_path, keys, launch, vehicle):
    record, recording = tmp_path / "record", []
    with Mosquitto(tmp_path) as broker:
        with broker.client(STATUS, lambda _client, _topic, payload: recording.append(payload)):
            flight = launch(
                "fly",
                *vehicle,
                mission_file(tmp_path, (0, 0, 2, 1)),
                *plain(broker),
                "--out",
                tmp_path / "past",
                "--json",
            )
            assert summary_of(flight)["outcome"] == "completed"
            eventually(lambda: b'"outcome":"completed"' in recording[-1].replace(b" ", b""))

        def amid_the_replay(*arguments):
            ground = launch("ground", *arguments, *plain(broker))
            with broker.client("none", print) as attacker:
                while ground.poll() is None:
                    attacker.publish(STATUS, recording[-1])
                    time.sleep(0.05)
            return ground.returncode, *ground.communicate()

        code, out, errors = amid_the_replay("watch", "--timeout", 3)
        assert (code, out, "are a replay" in errors) == (1, "", True), errors
        flight = launch("fly", *vehicle, *plain(broker), "--out", record, "--json")
        reached(record, "waiting for a route")
        assert amid_the_replay("land")[0] == 0
        assert summary_of(flight)["reason"] == STOPPED


def test_a_broker_that_is_not_there_is_named_at_both_ends(tmp_path, keys, launch, vehicle):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        network = ("--ground", f"mqtt://127.0.0.1:{closed.getsockname()[1]}")
        launch("fly", *vehicle, *network, "--out", tmp_path / "record")
        assert "cannot be reached: Connection refused" in run("ground", "land", *network, "--timeout", 1).stderr
        assert warned(tmp_path / "record", "cannot be reached: Connection refused")
