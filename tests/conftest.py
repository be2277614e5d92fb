import os

import pytest
from hypothesis import Phase, settings

# Shrinking a failed flight or route can take minutes, so a failure is shown as it was found.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, phases=[Phase.explicit, Phase.generate]
)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    """In CI only the real-PX4 tests may skip."""
    report = yield
    if report.skipped and os.environ.get("CI") and not item.get_closest_marker("px4"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report
