"""Campaigns: a sample, the falsifier, and a Dask cluster of our own on loopback."""

import contextlib
import json
import math
import shlex
import socket
import subprocess
import sys
from dataclasses import replace

import distributed
import pytest

from flightstack._campaign import falsifier
from flightstack._campaign.settings import Settings
from flightstack._campaign.trial import Row
from flightstack._record.summary import Distance
from hypervisor.contracts.phases import Outcome
from tests.support import certificate, eventually, free_port, mission_file, run, start

slow = pytest.mark.slow
SETTINGS = Settings(
    mission="hop", profile="jmavsim", flights=60, seed=1, max_wind=5, max_mass_error=0.05, jobs=None, cluster=None
)
HARMLESS = Row(
    seed=1,
    attack="",
    outcome=Outcome.COMPLETED,
    reason=None,
    max_v=0,
    max_error=Distance(0, 0),
    max_disturbance=0.5,
    mission_s=0,
    attacks=9,
    alarms={},
    max_true_v=0,
    guarantee_held=True,
    wind=0,
    mass_scale=1,
    command="again",
)


def flown_again(flight, folder):
    return json.loads(run(*shlex.split(flight["command"])[1:], "--json", cwd=folder).stdout)


@slow
def test_a_campaigns_worst_flight_is_repeated_by_the_command_it_prints(tmp_path):
    result = run("campaign", "--flights", 3, "--seed", 40, "--json")
    campaign = json.loads(result.stdout)
    assert (result.returncode, campaign["outcomes"]) == (0, {"completed": 3})
    assert {flight["attack"] for flight in campaign["flights"]} == {"persistent", "optimal", "stealth"}
    assert flown_again(campaign["flights"][0], tmp_path)["max_true_v"] == campaign["max_true_v"]


def searched(monkeypatch, result_of):
    """With flights that end as `result_of` says."""
    plans = []

    def fly_all(generation):
        plans.extend(generation)
        return [replace(HARMLESS, **result_of(plan)) for plan in generation]

    monkeypatch.setattr(falsifier, "workers", lambda *_: contextlib.nullcontext(fly_all))
    result = falsifier.falsify(SETTINGS)
    assert len(plans) == SETTINGS.flights
    assert max(math.hypot(*plan.wind) for plan in plans) <= SETTINGS.max_wind + 0.01
    return result


def test_the_search_climbs_and_says_when_it_leaves_the_tube(monkeypatch):
    result = searched(monkeypatch, lambda plan: {"max_error": Distance(0.1, 0.73 + plan.mass_scale - 1)})
    assert [finding.breaks_certificate for finding in result.findings] == [False, True, False]
    assert "BROKE the certificate" in falsifier.in_words(result)


def test_a_flight_beyond_the_assumptions_counts_for_nothing(monkeypatch):
    too_windy = {
        "max_disturbance": 1.2,
        "guarantee_held": False,
        "outcome": Outcome.ABORTED,
        "max_error": Distance(9, 9),
    }
    assert not searched(monkeypatch, lambda plan: too_windy if any(plan.wind) else {}).falsified
    assert "nothing was tested" in falsifier.in_words(searched(monkeypatch, lambda _: too_windy))


def test_unless_it_was_the_attack_that_tripped_the_monitor(monkeypatch):
    stopped = {"max_disturbance": 2, "guarantee_held": False, "outcome": Outcome.ABORTED, "reason": "tripped"}
    result = searched(monkeypatch, lambda plan: stopped if "pump=1" in plan.attack else {})
    assert (result.falsified, result.findings[-1].reached) == (True, None)
    assert "It stopped a mission that completes unattacked: tripped." in falsifier.in_words(result)


@slow
@pytest.mark.parametrize("profile", ["jmavsim", "indoor"])
def test_the_falsifier_comes_near_the_tube_and_stays_inside(tmp_path, profile):
    hover = mission_file(tmp_path, (0, 0, 3, 9))
    result = run("campaign", hover, "--profile", profile, "--falsify", "--flights", 20, "--max-wind", 0, "--json")
    _, vertical, slowdown = json.loads(result.stdout)["findings"]
    assert (result.returncode, slowdown["reached"]) == (0, 0)
    assert 0.7 <= vertical["reached"] / certificate(profile).tube.vertical <= 1
    assert flown_again(vertical["flight"], tmp_path)["max_error"]["vertical"] == vertical["reached"]


@contextlib.contextmanager
def dask(role, *arguments, folder):
    command = [
        sys.executable,
        "-m",
        f"distributed.cli.dask_{role}",
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        *arguments,
    ]
    command += ["--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


@slow
def test_a_cluster_gives_the_results_of_local_cores_though_a_worker_is_killed(tmp_path):
    (elsewhere := tmp_path / "elsewhere").mkdir()  # the workers cannot see the mission from there
    mission_file(tmp_path, (0, 0, 3), (3, 0, 3))
    campaign = ("campaign", "mission.toml", "--flights", 6, "--seed", 7, "--json")
    port = free_port(socket.SOCK_STREAM)
    address = f"tcp://127.0.0.1:{port}"
    worker = ("worker", address, "--no-nanny", "--nthreads", "1", "--name")
    with (
        dask("scheduler", "--port", str(port), folder=elsewhere),
        dask(*worker, "doomed", folder=elsewhere) as doomed,
        dask(*worker, "spared", folder=elsewhere),
        distributed.Client(address, timeout=120) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        with start(*campaign, "--cluster", address, cwd=tmp_path) as remote:
            eventually(lambda: len(client.call_stack()) == 2)  # each is in a flight
            doomed.kill()
            on_cluster, errors = remote.communicate(timeout=600)
    assert remote.returncode == 0, errors
    assert json.loads(on_cluster) == json.loads(run(*campaign, cwd=tmp_path).stdout)
