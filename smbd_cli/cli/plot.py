"""The `plot` command, which draws a run, a design or a file."""

from pathlib import Path
from typing import Any

import click

from smbd_cli.atomic import replacing, require_distinct
from smbd_cli.errors import SettingsError
from smbd_cli.qc.plots import CLIP_PERCENTILE
from smbd_cli.settings import from_flags, resolve

from .options import FILE, Number, settings_options
from .terminal import say

_FIGURES = (
    "sections",
    "spectra",
    "autocorrelations",
    "wavelets",
    "maps",
    "stations",
    "wiggles",
    "file",
)
_FORMATS = (".png", ".pdf", ".svg", ".html")


@click.command()
@click.argument("source", metavar="FILE", type=FILE)
@click.argument("target", metavar="OUT", type=FILE)
@click.option(
    "--figure",
    type=click.Choice(_FIGURES),
    help="Default: sections for the result of a run, and file for anything else.",
)
@click.option("--input", "data", type=FILE, help="The run's input, if it has moved.")
@click.option("--side-files", type=FILE, metavar="PREFIX", help="As given to run.")
@click.option("--inline", type=int, help="The key of the inline or gather to draw.")
@click.option(
    "--clip",
    type=Number(1, 100),
    default=CLIP_PERCENTILE,
    show_default=True,
    help="The percentile of the magnitudes at which colours saturate.",
)
@settings_options
@click.option("--overwrite", is_flag=True, help="Replace an existing OUT.")
def plot(source: Path, target: Path, **options: Any) -> None:
    """Draw a finished run, a survey's design, or any SEG-Y or SU file.

    OUT is a .png, .pdf or .svg figure, or the .html report of a run. A run is read with its own
    settings; --config and --set say how to read any other file.

    \b
    Examples:
      smbd-cli plot line.sgy line.png
      smbd-cli plot sharp.sgy spectra.pdf --figure spectra
      smbd-cli plot sharp.sgy qc.html
      smbd-cli plot survey.design.yaml design.png
    """
    kind, name = target.suffix.lower(), options["figure"]
    if kind not in _FORMATS:
        raise SettingsError(
            f"cannot tell what to draw as {target}. End it in {', '.join(_FORMATS)}."
        )
    if kind == ".html" and name:
        raise SettingsError("the report holds every figure. Remove --figure, or name an image.")
    design = source if source.suffix.lower() in (".yaml", ".yml") else None
    if design and (kind == ".html" or name):
        raise SettingsError("a design has one figure. Name an image as OUT, with no --figure.")
    settings = resolve(options["config"], from_flags(options["pairs"]), design)

    from smbd_cli.pipeline.inputs.survey import open_survey
    from smbd_cli.qc.plots.drawing import style
    from smbd_cli.qc.plots.figures import RunFigures, design_figure, file_figure
    from smbd_cli.qc.plots.finished import FinishedRun, is_run
    from smbd_cli.qc.plots.report import write_report

    require_distinct([target], [path for path in (source, options["config"]) if path])
    clip, key = options["clip"], options["inline"]
    if not (name or design):
        of_run = kind == ".html" or options["side_files"] or options["data"] or is_run(source)
        name = "sections" if of_run else "file"
    with replacing(target, options["overwrite"]) as partial, style():
        if design and settings.survey_design:
            design_figure(settings.survey_design, source.name).savefig(partial, format=kind[1:])
        elif name == "file":
            figure = file_figure(open_survey(source, settings), source.name, clip, key)
            figure.savefig(partial, format=kind[1:])
        else:
            run = FinishedRun(source, options["side_files"], options["data"])
            require_distinct([target], [run.input_path])
            if kind == ".html":
                write_report(run, partial, clip, key)
            else:
                getattr(RunFigures(run, clip, key), name)().savefig(partial, format=kind[1:])
    say(f"Wrote {target}.")
