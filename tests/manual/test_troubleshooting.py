"""Each message that docs/troubleshooting.md quotes is still one that the product can print."""

import ast
import re
from functools import cache

import pytest

from tests.support import ROOT

PACKAGES = ("controllers", "flightstack", "hypervisor", "sitl")
ROWS = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/troubleshooting.md").read_text(encoding="utf-8"), re.MULTILINE)
MESSAGES = [message for first_cell in ROWS for message in re.findall(r"`([^`]+)`", first_cell)]


@cache
def strings_of_the_source():
    """The parser joins a string that is wrapped over lines. A docstring is never printed, so it does not count."""
    strings = []
    for package in PACKAGES:
        for path in (ROOT / package).rglob("*.py"):
            nodes = list(ast.walk(ast.parse(path.read_bytes())))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            constants = [node.value for node in nodes if isinstance(node, ast.Constant) and node not in docstrings]
            strings += [constant for constant in constants if isinstance(constant, str)]
    return strings


def missing_parts(message):
    """The page writes `...` where a message has a figure or a name."""
    parts = [part.strip() for part in message.split("...")]
    return [part for part in parts if not any(part in string for string in strings_of_the_source())]


@pytest.mark.parametrize("message", MESSAGES)
def test_a_quoted_message_is_in_the_source(message):
    assert missing_parts(message) == []


def test_the_page_is_read_and_a_reworded_message_is_found():
    assert "PX4 refused to arm" in MESSAGES
    assert missing_parts("the wind pushes with ... furlongs a fortnight") == ["furlongs a fortnight"]
