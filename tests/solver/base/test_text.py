import gzip
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from solver.base.errors import InputError
from solver.base.text import decode, read_text

TEXT = 'name = "Zürich"\nseed = 1\n'


@pytest.fixture
def path(tmp_path):
    return tmp_path / "city.toml"


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_windows_files_read_as_clean_ones(path, encoding, pack):
    path.write_bytes(pack(TEXT.replace("\n", "\r\n").encode(encoding)))
    assert read_text(path) == TEXT


@pytest.mark.parametrize(
    ("name", "encoding"), [("Москва, центральный район", "cp1251"), ("東京の中央エリアです", "cp932")]
)
def test_other_code_pages_are_guessed_aloud(path, name, encoding):
    path.write_bytes(f'name = "{name}"'.encode(encoding))
    with pytest.warns(UnicodeWarning, match=f"read as {encoding}"):
        assert read_text(path) == f'name = "{name}"'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Zürich Genève\n".encode() + b"\xe9", "line 2: a character is not valid utf-8"),
        (b"seed = 1\nname\0 = 2", "line 2: this is binary data"),
        (gzip.compress(b"seed = 1", mtime=0)[:-6], "damaged gzip"),
    ],
)
def test_damage_is_named(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(path)


def test_a_missing_file_offers_its_neighbour(path):
    path.touch()
    with pytest.raises(InputError, match=r"no such file. Did you mean 'city.toml'"):
        read_text(path.with_name("citty.toml"))


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)


def test_a_locked_file_is_refused(path, monkeypatch):
    def deny(_):
        raise PermissionError

    path.touch()
    monkeypatch.setattr(Path, "read_bytes", deny)
    with pytest.raises(InputError, match="permission denied"):
        read_text(path)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_after_decompression_too(path, monkeypatch, pack):
    monkeypatch.setattr("solver.base.text.MAX_BYTES", 1000)
    path.write_bytes(pack(b" " * 5000))
    with pytest.raises(InputError, match="5,000 bytes, and the limit is 1,000"):
        read_text(path)


@given(st.sampled_from([b"", b"\xff\xfe", b"\xef\xbb\xbf"]), st.binary(max_size=40))
def test_any_bytes_give_text_or_our_error(mark, content):
    with suppress(InputError):
        assert "\r" not in decode(mark + content, "file")[0]
