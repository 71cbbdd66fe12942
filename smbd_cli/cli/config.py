"""The `config` command, which prints the settings."""

from pathlib import Path

import click

from smbd_cli.settings import from_flags, resolve, to_yaml

from .options import settings_options


@click.command()
@settings_options
def config(config: Path | None, pairs: tuple[str, ...]) -> None:
    """Print every setting as a commented YAML file to start from.

    \b
    Example:
      smbd-cli config --set sparsity=0.8 > spiky.yaml
    """
    text = to_yaml(resolve(config, from_flags(pairs)), comments=True)
    click.echo(text.encode(), nl=False)  # a config is UTF-8, whatever the terminal's encoding
