"""The one way in: a shipped name or a file, in any of the three formats."""

from pathlib import Path

from flightstack._files import locate, read_text
from flightstack._missions.limits import MAX_FILE_BYTES
from flightstack._missions.model import Mission
from flightstack._missions.toml_format import parse_toml_mission


def load_mission(name_or_path: str | Path) -> Mission:
    """Raises InputError, naming file, place and cause, for anything that cannot be flown as written."""
    path = locate(name_or_path, "missions")
    return parse_toml_mission(path, read_text(path, MAX_FILE_BYTES))
