"""The command, and how it ends when something goes wrong.

Each subcommand is a thin module. It imports the numerical code only when it runs, so that `--help`
and completion answer at once.
"""

import os
import sys
from typing import Any

import click

from smbd_cli._version import VERSION
from smbd_cli.atomic import disk_fault
from smbd_cli.errors import INTERRUPTED, DataError, SmbdError, one_line

from .config import config
from .design import design
from .info import info
from .plot import plot
from .run import run
from .score import score
from .synth import synth
from .terminal import say
from .tie import tie

_PIPE_CLOSED = 141  # the exit code that a shell gives after SIGPIPE


def _drop_unwritten_output() -> None:
    """Discard what stdout cannot take, or Python would report the failure again as it exits."""
    try:
        if sys.stdout:
            sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Commands(click.Group):
    """Turns every fault that a user can mend into one message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        fault: SmbdError
        try:
            return super().invoke(ctx)
        except SmbdError as error:
            fault = error
        except click.UsageError as error:
            if error.message == one_line(error.message):  # click quotes stray arguments raw
                raise
            raise click.UsageError(one_line(error.format_message()), error.ctx) from None
        except BrokenPipeError:
            _drop_unwritten_output()
            ctx.exit(_PIPE_CLOSED)
        except OSError as error:
            _drop_unwritten_output()
            fault = disk_fault(error)
        except MemoryError:
            fault = DataError("out of memory. Lower --jobs or patch.traces.")
        except KeyboardInterrupt:
            hint = " --resume continues the run." if ctx.invoked_subcommand == "run" else ""
            say(f"Interrupted.{hint}")
            ctx.exit(INTERRUPTED)
        say(f"Error: {fault}")
        raise click.exceptions.Exit(fault.exit_code)


@click.group(
    "smbd-cli",
    cls=Commands,
    commands=[run, design, info, config, synth, score, plot, tie],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(VERSION, prog_name="smbd-cli")
def command() -> None:
    """Sparse multichannel blind deconvolution of SEG-Y and Seismic Unix data.

    \b
    Example:
      smbd-cli info line.sgy
      smbd-cli run line.sgy sharp.sgy --report qc.html
    """
