"""Messages for people. They go to stderr, since stdout may be carrying traces or JSON."""

import click

from smbd_cli.errors import one_line


def say(*lines: str) -> None:
    """Each argument is one line, whatever the names in it may hold."""
    click.echo("\n".join(map(one_line, lines)), err=True)
