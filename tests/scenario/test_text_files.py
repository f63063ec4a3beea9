"""Text as editors and spreadsheets save it."""

import codecs
import gzip

import pytest

from swarmrt.errors import InputError
from swarmrt.scenario.load import load_scenario
from swarmrt.text import decode, printable

TEXT = (
    'name = "Zürich €"\n[world]\nbounds = [[0, 0, 0], [4, 4, 3]]\n[[drones]]\nstart = [1, 1, 1]\n'
)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_and_line_end_gives_the_same_text(encoding, line_end):
    assert decode(TEXT.replace("\n", line_end).encode(encoding)) == TEXT


def test_a_guessed_code_page_is_noted(tmp_path):
    (tmp_path / "a.toml").write_bytes(TEXT.encode("cp1252"))
    resolved = load_scenario(tmp_path / "a.toml")
    assert resolved.scenario.name == "Zürich €"
    assert "line 1 is not UTF-8" in resolved.notes[0]


def test_one_stray_byte_leaves_the_rest_as_utf8():
    assert decode("ü ".encode() + b"\xe9") == "ü é"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"PK\3\4rest", "a workbook"),
        (gzip.compress(b"seed = 1", mtime=0), "gzip"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged"),
        (b"abc\0\0\1", "not a text file"),
    ],
)
def test_what_is_not_text_is_named(data, cause):
    with pytest.raises(InputError, match=cause):
        decode(data)


def test_control_characters_are_spelled_out():
    assert printable("Zürich\x1b[2J\r\u202e\n") == "Zürich\\x1b[2J\\r\\u202e\n"
