"""What an image says of itself, under its signature."""

import json
from collections.abc import Mapping
from typing import NamedTuple, Self, TypedDict


class Package(TypedDict):
    """Of the installation, as it was when the image was built."""

    version: str | None
    files: dict[str, str]  # the SHA-256 of each, by its path from the package's parent


class Manifest(NamedTuple):
    name: str
    attackable: bool
    installed: Mapping[str, Package] | None  # by top-level name; None in an image of version 1
    platform: str | None  # for which those were installed

    @classmethod
    def decode(cls, data: bytes) -> Self:
        values = json.loads(data)
        return cls(values["name"], values["attackable"], values.get("installed"), values.get("platform"))
