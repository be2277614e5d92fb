"""Each row of docs/threat-model.md names a test, and that test exists."""

import re

from tests.support import ROOT


def test_each_row_names_tests_that_exist():
    page = (ROOT / "docs/threat-model.md").read_text(encoding="utf-8")
    rows = [row for row in re.findall(r"^\| .*", page, re.MULTILINE) if not row.endswith("| Test |")]
    source = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert len(rows) > 30
    assert [row for row in rows if not re.search(r"`test_\w+` \|$", row)] == []
    assert [name for name in re.findall(r"`(test_\w+)`", page) if f"def {name}(" not in source] == []
