"""The `tie` command."""

from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from smbd_cli.atomic import replacing, require_distinct, require_free
from smbd_cli.errors import SettingsError, one_line
from smbd_cli.settings import Settings, changed, from_flags, resolve
from smbd_cli.wells.request import OPTIONS, Option, TieRequest, flag

from .options import FILE, RANGE, Number, settings_options
from .terminal import say

if TYPE_CHECKING:
    from smbd_cli.wells.findings import JointTie, Tie
    from smbd_cli.wells.tying import Analysis

_PICTURES = (".png", ".pdf", ".svg", ".html")
_OUTPUTS = ("plot", "save_config", "save_wavelet")


def _click_type(option: Option) -> Any:
    """Return the type by which click reads one value of an option."""
    if option.choices:
        return click.Choice(option.choices, case_sensitive=False)
    if option.kind is float and option.count == 1:  # so that the help shows its limits
        return Number(*option.limits)
    return {Path: FILE, slice: RANGE}.get(option.kind, option.kind)


def _well_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add a flag for each option of a well but its log, which is an argument."""
    for name in reversed([name for name in OPTIONS if name != "log"]):
        option, default = OPTIONS[name], getattr(TieRequest, name)
        command = click.option(
            flag(name),
            type=_click_type(option),
            nargs=option.count,
            default=default if option.kind is float else None,
            show_default=True,
            metavar=option.metavar,
            help=option.help,
        )(command)
    return command


@click.command()
@click.argument("seismic", type=FILE)
@click.argument("log", metavar="[WELL.las]", type=FILE, required=False)
@click.option("--wells", type=FILE, help="A YAML list of wells, in place of WELL.las.")
@_well_options
@click.option("--result", type=FILE, help="The output of run on SEISMIC, to compare with it.")
@click.option("--plot", type=FILE, help="Draw the tie as .png, .pdf, .svg or .html.")
@click.option("--save-config", type=FILE, help="Write a config for run, with the well's phase.")
@click.option("--save-wavelet", type=FILE, help="Write the well's wavelet as .sgy, .su or text.")
@settings_options
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def tie(seismic: Path, wells: Path | None, **options: Any) -> None:
    """Tie wells to the seismic, and check a result there.

    It finds the bulk shift, the phase and the polarity, and says whether the match is above chance.
    No tie is still exit 0. The input.* and geometry.* settings say how to read SEISMIC.

    \b
    Examples:
      smbd-cli tie line.sgy well.las --trace 37 --checkshots times.txt --save-config tied.yaml
      smbd-cli run line.sgy sharp.sgy --config tied.yaml
      smbd-cli tie cube.sgy well.las --inline 205 --crossline 292 --result sharp.sgy --plot tie.png
      smbd-cli tie cube.sgy --wells wells.yaml --save-config tied.yaml
    """
    requests = _requests(wells, options)
    if options["plot"] and options["plot"].suffix.lower() not in _PICTURES:
        raise SettingsError(
            f"cannot tell how to draw {options['plot']}. End it in {', '.join(_PICTURES)}."
        )
    for key in changed(resolve(None, from_flags(options["pairs"]))):
        if not key.startswith(("input.", "geometry.")):
            raise SettingsError(f"tie reads only input.* and geometry.* settings. Remove {key}.")
    settings = resolve(options["config"], from_flags(options["pairs"]))
    targets = {name: options[name] for name in _OUTPUTS if options[name]}
    inputs = [options[name] for name in ("result", "config") if options[name]]
    inputs += [path for request in requests for path in request.files] + ([wells] if wells else [])
    require_distinct(list(targets.values()), [seismic, *inputs])
    for target in targets.values():
        if str(target) == "-":
            raise SettingsError(
                "tie prints its findings on stdout. Give each output a file's name."
            )
        require_free(target, options["overwrite"])

    from smbd_cli.wells.findings import in_words, to_json
    from smbd_cli.wells.joint import tie_wells
    from smbd_cli.wells.tying import open_surveys, tie_well

    surveys = open_surveys(seismic, options["result"], settings)
    found: Tie | JointTie
    if wells:
        found, analyses = tie_wells(requests, *surveys)
    else:
        analyses = [tie_well(requests[0], *surveys)]
        found = analyses[0].tie
    unwritten = None if found.tied else targets.pop("save_wavelet", None)
    _write(found, analyses, settings, targets, options["overwrite"])
    words = "\n".join(map(one_line, in_words(found)))
    click.echo(to_json(found) if options["as_json"] else words)
    for warning in found.warnings:
        say(f"Warning: {warning}")
    if unwritten:
        say(f"Warning: With no tie there is no wavelet, so {unwritten} was not written.")
    if targets:
        say(f"Wrote {', '.join(map(str, targets.values()))}.")


def _requests(wells: Path | None, options: dict[str, Any]) -> list[TieRequest]:
    """Return the request for WELL.las, or one for each well of the list."""
    flags = {name: options[name] for name in OPTIONS if options[name] is not None}
    if wells is None and "log" not in flags:
        raise SettingsError("tie needs a well. Give WELL.las, or a list of wells with --wells.")
    if wells is None:
        return [TieRequest(**flags)]
    if options["save_wavelet"]:
        raise SettingsError("--save-wavelet takes one well. With --wells, use --save-config.")
    from smbd_cli.wells.well_list import read_well_list

    return read_well_list(wells, flags)


def _write(
    found: "Tie | JointTie",
    analyses: list["Analysis"],
    settings: Settings,
    targets: dict[str, Path],
    overwrite: bool,
) -> None:
    """Write the picture, the config and the wavelet, so that all appear or none does."""
    from smbd_cli.wells.findings import to_config, write_wavelet

    with ExitStack() as stack:
        for name, target in targets.items():
            partial = stack.enter_context(replacing(target, overwrite))
            if name == "plot":
                from smbd_cli.qc.plots.well_tie import write_tie_picture

                write_tie_picture(found, analyses, partial, target.suffix.lower()[1:])
            elif name == "save_config":
                partial.write_text(to_config(found, settings), encoding="utf-8")
            elif (wavelet := analyses[0].tie.wavelet) is not None:
                interval_ms = analyses[0].traces["input"].interval_ms
                write_wavelet(wavelet, interval_ms, partial, target.name)
