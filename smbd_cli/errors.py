"""The faults that a user can mend. Each message names the cause and the fix."""

import unicodedata

INTERRUPTED = 130  # the exit code after Ctrl-C


class SmbdError(Exception):
    """Base of every error that smbd-cli raises on purpose."""

    exit_code = 1


class DataError(SmbdError):
    """The data, the disk or the cluster is at fault. The command exits 1."""


class SettingsError(SmbdError):
    """The usage or a setting is at fault. The command exits 2."""

    exit_code = 2


def printable(text: str) -> str:
    """Return text with what a terminal would obey replaced by `?`. Line ends are kept."""
    if text.isprintable():
        return text
    return "".join(
        "?" if c != "\n" and unicodedata.category(c) in ("Cc", "Cf", "Cs", "Zl", "Zp") else c
        for c in text
    )


def one_line(text: str) -> str:
    """Return `printable` text with line ends replaced too, so that no name can begin a line."""
    return printable(text).replace("\n", "?")
