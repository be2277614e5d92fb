import json
import os
import subprocess
import sys

import pytest

import flightstack
import flightstack.controller
from flightstack._cli.main import main
from tests.support import mission_file, run


def test_the_public_api_is_small_and_named():
    assert flightstack.__all__ == ["InputError", "design", "fly", "run"]
    assert flightstack.controller.__all__ == ["Observation", "Setpoint"]


def test_help_imports_nothing_heavy():
    probe = "import sys; from flightstack._cli.main import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", probe], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pymavlink", "asyncio", "cryptography"} & set(loaded)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fly nowhere.toml", "nowhere.toml: no such file"),
        ("fly --profile bad.toml", "bad.toml: line 2: "),
        ("fly bad.toml", "bad.toml: line 2: "),
        ("fly --attack typo.toml", "typo.toml: attack 1.what: 'motor-off' is not one of motors-off"),
        ("fly --connect udp://", "udp://: not a link"),
        ("fly --connect serial:///dev/flightstack-none:57600", "cannot be opened"),
        ("fly --connect udpin://127.0.0.1:14999 --profile paper", "PX4 takes no torques"),
        ("fly --ground udp://127.0.0.1:0 --keys .", "route.key: line 1: expected"),
        ("fly --ground ftp://127.0.0.1", "ftp://127.0.0.1: expected udp://"),
        ("fly --gateway-socket bad.toml", "bad.toml: a socket needs a free name"),
        ("fly --client-id n-7", "--ground: must name the broker"),
        ("ground land --client-id n-7", "--client-id: is for a broker alone"),
        ("ground land --ground mqtt://127.0.0.1 --client-cert bad.toml", "--client-cert: is for mqtts:// alone"),
        ("ground land --ground mqtts://127.0.0.1 --client-key bad.toml", "--client-key: needs --client-cert"),
        ("ground land --ground mqtts://127.0.0.1 --client-cert bad.toml", "bad.toml: not a readable PEM certificate"),
        ("ground land --timeout nan", "--timeout: must be a positive number"),
        ("fly --attack empty.toml", "empty.toml: attack: missing"),
        ("fly --gust -1", "gust"),
        ("fly --time-limit nan", "--time-limit"),
        ("fly fenced.toml", "fenced.toml: the tube, 1.3 m deep, reaches below the floor of 2 m near waypoint 1"),
        ("mission show fenced.toml", "below the floor"),
        ("report .", "record"),
        ("campaign --flights 0", "--flights: 0 is outside"),
        ("campaign --falsify --attack stealth", "--attack: --falsify chooses its own"),
        ("campaign --falsify --profile paper", "its reference steps"),
        ("campaign --cluster tcp://127.0.0.1:1 --jobs 2", "--jobs: is for this computer's cores"),
        ("campaign --cluster nonsense://x", "--cluster: no Dask scheduler answers"),
        ("fly --attack ambush:dwon=1", "--attack: ambush: expected each of forward"),
        ("fly --attack ambush:down=nan", "--attack: ambush: down is outside -1 to 1"),
        ("fly --attack ambush:down", "--attack: ambush: down needs a number"),
        ("mission show room", "the tube, 1.3 m high, reaches above the ceiling of 3 m"),
        ("verify bad.toml", "bad.toml: line 1: not valid JSON"),
        ("sitl --px4-dir .", "no PX4 binary"),
        ("image build bad.toml --keys none", "image.key: no such key"),
    ],
)
def test_bad_input_exits_2_with_its_source_and_cause(tmp_path, monkeypatch, capsys, command, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    (tmp_path / "bad.toml").write_text("version = 1\nspeed = 1,5\n")
    (tmp_path / "typo.toml").write_text('[[attack]]\nwhat = "motor-off"\n')
    (tmp_path / "empty.toml").touch()
    (tmp_path / "route.key").write_text("hunter2")
    (tmp_path / "route.key").chmod(0o600)
    mission_file(tmp_path, (0, 0, 3), name="fenced.toml", top="floor = 2")
    assert main(command.split()) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "flights").exists()


def test_mission_show(capsys):
    assert main(["mission", "show", "paper", "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert [(point["north"], point["east"], point["up"]) for point in shown["waypoints"]] == [(1, 0, 2), (1, 2, 4)]
    assert (shown["skipped"], shown["length_m"], shown["expected_s"]) == ([], 2.83, 5.0)
    assert shown["warnings"] == []


def test_a_name_that_the_locale_cannot_show_is_escaped(tmp_path):
    mission = mission_file(tmp_path, (0, 0, 5), top='name = "Zo\\u00eb"')
    ascii_locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert run("mission", "show", mission, env=ascii_locale).stdout.startswith("Mission Zo\\xeb")
