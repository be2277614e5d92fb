"""The built PX4 that PX4_DIR names, and flights on it."""

import os
from pathlib import Path

import pytest

from sitl.px4 import Px4
from tests.support import fly

needs_px4 = [pytest.mark.px4, pytest.mark.skipif("PX4_DIR" not in os.environ, reason="PX4_DIR is not set")]
INSTANCE = int(os.environ.get("PX4_INSTANCE", "5"))  # another lets two runs share a computer
SHOWN = (
    *("outcome", "reason", "max_v", "max_true_v", "max_true_error", "max_disturbance", "mission_s", "cycles"),
    *("attacks", "overruns", "refresh_ms", "guarantee", "resumes", "pictures", "left_out", "warnings"),
    *("max_error", "controller_share", "answer_ms", "guard_steps", "tracking_error"),
)


def px4(simulator):
    return Px4(Path(os.environ["PX4_DIR"]), simulator, instance=INSTANCE)


def flown(url, mission="paper", **options):
    summary = fly(mission, connect=url, **options)
    print({key: summary[key] for key in SHOWN})
    return summary


def completed(summary):
    assert (summary["outcome"], summary["disarmed"]) == ("completed", True), summary["reason"]
    assert max(summary["max_v"], summary["max_true_v"]) <= 1
    return summary
