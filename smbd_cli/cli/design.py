"""The `design` command, which makes one treatment for the files of a survey."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from smbd_cli.errors import SettingsError
from smbd_cli.settings import from_flags, resolve

from .options import FILE, settings_options
from .terminal import PIPE, say


@click.command()
@click.argument("sources", metavar="IN...", type=FILE, nargs=-1, required=True)
@click.option("--output", "-o", type=FILE, required=True, help="The design file to write, in YAML.")
@settings_options
@click.option("--overwrite", is_flag=True, help="Replace an existing design file.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON on stdout.")
@click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")
def design(sources: tuple[Path, ...], output: Path, **options: Any) -> None:
    """Design one treatment for all the files of a survey.

    It pools a sample of each IN, and names any that disagrees with the rest. With `run --design`,
    every line then gets the same phase, time and polarity.

    \b
    Example:
      smbd-cli design lines/*.sgy --output survey.design.yaml
      smbd-cli run lines/a.sgy sharp/a.sgy --design survey.design.yaml
    """
    if PIPE in (*sources, output):
        raise SettingsError("design reads each file twice, and takes no pipe. Name files.")
    settings = resolve(options["config"], from_flags(options["pairs"]), redesign=True)

    from smbd_cli.pipeline.design.files import design_files
    from smbd_cli.pipeline.execute.on_files import Observer

    from .progress import Progress, each_file, say_design_summary

    observer, progress = (Observer(), None) if options["quiet"] else (Progress(False), each_file)
    with observer.watching_for_compiling():
        summary = design_files(
            sources, output, settings, options["overwrite"], options["config"], progress
        )
    if not options["quiet"]:
        say_design_summary(summary, output)
    for warning in summary.warnings:
        say(f"Warning: {warning}")
    if options["as_json"]:
        click.echo(json.dumps({"design": str(output)} | asdict(summary), indent=2))
