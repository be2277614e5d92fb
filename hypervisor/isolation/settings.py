"""What a process that loads the image is told, after the certificate."""

from collections.abc import Sequence
from typing import NamedTuple

# The first byte of a request to the starter.
START_TEMPLATE = b"T"
START_ALONE = b"A"


class Settings(NamedTuple):
    alone: bool = False  # it becomes the one controller itself, and forks none
    tells_features: bool = True  # of its sandbox, before anything else
    secrets: Sequence[str] = ()  # files and folders that set-up code must not reach
