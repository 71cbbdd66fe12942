"""How the command ends when something goes wrong."""

import os
import sys
from typing import Any

import click

from smbd_cli.atomic import disk_fault
from smbd_cli.errors import INTERRUPTED, DataError, SmbdError

from .terminal import say

_PIPE_CLOSED = 141


class Commands(click.Group):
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
