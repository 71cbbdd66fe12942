"""The standard streams: messages on stderr, and traces through stdin and stdout.

A run reads twice and writes out of order, so a pipe is stood in for by a scratch file. `segy` is
imported only for that, since it loads NumPy, which `--help` must not.
"""

import contextlib
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from smbd_cli.errors import SettingsError, one_line

PIPE = Path("-")


def say(*lines: str) -> None:
    """Print each argument on stderr as one line, whatever the names in it may hold."""
    click.echo("\n".join(map(one_line, lines)), err=True)


@contextlib.contextmanager
def spooled(source: Path) -> Iterator[Path]:
    """Yield the source itself or, for `-` and other pipes, a copy that lasts for the block."""
    if source != PIPE and not source.is_fifo():
        yield source
        return
    if source == PIPE and (sys.stdin is None or sys.stdin.isatty()):
        raise SettingsError(
            "IN is -, but nothing is piped in. Pipe Seismic Unix data, or name a file."
        )
    from smbd_cli.segy import Scratch

    with Scratch("stdin") as copy:
        stream = contextlib.nullcontext(sys.stdin.buffer) if source == PIPE else source.open("rb")
        with stream as pipe:
            copy.append(pipe)
        yield copy.path


@contextlib.contextmanager
def streamed(target: Path) -> Iterator[Path]:
    """Yield the target itself or, for `-`, a file that goes to stdout if the block ends well."""
    if target != PIPE:
        yield target
        return
    if sys.stdout is None or sys.stdout.isatty():
        state = "a terminal" if sys.stdout else "closed"
        raise SettingsError(f"OUT is -, but stdout is {state}. Pipe it, or name a file.")
    from smbd_cli.segy import Scratch

    with Scratch("stdout.su") as copy:
        yield copy.path
        with copy.path.open("rb") as file:
            shutil.copyfileobj(file, sys.stdout.buffer)
        sys.stdout.buffer.flush()
