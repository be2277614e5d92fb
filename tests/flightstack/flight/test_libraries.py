"""Controllers that lean on solvers, networks and C fly in the sandbox, and raise no alarm."""

import shutil

import pytest

import flightstack
from tests.flightstack.flight import library_controllers
from tests.support import ROOT, mission_file, run

pytestmark = pytest.mark.usefixtures("own_keys")


def flown(name, folder, mission, **options):
    if name == "c" and not shutil.which("cc"):
        pytest.skip("no C compiler")
    includes = library_controllers.write(name, folder)
    built = run("image", "build", "mine.py", *(["--include", *includes] if includes else []))
    assert (built.returncode, built.stderr) == (0, "")
    for path in includes:  # what flies is what was signed
        shutil.move(path, f"{path}.moved")
    summary = flightstack.fly(mission, image="mine.fsimg", out="record", **options)
    assert (summary["outcome"], summary["misbehaviour"]) == ("completed", []), summary["reason"]
    log = (folder / "record/controller.log").read_text()
    assert [text for text in library_controllers.IN_THE_LOG.get(name, ()) if text not in log] == []
    return summary


@pytest.mark.slow
@pytest.mark.parametrize("name", library_controllers.SET_UPS)
def test_each_flies_the_square_with_long_windows(tmp_path, name):
    assert flown(name, tmp_path, "square", window=10)["controller_share"] > 0.2  # a slow solver skips steps


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(library_controllers.SET_UPS.keys() - {"cvxpy"}))
def test_each_that_needs_no_warm_up_flies_in_the_papers_windows_too(tmp_path, name):
    assert flown(name, tmp_path, mission_file(tmp_path, (0, 0, 3), (2, 0, 3)))["controller_share"] > 0.2


@pytest.mark.slow
def test_the_example_mpc_flies_nearly_all_of_the_survey():
    assert run("image", "build", ROOT / "examples/mpc.py").returncode == 0
    summary = flightstack.fly("survey", image="mpc.fsimg", window=10, wind=(3, 0), gust=1)
    assert (summary["outcome"], summary["alarms"], summary["guarantee"]["held"]) == ("completed", {}, True)
    assert summary["controller_share"] >= 0.95


def test_the_example_network_flies_on_its_signed_weights():
    folder = ROOT / "examples/neural"
    assert run("image", "build", folder / "policy.py", "--include", folder / "weights.json").returncode == 0
    summary = flightstack.fly("hop", image="policy.fsimg")
    assert (summary["outcome"], summary["alarms"], summary["refresh"]) == ("completed", {}, "fork")
    assert summary["controller_share"] > 0.8
    assert summary["tracking_error"]["horizontal"] < 0.1
