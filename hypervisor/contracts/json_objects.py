"""JSON objects, for the code that turns them into typed values and back. Nothing else in the hypervisor sees one."""

import dataclasses
from typing import Any

JsonObject = dict[str, Any]


def known_fields(kind: type, values: JsonObject) -> JsonObject:
    """Only the entries that this dataclass has, since a later release may have added others."""
    names = {field.name for field in dataclasses.fields(kind)}
    return {name: value for name, value in values.items() if name in names}
