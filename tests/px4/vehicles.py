"""The built PX4 that PX4_DIR names."""

import os
from pathlib import Path

import pytest

from sitl.px4 import Px4

needs_px4 = [pytest.mark.px4, pytest.mark.skipif("PX4_DIR" not in os.environ, reason="PX4_DIR is not set")]
INSTANCE = int(os.environ.get("PX4_INSTANCE", "5"))  # another lets two runs share a computer


def px4(simulator):
    return Px4(Path(os.environ["PX4_DIR"]), simulator, instance=INSTANCE)
