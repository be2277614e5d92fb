"""The imports and the command that scripts rely on. They stay put, however the package is arranged inside."""

import dataclasses
import importlib
import inspect
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

from sitl.child import StartError
from sitl.config import ZURICH, ConfigError, SimConfig
from sitl.px4 import Px4Error

MANUAL = (Path(__file__).parents[2] / "docs/simulator.md").read_text()
REQUIRED = inspect.Parameter.empty

# In order, since a script may give them by position.
ARGUMENTS = {
    "sitl.config.overrides_for_model": {
        "hover_thrust": REQUIRED,
        "thrust_gain": REQUIRED,
        "thrust_lag": REQUIRED,
        "drag_linear": REQUIRED,
        "drag_quadratic": REQUIRED,
        "attitude_gain": REQUIRED,
        "rate_bandwidth": REQUIRED,
    },
    "sitl.process.Simulator": {"config": REQUIRED},
    "sitl.px4.Px4": {"px4_dir": REQUIRED, "simulator": "jmavsim", "instance": 0, "log_dir": None, "speed": 1.0},
    "sitl.serial_bridge.SerialBridge": {"px4_udp_url": REQUIRED, "baud": REQUIRED},
}
CONFIG_DEFAULTS = {
    "airframe": "jmavsim",
    "overrides": {},
    "mass_scale": 1,
    "seed": 0,
    "lockstep": False,
    "speed": 1,
    "patience_s": 0,
    "rate_hz": None,
    "delay_s": None,
    "wind": (0, 0, 0),
    "gust": 0,
    "noise": 1,
    "heading": 0,
    "home": (47.397742, 8.545594, 488),
    "system_id": 1,
    "hardware": False,
    "params": {},
    "listen": "udpin://127.0.0.1:0",
    "no_fix_s": 0,
    "refuse_arming_s": 0,
    "refuse_offboard_s": 0,
    "bystanders": False,
    "body_velocity": False,
    "reset_counter": 0,
    "silent_until_spoken": False,
    "mavlink1_start": False,
    "line_noise": False,
    "statustext_needs_gcs": False,
    "pty_link": None,
    "faults": (),
    "transmitter": True,
    "ground_station": False,
    "battery": 1,
    "stored_mission": False,
    "position_without_fix": False,
    "endurance_s": None,
    "sag": 0.15,
    "gps": True,
    "pilot_hovers_at": None,
}


@pytest.mark.parametrize("path", ARGUMENTS)
def test_a_documented_name_takes_the_same_arguments(path):
    module, name = path.rsplit(".", 1)
    signature = inspect.signature(getattr(importlib.import_module(module), name))
    found = [(parameter.name, parameter.default) for parameter in signature.parameters.values()]
    assert found == list(ARGUMENTS[path].items())


def test_the_configuration_has_the_same_fields_and_defaults():
    assert list(dataclasses.asdict(SimConfig()).items()) == list(CONFIG_DEFAULTS.items())
    assert SimConfig().home == ZURICH


def test_the_errors_are_caught_by_the_same_classes():
    assert issubclass(ConfigError, ValueError)
    assert issubclass(Px4Error, StartError)


def test_the_command_prints_the_url_and_stops_when_told():
    config = {"wind": [5, 0, 0], "lockstep": True}
    command = [sys.executable, "-m", "sitl", "--config", json.dumps(config)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as simulator:
        try:
            url = simulator.stdout.readline()
        finally:
            simulator.terminate()
    assert re.fullmatch(r"udpout://127\.0\.0\.1:\d+\n", url)
    assert simulator.returncode == 0


def test_every_import_in_the_manual_works():
    imports = re.findall(r"^from (sitl\S*) import (\w+)$", MANUAL, re.MULTILINE)
    assert imports
    for module, name in imports:
        assert hasattr(importlib.import_module(module), name)


def test_every_path_in_the_manual_exists():
    paths = re.findall(r"`(sitl/[\w/.]*)`", MANUAL)
    assert paths
    assert [path for path in paths if not (Path(__file__).parents[2] / path).exists()] == []
