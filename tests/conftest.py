import os

import pytest
from hypothesis import Phase, settings

from tests.support import patient_vehicle

# Shrinking a failed flight or route can take minutes, so a failure is shown as it was found.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def one_core_for_each_worker(request):
    """Lockstep flights run faster on one core. Tests against the wall clock keep them all."""
    cores, worker = os.sched_getaffinity(0), os.environ.get("PYTEST_XDIST_WORKER")
    if worker and not request.node.get_closest_marker("realtime"):
        os.sched_setaffinity(0, {sorted(cores)[int(worker[2:]) % len(cores)]})
    yield
    os.sched_setaffinity(0, cores)


@pytest.fixture
def vehicle():
    """The flags that fly a simulated vehicle against the wall clock."""
    with patient_vehicle() as flags:
        yield flags


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI only the real-PX4 tests may skip."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("px4"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture
def own_keys(tmp_path, monkeypatch):
    """In `keys`, below a working folder of the test's own."""
    from flightstack import _keys

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("FLIGHTSTACK_KEYS", str(tmp_path / "keys"))
    _keys.generate(tmp_path / "keys")
