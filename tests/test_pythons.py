"""CI's search for interpreters must not let one version pass for several."""

import pytest

from tests import pythons


@pytest.fixture
def install(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path / "pyenv"))

    def install(name, script):
        (path := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        return path

    return install


def test_it_finds_each_supported_version_on_the_path_and_in_pyenv(install):
    on_path = install("bin/python3.14", "echo Python 3.14.0rc1")
    in_pyenv = install("pyenv/versions/3.12.1/bin/python3", "echo Python 3.12.1")
    install("pyenv/versions/3.9.18/bin/python3", "echo Python 3.9.18")
    install("bin/python3.13", "exit 127")
    assert pythons.find() == {"3.12": in_pyenv, "3.14": on_path}


def test_two_builds_of_one_version_are_not_enough(install):
    install("bin/python3", "echo Python 3.11.2")
    install("pyenv/versions/3.11.7/bin/python3", "echo Python 3.11.7")
    with pytest.raises(SystemExit, match=r"Two supported Pythons are needed.*Found: 3\.11\."):
        pythons.main()
