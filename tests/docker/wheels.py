"""Python packages for containers that have no network, downloaded once for each list of requirements."""

import hashlib
import os
import sys
import tempfile
from pathlib import Path

from tests.docker.commands import output

_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "flightstack-tests")


def downloaded(requirements, python):
    """A folder of wheels for that version of Python."""
    return _cached(["download", *requirements], "--dest", python)


def unpacked(requirements, python):
    """A folder to put on PYTHONPATH."""
    return _cached(["install", "--no-compile", *requirements], "--target", python)


def _cached(arguments, folder_option, python):
    arguments = [*arguments, "--only-binary=:all:", f"--python-version={python}"]
    folder = _CACHE / hashlib.sha256(repr(arguments).encode()).hexdigest()[:12]
    if not folder.exists():
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:  # so that half a download is never kept
            output(sys.executable, "-m", "pip", *arguments, folder_option, Path(scratch, "whole"))
            Path(scratch, "whole").rename(folder)
    return folder
