import codecs
import gzip

import pytest

from minicast.common.errors import InputError
from minicast.common.files.text import is_binary, load_text, read_text, shorten

CLEAN = "name,rate\nZürich,5\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "mes données (2).csv"
        path.write_bytes(data)
        return path

    return save


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "utf-32-le", "cp1252"])
def test_every_way_of_saving_gives_the_same_text(saved, encoding, line_end, packed):
    data = CLEAN.replace("\n", line_end).encode(encoding)
    assert read_text(saved(gzip.compress(data) if packed else data)) == CLEAN


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Zürich, Málaga, Besançon", "cp1252"),
        ("Москва, Нижний Новгород, Новосибирск и другие города", "cp1251"),
        ("東京と大阪の間のネットワークの帯域幅", "cp932"),
    ],
)
def test_a_code_page_is_guessed_and_reported(saved, text, encoding):
    found = load_text(saved(text.encode(encoding)))
    assert found.content == text
    assert encoding in found.notes[0]


def test_a_stray_byte_does_not_garble_utf8(saved):
    found = load_text(saved("Łódź ".encode() + "é".encode("cp1252")))
    assert (found.content, len(found.notes)) == ("Łódź é", 1)


def test_xml_declares_its_code_page(saved):
    text = '<?xml version="1.0" encoding="ISO-8859-2"?><a>Łódź</a>'
    found = load_text(saved(text.encode("iso-8859-2")))
    assert (found.content, found.notes) == (text, ())


def test_a_markdown_fence_is_dropped_and_lines_keep_their_numbers(saved):
    assert read_text(saved(b"```csv\na\n1\n```\n")) == "\na\n1\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"a\nb\nc\x00d", "line 3: this is not text"),
        (gzip.compress(b"0123456789" * 50, mtime=0)[:-12], "damaged or cut short"),
        (codecs.BOM_UTF8 + b"a\n\xff", "line 2: the text is not valid UTF-8"),
        (b"PK\x03\x04....", "save the sheet as CSV"),
        (b"version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
)
def test_what_is_not_text_is_refused(saved, data, message):
    with pytest.raises(InputError, match=message):
        read_text(saved(data))


def test_missing_files_and_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_unpacking(saved, pack):
    assert len(read_text(saved(pack(b"1" * 1000)), max_bytes=1000)) == 1000
    with pytest.raises(InputError, match="more than 1kB"):
        read_text(saved(pack(b"1" * 1001)), max_bytes=1000)


def test_clips_are_told_from_wide_and_packed_text(saved):
    assert is_binary(saved(b"\0\0\0\x20ftypisom\0\0\2\0"))
    assert is_binary(saved(b"\0\0\0\1\x67\x64\0\x1f\xac\xd9\x40\x50"))
    assert not is_binary(saved(CLEAN.encode("utf-32-be")))
    assert not is_binary(saved(gzip.compress(CLEAN.encode())))


def test_quoted_text_is_short_and_cannot_steer_a_terminal():
    assert shorten("a\x1b[2J\nb") == "'a [2J b'"
    assert len(shorten("x" * 1000)) == 42
