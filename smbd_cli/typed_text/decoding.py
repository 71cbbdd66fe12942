"""Reads a text file however an editor or a spreadsheet saved it."""

import codecs
from pathlib import Path

from smbd_cli.errors import SmbdError

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: Path, fault: type[SmbdError], largest_mb: int = 1) -> str:
    """The text, with Unix line ends and plain spaces. What cannot be read raises `fault`."""
    try:
        with path.open("rb") as file:
            content = file.read(largest_mb * 10**6 + 1)
    except OSError as error:
        raise fault(f"cannot read {path}: {error.strerror}. Check the name.") from None
    if len(content) > largest_mb * 10**6:
        raise fault(
            f"{path} is larger than the limit of {largest_mb} MB for text. Is it the right file?"
        )
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII, which every legacy code page shares.
        text = content.decode("cp1252", errors="replace")
    text = text.rstrip("\x1a\0").replace("\N{ZERO WIDTH NO-BREAK SPACE}", "")
    if "\0" in text:
        raise fault(f"{path} is not a text file. Save it as plain text, in UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")


def is_text(path: Path) -> bool:
    """Whether the file begins as text does. SEG-Y and SU hold zeros within 4 kB."""
    with path.open("rb") as file:
        start = file.read(4096)
    return "\0" not in start.decode(_encoding(start), errors="replace").rstrip("\0")


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    for encoding, high_bytes in (("utf-16-le", content[1::2]), ("utf-16-be", content[::2])):
        if high_bytes.count(0) > 0.9 * max(len(high_bytes), content.count(0)):
            return encoding
    return "utf-8"
