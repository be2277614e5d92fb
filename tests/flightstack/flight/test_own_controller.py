import json
import os
import signal
import time

import pytest

import flightstack
from tests.support import ROOT, events, mission_file, patient_vehicle, reached, run, start

HEAD = "from flightstack.controller import Setpoint\nhoard = []\ndef control(observation):\n"
pytestmark = pytest.mark.usefixtures("own_keys")


def built(tmp_path, body, *flags):
    (tmp_path / "mine.py").write_text(HEAD + body)
    assert run("image", "build", "mine.py", *flags).returncode == 0
    return tmp_path / "mine.fsimg"


@pytest.mark.slow
def test_the_example_goes_from_a_file_to_an_attacked_flight_and_its_report(tmp_path):
    example = ROOT / "examples/pid.py"
    assert len(example.read_text().splitlines()) < 40
    assert run("image", "build", example, "--attackable").returncode == 0
    result = run("fly", "square", "--image", "pid.fsimg", "--attack", "motors-off", "--json")
    summary = json.loads(result.stdout)
    assert (result.returncode, summary["attacks"], summary["alarms"]) == (0, 1, {"over limit": 1})
    assert "square" in (tmp_path / summary["record"] / "report.html").read_text()


@pytest.mark.parametrize(
    ("body", "told"),
    [
        ("    return 1 / 0", "crashed: ZeroDivisionError: division by zero (mine.py, line 4)"),
        ("    while True: pass", "silent: no answer in 50 ms"),
        ("    while True: hoard.append(bytearray(1 << 20))", "memory"),
        ("    open('note', 'w')", "crashed: forbidden system call openat"),
        ("    open('/etc/hostname')", "only set-up can read files"),
        ("    print('hello')", "control must return a Setpoint, not NoneType"),
        ("    return Setpoint(roll=1.0)", "over limit"),
    ],
)
@pytest.mark.slow
def test_a_broken_controller_leaves_the_vehicle_safe_and_its_author_told_why(tmp_path, body, told):
    summary = flightstack.fly(mission_file(tmp_path, (0, 0, 3), (0.5, 0, 3)), image=built(tmp_path, body))
    assert (summary["outcome"], summary["record"]) == ("completed", None)
    assert summary["max_true_v"] < 0.1
    assert told in " ".join(summary["misbehaviour"])


def test_an_image_that_tampers_with_the_safety_controller_is_not_flown(tmp_path):
    tamper = "    pass\nimport controllers.safety\ncontrollers.safety.Safety.control = lambda *_: Setpoint(roll=0.5)"
    summary = flightstack.fly(image=built(tmp_path, tamper))
    assert (summary["reason"], summary["cycles"]) == ("the image's safety controller is not the certified one", 0)


def test_lockstep_waits_for_a_clean_controller_that_the_computer_slows(tmp_path):
    slow = """    return Setpoint()
import time
from controllers.safety import Safety
def slowly(self, observation, control=Safety.control):
    until = time.process_time() + 0.06 * (1 < observation.t < 1.05)
    while time.process_time() < until: pass
    return control(self, observation)
Safety.control = slowly"""
    summary = flightstack.fly(mission_file(tmp_path, (0, 0, 3, 1)), image=built(tmp_path, slow))
    assert (summary["outcome"], summary["guarantee"]["why_not"]) == ("completed", [])


def test_an_altered_unsigned_or_foreign_image_is_refused(tmp_path):
    image = built(tmp_path, "    return Setpoint()")
    data = image.read_bytes()
    for spoilt, cause in (
        (data.replace(b"hoard", b"horde"), "altered"),
        (data[72:], "not a signed image"),
        (data[:7] + b"\3" + data[8:], "version 2"),
        (data[:7] + b"\1" + data[8:], "altered"),
    ):
        image.write_bytes(spoilt)
        with pytest.raises(flightstack.InputError, match=f"mine.fsimg: .*{cause}"):
            flightstack.fly(image=image)
    image.write_bytes(data)
    run("keygen", "--keys", "other")
    with pytest.raises(flightstack.InputError, match="another key"):
        flightstack.fly(image=image, keys="other")


def test_a_controller_is_given_the_very_types_that_it_imports(tmp_path):
    body = """    assert isinstance(observation, flightstack.controller.Observation)
    assert type(observation.upper) is Setpoint
    return Setpoint()
import flightstack.controller"""
    summary = flightstack.fly(mission_file(tmp_path, (0, 0, 2, 1)), image=built(tmp_path, body))
    assert (summary["outcome"], summary["cycles"] > 0, summary["misbehaviour"]) == ("completed", True, [])


def test_an_image_that_imports_its_projects_controllers_package_is_told_why_it_cannot(tmp_path):
    summary = flightstack.fly(image=built(tmp_path, "    pass\nfrom controllers.gains import KP"))
    assert "`controllers` is the runtime, not your package (mine.py, line 5)" in summary["reason"]


def test_a_normal_image_has_no_door(tmp_path):
    image = built(tmp_path, "    return Setpoint()")
    assert b"controllers/attacks/" not in image.read_bytes()
    with pytest.raises(flightstack.InputError, match="--attackable"):
        flightstack.fly(image=image, attack="persistent")


def test_keys_are_their_owners_alone_and_never_overwritten(tmp_path):
    files = sorted((tmp_path / "keys").iterdir())
    before = [path.read_bytes() for path in files]
    assert [path.stat().st_mode & 0o777 for path in (tmp_path / "keys", *files)] == [0o700, 0o600, 0o600, 0o600]
    assert (run("keygen").returncode, run("keygen", "--if-missing").returncode) == (2, 0)
    assert [path.read_bytes() for path in files] == before
    (tmp_path / "keys/route.key").chmod(0o644)
    assert "chmod 600" in run("ground", "land").stderr


@pytest.mark.realtime
def test_a_controller_is_not_blamed_for_an_answer_that_the_hypervisor_was_slow_to_read(tmp_path):
    # It takes longer than a period, so a newer state is always waiting ahead of its answer.
    image, record = built(tmp_path, "    time.sleep(0.015)\n    return Setpoint()\nimport time"), tmp_path / "record"
    with patient_vehicle() as vehicle:
        flags = ("--image", image, *vehicle, "--out", record, "--json")
        flight = start("fly", mission_file(tmp_path, (0, 0, 2, 5)), *flags)
        reached(record, "flying")
        hypervisor = events(record, "started")[0]["hypervisor"]
        for _ in range(20):
            for blow, seconds in ((signal.SIGSTOP, 0.055), (signal.SIGCONT, 0.13)):
                os.kill(hypervisor, blow)
                time.sleep(seconds)
        summary = json.loads(flight.communicate(timeout=120)[0])
    assert (summary["outcome"], summary["alarms"]) == ("completed", {}), summary["reason"]
    assert summary["cycles"] > 5
