"""Putting the report together as one file that needs no network."""

import base64
import hashlib
import json
import secrets
from pathlib import Path
from string import Template

from flightstack._report.figures import figure_data
from flightstack._report.record import Record, read_record
from flightstack._report.sections import sections

_ASSETS = Path(__file__).parent / "assets"
_SCRIPTS = ("drawing.js", "route.js", "timeline.js", "projections.js", "main.js")  # joined in this order


def write_report(directory: Path, key: bytes | None = None) -> Path:
    """Write `report.html` into a record folder. An older report stays whole until the new one is."""
    return write_page(read_record(directory, key), directory)


def write_page(record: Record, directory: Path) -> Path:
    page = _render(record)
    path = directory / "report.html"
    draft = directory / f".report-{secrets.token_hex(4)}.tmp"
    try:
        draft.write_text(page, encoding="utf-8", errors="replace")  # JSON can hold lone surrogates
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    return path


def _render(record: Record) -> str:
    style = _asset("page.css")
    script = '"use strict";\n' + "\n".join(map(_asset, _SCRIPTS))
    # Only these two may run, so markup that slipped past the escaping could still do nothing.
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    data = json.dumps(figure_data(record), separators=(",", ":"), allow_nan=False)
    data = data.replace("<", "\\u003c")  # so that no text in it can close its <script> element
    template = Template(_asset("page.html"))
    return template.substitute(sections(record), policy=policy, style=style, script=script, data=data)


def _asset(name: str) -> str:
    return (_ASSETS / name).read_text(encoding="utf-8")


def _digest(source: str) -> str:
    """As a Content-Security-Policy names an inline script or style."""
    digest = hashlib.sha256(source.encode()).digest()
    return "sha256-" + base64.b64encode(digest).decode()
