from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from smbd_cli.atomic import replacing, require_distinct, require_free
from smbd_cli.errors import SettingsError, one_line
from smbd_cli.settings import Settings, changed, from_flags, resolve
from smbd_cli.wells import LARGEST_SHIFT_MS, MOST_SHIFT_MS

from .options import FILE, RANGE, Number, settings_options
from .terminal import say

if TYPE_CHECKING:
    from smbd_cli.wells.tying import Analysis

_PICTURES = (".png", ".pdf", ".svg", ".html")
_OUTPUTS = ("plot", "save_config", "save_wavelet")


@click.command()
@click.argument("seismic", type=FILE)
@click.argument("well", metavar="WELL.las", type=FILE)
@click.option("--trace", type=click.IntRange(1), help="The trace at the well, from 1.")
@click.option("--inline", type=int, help="The inline at the well, with --crossline.")
@click.option("--crossline", type=int, help="The crossline at the well.")
@click.option(
    "--xy", type=(Number(-1e12, 1e12),) * 2, metavar="X Y", help="The well's coordinates."
)
@click.option("--checkshots", type=FILE, help="Depths and times. Default: a curve of WELL.las.")
@click.option("--times", type=RANGE, help="The window, in ms. Default: all of the log.")
@click.option("--result", type=FILE, help="The output of run on SEISMIC, to compare with it.")
@click.option(
    "--max-shift-ms",
    type=Number(0, LARGEST_SHIFT_MS),
    default=MOST_SHIFT_MS,
    show_default=True,
    help="The largest bulk shift to try.",
)
@click.option(
    "--sonic", metavar="NAME[.UNIT]", help="The sonic or velocity curve, as DT or DT.us/m."
)
@click.option("--density", metavar="NAME", help="The density curve; none for Gardner's relation.")
@click.option("--time-curve", metavar="NAME", help="The curve of checkshot times.")
@click.option("--checkshot-units", metavar="UNITS", help="Such as ft,s,one-way or m,ms,two-way.")
@click.option(
    "--checkshot-columns",
    type=(click.IntRange(1),) * 2,
    metavar="DEPTH TIME",
    help="The table's columns, from 1.",
)
@click.option("--plot", type=FILE, help="Draw the tie as .png, .pdf, .svg or .html.")
@click.option("--save-config", type=FILE, help="Write a config for run, with the well's phase.")
@click.option("--save-wavelet", type=FILE, help="Write the well's wavelet as .sgy, .su or text.")
@settings_options
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def tie(seismic: Path, well: Path, **options: Any) -> None:
    """Tie a well to the seismic, and check a result there.

    It finds the bulk shift, the phase and the polarity, and says whether the match is above chance.
    No tie is still exit 0. The input.* and geometry.* settings say how to read SEISMIC.

    \b
    Examples:
      smbd-cli tie line.sgy well.las --trace 37 --checkshots times.txt --save-config tied.yaml
      smbd-cli run line.sgy sharp.sgy --config tied.yaml
      smbd-cli tie cube.sgy well.las --inline 205 --crossline 292 --result sharp.sgy --plot tie.png
    """
    keys = options["inline"], options["crossline"]
    if keys.count(None) == 1:
        raise SettingsError("--inline and --crossline go together. Give both.")
    if options["plot"] and options["plot"].suffix.lower() not in _PICTURES:
        raise SettingsError(
            f"cannot tell how to draw {options['plot']}. End it in {', '.join(_PICTURES)}."
        )
    for key in changed(resolve(None, from_flags(options["pairs"]))):
        if not key.startswith(("input.", "geometry.")):
            raise SettingsError(f"tie reads only input.* and geometry.* settings. Remove {key}.")
    settings = resolve(options["config"], from_flags(options["pairs"]))
    targets = {name: options[name] for name in _OUTPUTS if options[name]}
    inputs = [options[name] for name in ("checkshots", "result", "config") if options[name]]
    require_distinct(list(targets.values()), [seismic, well, *inputs])
    for target in targets.values():
        if str(target) == "-":
            raise SettingsError(
                "tie prints its findings on stdout. Give each output a file's name."
            )
        require_free(target, options["overwrite"])

    from smbd_cli.wells.findings import sources, to_json, verdict
    from smbd_cli.wells.seismic import Location
    from smbd_cli.wells.tying import TieRequest, tie_well

    passed = ("checkshots", "result", "sonic", "density", "time_curve")
    request = TieRequest(
        seismic,
        well,
        Location(options["trace"], None if None in keys else keys, options["xy"]),
        options["max_shift_ms"],
        times_ms=options["times"] or (None, None),
        **{name: options[name] for name in (*passed, "checkshot_units", "checkshot_columns")},
    )
    analysis = tie_well(request, settings)
    found = analysis.tie
    unwritten = None if found.tied else targets.pop("save_wavelet", None)
    _write(analysis, settings, targets, options["overwrite"])
    words = "\n".join(map(one_line, [*verdict(found), "", *sources(found)]))
    click.echo(to_json(found) if options["as_json"] else words)
    for warning in found.warnings:
        say(f"Warning: {warning}")
    if unwritten:
        say(f"Warning: With no tie there is no wavelet, so {unwritten} was not written.")
    if targets:
        say(f"Wrote {', '.join(map(str, targets.values()))}.")


def _write(
    analysis: "Analysis", settings: Settings, targets: dict[str, Path], overwrite: bool
) -> None:
    """Every file appears, or none does."""
    from smbd_cli.wells.findings import to_config, write_wavelet

    with ExitStack() as stack:
        for name, target in targets.items():
            partial = stack.enter_context(replacing(target, overwrite))
            if name == "plot":
                from smbd_cli.qc.plots.well_tie import write_tie_picture

                write_tie_picture(analysis, partial, target.suffix.lower()[1:])
            elif name == "save_config":
                partial.write_text(to_config(analysis.tie, settings), encoding="utf-8")
            elif analysis.tie.wavelet is not None:
                interval_ms = analysis.traces["input"].interval_ms
                write_wavelet(analysis.tie.wavelet, interval_ms, partial, target.name)
