"""Messages for people. They go to stderr, since stdout may be carrying traces or JSON."""

import click

from smbd_cli.errors import printable


def say(text: str) -> None:
    click.echo(printable(text), err=True)
