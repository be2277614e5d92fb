import pytest

from tests.support import run, start


@pytest.fixture
def keys(tmp_path, monkeypatch):
    monkeypatch.setenv("FLIGHTSTACK_KEYS", str(tmp_path / "keys"))
    assert run("keygen").returncode == 0
    return tmp_path / "keys"


@pytest.fixture
def launch():
    """Starts flightstack commands, and ends those that a failed test leaves behind."""
    started = []
    yield lambda *arguments: started.append(start(*arguments)) or started[-1]
    for process in started:
        process.kill()
        process.communicate()
