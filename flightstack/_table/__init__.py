"""Typed reading of TOML and JSON tables, with errors that name the place."""

from flightstack._table.json_text import parse_json
from flightstack._table.messages import USE_A_POINT, brief
from flightstack._table.table import Table, is_number
from flightstack._table.toml_text import parse_toml, read_toml

__all__ = ["USE_A_POINT", "Table", "brief", "is_number", "parse_json", "parse_toml", "read_toml"]
