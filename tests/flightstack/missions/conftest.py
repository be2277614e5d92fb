import json

import pytest

from flightstack._errors import InputError
from flightstack._missions.load import load_mission


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Saves text, bytes or JSON values as a file and loads it."""
    folder = tmp_path_factory.mktemp("missions")

    def save_and_load(content, name="route.txt"):
        if not isinstance(content, str | bytes):
            content = json.dumps(content, indent=4)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_mission(folder / name)

    return save_and_load


@pytest.fixture(scope="session")
def refusal(load):
    """The message with which the content is refused, which always starts with the file."""

    def message(content, name="route.txt"):
        with pytest.raises(InputError) as caught:
            load(content, name)
        assert str(caught.value).split(": ")[0].endswith(name)
        return str(caught.value)

    return message
