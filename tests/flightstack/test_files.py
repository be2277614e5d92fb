import os

import pytest

from flightstack._errors import InputError
from flightstack._files import locate, read_text
from flightstack._table import Table, parse_json, parse_toml


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_is_the_same_however_it_was_saved(tmp_path, mark, encoding, newline):
    (tmp_path / "a").write_bytes(f"{mark}name = 'Zürich'{newline}up = 3{newline}".encode(encoding))
    assert read_text(tmp_path / "a", 1000) == "name = 'Zürich'\nup = 3\n"


def test_a_code_page_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_bytes("up = 3\n# 90°\n".encode("cp1252"))
    with pytest.raises(InputError, match="line 2: byte 0xb0 is not UTF-8"):
        read_text(tmp_path / "a", 1000)


def test_the_size_limit_is_exact(tmp_path):
    (tmp_path / "a").write_text("12345")
    assert read_text(tmp_path / "a", 5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(tmp_path / "a", 4)


def test_a_folder_or_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path in (tmp_path, tmp_path / "pipe"):
        with pytest.raises(InputError, match="not a regular file"):
            read_text(path, 10)


def test_a_shipped_name_wins_over_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "paper").touch()
    assert locate("paper", "missions").name == "paper.toml"
    assert locate("./paper", "missions").resolve() == tmp_path / "paper"


@pytest.mark.parametrize("name", ["papr", "", "a\0b", "x" * 5000], ids=range(4))
def test_an_unknown_name_lists_the_shipped_ones(name):
    with pytest.raises(InputError, match=r"no such file.*paper"):
        locate(name, "missions")


def test_json_comments_are_not_looked_for_in_strings():
    text = '// top\n{"url": "a://b#c\\"/*", /* two\nlines */ "n": 1 # end\n}'
    assert parse_json("f", text).values == {"url": 'a://b#c"/*', "n": 1}


REFUSED = [
    (parse_json, '/*\n*/{\n"up": 4,5\n}', r"line 3: not valid JSON.*point, not a comma"),
    (parse_json, '{"up": 4, "up": 5}', "'up' appears twice"),
    (parse_json, '{"up": ' + "9" * 5000 + "}", "too many digits"),
    (parse_json, "[1]", "expected a table"),
    (parse_json, '{"a":' * 33 + "1" + "}" * 33, "limit of 32 levels"),
    (parse_json, "[" * 100_000, "limit of 32 levels"),
    (parse_toml, "a = " + "[" * 100_000, "limit of 32 levels"),
    (parse_toml, "a." * 100_000 + "a = 1", "limit of 32 levels"),
    (parse_toml, "a = 1\nup = 4,5", r"line 2: not valid TOML.*point, not a comma"),
    (parse_toml, "version = 0x" + "f" * 5000, "version: a huge number is outside"),
    (parse_toml, "\xa0up = 1", "replace the no-break space"),
    (parse_toml, "version = true", "version: expected a number"),
]


@pytest.mark.parametrize(("parse", "text", "cause"), REFUSED, ids=[cause for *_, cause in REFUSED])
def test_refused(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse("f", text)


def test_a_missing_key_points_at_its_misspelling():
    with pytest.raises(InputError, match=r"f: leg\.north: missing \(is 'nroth' a misspelling"):
        Table("f", {"nroth": 1}, "leg").number("north")


def test_a_key_cannot_write_to_the_terminal():
    with pytest.raises(InputError, match="unknown key") as caught:
        Table("f", {"\x1b[2J": 1}).finish()
    assert str(caught.value).isprintable()
