import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from flightstack._design import store
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
from tests.support import ROOT


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """The folder of an empty store."""
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    return tmp_path / "flightstack"


def test_an_edited_stored_certificate_is_computed_again(cache):
    first = certificate_for(load_profile("paper"))
    (stored,) = cache.iterdir()
    edited = stored.read_text().replace('"t_r": 0.15', '"t_r": 0.95')
    assert '"t_r": 0.95' in edited
    stored.write_text(edited)
    assert certificate_for(load_profile("paper")).text == first.text


def test_a_stored_certificate_with_a_good_checksum_and_a_false_claim_is_computed_again(cache):
    profile = load_profile("paper")
    first = certificate_for(profile)
    (stored,) = cache.iterdir()
    too_good = json.dumps(first.to_json() | {"t_uc": 0.4})
    store._write_entry(stored, store._recipe(profile, None), too_good.encode())
    assert certificate_for(profile).text == first.text


def test_a_change_to_a_formulation_retires_the_stored_certificate(cache, tmp_path, monkeypatch):
    sources = shutil.copytree(Path(store.__file__).parent, tmp_path / "design")
    monkeypatch.setattr(store, "_DESIGN_FOLDER", sources)
    certificate_for(load_profile("paper"))
    with (sources / "torque/formulation.py").open("a") as file:
        file.write("# changed\n")
    certificate_for(load_profile("paper"))
    assert len(list(cache.iterdir())) == 2


@pytest.mark.parametrize("name", ["paper", "jmavsim"])
def test_a_stored_certificate_is_found_without_scipy_or_cvxpy(name):
    certificate_for(load_profile(name))
    script = f"""
import sys
sys.modules["scipy"] = sys.modules["cvxpy"] = None  # importing either is now an error
from flightstack._design.profile import load_profile
from flightstack._design.store import certificate_for
certificate_for(load_profile("{name}"))
"""
    subprocess.run([sys.executable, "-c", script], cwd=ROOT, check=True)
