"""How the command ends when something goes wrong."""

import os
import sys
from typing import Any

import click

from smbd_cli.atomic import disk_fault
from smbd_cli.errors import INTERRUPTED, DataError, SmbdError, one_line

from .terminal import say

_PIPE_CLOSED = 141


def _drop_unwritten_output() -> None:
    """Python would try to write it again as it exits, and report that failure too."""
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
