"""The command. Each subcommand is a thin module that loads NumPy only when it runs."""

import os
import sys
from typing import Any

import click

from smbd_cli._version import VERSION
from smbd_cli.atomic import disk_fault
from smbd_cli.errors import INTERRUPTED, DataError, SmbdError

from .config import config
from .info import info
from .plot import plot
from .run import run
from .score import score
from .synth import synth
from .terminal import say

_PIPE_CLOSED = 141


class _Commands(click.Group):
    """Turns every fault that a user can mend into one message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        fault: SmbdError
        try:
            return super().invoke(ctx)
        except SmbdError as error:
            fault = error
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            ctx.exit(_PIPE_CLOSED)
        except OSError as error:
            fault = disk_fault(error)
        except MemoryError:
            fault = DataError("out of memory. Lower --jobs or patch.traces.")
        except KeyboardInterrupt:
            hint = " --resume continues the run." * (ctx.invoked_subcommand == "run")
            say(f"Interrupted.{hint}")
            ctx.exit(INTERRUPTED)
        say(f"Error: {fault}")
        raise click.exceptions.Exit(fault.exit_code)


@click.group(
    "smbd-cli",
    cls=_Commands,
    commands=[run, info, config, synth, score, plot],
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
