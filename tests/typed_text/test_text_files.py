import pytest

from smbd_cli import DataError
from smbd_cli.typed_text import is_text, read_text

TEXTS = ["", "a: 1\n", "MD\tInc (\xb0)\n100\t2,5\n", "# \xc6r\xf8 \u2013 \xb5s/ft\n" + "1 2\n" * 50]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_text_is_the_same_in_each_encoding(encoding, tmp_path):
    for text in TEXTS:
        (path := tmp_path / "t").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        assert is_text(path) and read_text(path, DataError) == text


@pytest.mark.parametrize("padding", ["\x1a", "\0" * 500], ids=["DOS", "tape"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_padding_after_the_last_line_is_dropped(encoding, padding, tmp_path):
    (path := tmp_path / "t").write_bytes(f"# \xb0\n100 2.5\n{padding}".encode(encoding))
    assert is_text(path) and read_text(path, DataError).endswith("\n100 2.5\n")


@pytest.mark.parametrize("encoding", ["cp1251", "shift_jis", "gbk"])
def test_numbers_survive_a_title_in_another_code_page(encoding, tmp_path):
    (path := tmp_path / "t").write_bytes("# Глубина\n100 2.5\n".encode(encoding))
    assert read_text(path, DataError).endswith("\n100 2.5\n")


def test_utf_8_is_read_however_late_it_shows(tmp_path):
    (path := tmp_path / "t").write_bytes(("1 2\n" * 100_000 + "\xc6r\xf8").encode())
    assert read_text(path, DataError).endswith("\xc6r\xf8")


def test_a_long_file_with_a_zeroed_block_is_refused(tmp_path):
    (path := tmp_path / "t").write_bytes(b"1 2\n" * 100_000 + bytes(512) + b"1 2\n")
    with pytest.raises(DataError, match="not a text file"):
        read_text(path, DataError)
