"""Installed outside the checkout, the product still has all that it ships."""

import json
import subprocess
import sys
import sysconfig
import venv

import pytest

from tests.support import ROOT


def shell(*command, **options):
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installation_flies_the_shipped_files(tmp_path, source):
    if source == "wheel":
        shell(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        requirement = f"git+file://{ROOT}"
    venv.create(environment := tmp_path / "environment")
    (packages,) = environment.glob("lib/*/site-packages")
    # Dependencies are borrowed, to save a minute. A path named this way does not bring the checkout along.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = environment / "bin/python"
    shell(
        python,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        requirement,
        cwd=tmp_path,
    )
    assert shell(python, "-c", "import configs; print(configs.__file__)", cwd=tmp_path).startswith(str(packages))
    summary = json.loads(
        shell(environment / "bin/flightstack", "fly", "--attack", "persistent", "--json", cwd=tmp_path)
    )
    assert (summary["outcome"], summary["attacks"] > 0) == ("completed", True)
    assert (tmp_path / summary["record"] / "report.html").stat().st_size > 10_000
