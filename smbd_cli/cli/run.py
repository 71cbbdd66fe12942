"""The `run` command, which deconvolves a file."""

import json
import os
import time
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import click

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.settings import METHODS, from_flags, resolve
from smbd_cli.settings.schema import RULES

from .options import FILE, RANGE, settings_options
from .terminal import PIPE, say, spooled, streamed

_EXTRAS = ("predicted", "residual", "shaped", "impedance")
_TRIAL_FLAGS = ("traces", "inlines", "times", "crosslines")
# The flags that stand for a setting, and its key.
_SHORTCUTS = {
    "method": "method",
    "solver": "solver",
    "plain": "output.plain",
    "history": "output.history",
}


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@click.argument("target", metavar="OUT", type=FILE)
@settings_options
@click.option("--design", type=FILE, help="Apply this design of a survey, and make none.")
@click.option("--save-design", type=FILE, metavar="FILE.yaml", help="Also write this run's design.")
@click.option("--method", type=click.Choice(METHODS), help=RULES["method"].help)
@click.option("--solver", type=click.Choice(RULES["solver"].words), help=RULES["solver"].help)
@click.option("--report", type=FILE, metavar="FILE.html", help="Also write a QC report.")
@click.option("--predicted", type=FILE, help="Also write the denoised data.")
@click.option("--residual", type=FILE, help="Also write the input less the denoised data.")
@click.option("--shaped", type=FILE, help="Also write the result in the data's band, to interpret.")
@click.option("--impedance", type=FILE, help="Also write relative acoustic impedance.")
@click.option("--plain", is_flag=True, help=RULES["output.plain"].help)
@click.option("--history", is_flag=True, help=RULES["output.history"].help)
@click.option(
    "--side-files",
    type=click.Path(readable=False, allow_dash=True),
    metavar="PREFIX",
    help="Write PREFIX.run.yaml and so on; or name a folder, with / at its end.",
)
@click.option("--traces", type=RANGE, help="Trial: only these traces, from 1 in file order.")
@click.option("--inlines", type=RANGE, help="Trial: only these inlines, or gathers, by key.")
@click.option("--crosslines", type=RANGE, help="Trial: only these crosslines, or CDPs, by key.")
@click.option("--times", type=RANGE, help="Trial: only these times, in ms or the axis's unit.")
@click.option("--jobs", type=click.IntRange(1, 1024), help="Processes. Default: every usable core.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster instead.")
@click.option("--overwrite", is_flag=True, help="Replace existing outputs.")
@click.option("--resume", is_flag=True, help="Continue an interrupted run; skip a finished one.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON on stdout.")
@click.option("--quiet", "-q", is_flag=True, help="Print only warnings and errors.")
@click.option("--verbose", "-v", is_flag=True, help="Print what was chosen, and every patch.")
def run(source: Path, target: Path, **options: Any) -> None:
    """Deconvolve IN, a SEG-Y or SU file, and write the reflectivity to OUT.

    Each patch's wavelet, a table of the patches and a record of the run go beside OUT.
    `-` reads SU from stdin, or writes SU to stdout.

    \b
    Examples:
      smbd-cli run line.sgy sharp.sgy --report qc.html
      smbd-cli run line.sgy trial.sgy --traces 100:300 --set sparsity=0.8
      smbd-cli run line.sgy sharp.sgy --config trial.run.yaml
      smbd-cli run line.sgy sharp.sgy --design survey.design.yaml
    """
    began = time.monotonic()
    side_name = options["side_files"]
    options["side_files"] = None if side_name is None else Path(side_name)
    _refuse_conflicts(source, target, options)
    pairs = [f"{key}={options[flag]}" for flag, key in _SHORTCUTS.items() if options[flag]]
    settings = resolve(
        options["config"], from_flags([*options["pairs"], *pairs]), options["design"]
    )

    from smbd_cli.pipeline.design.files import saving_design
    from smbd_cli.pipeline.execute.on_files import Observer, run_files
    from smbd_cli.pipeline.inputs.request import Request
    from smbd_cli.pipeline.inputs.trial import Trial
    from smbd_cli.qc.plots.pending_report import PendingReport

    from .progress import Progress, say_summary

    if side_name and side_name.endswith(("/", os.sep)):
        Path(side_name).mkdir(exist_ok=True)  # or its name would pass for a prefix
    with ExitStack() as stack:
        output = stack.enter_context(streamed(target))
        traces = stack.enter_context(spooled(source))
        request = Request(
            traces,
            output,
            options["side_files"],
            {name: options[name] for name in _EXTRAS if options[name]},
            Trial(*(options[name] or (None, None) for name in _TRIAL_FLAGS)),
            from_pipe=traces != source,
            config=options["config"],
            design=options["design"],
            **{name: options[name] for name in ("jobs", "scheduler", "overwrite", "resume")},
        )
        if report := options["report"]:
            pending = stack.enter_context(PendingReport(report, request, settings))
            request = pending.request
        progress = Progress(options["verbose"])
        stack.callback(progress.close)
        observer = Observer() if options["quiet"] else progress
        if saved := options["save_design"]:
            with observer.watching_for_compiling():
                settings = stack.enter_context(saving_design(saved, request, settings))
        summary = run_files(request, settings, observer)
        progress.close()
        report_fault = pending.write() if report else None
    seconds = time.monotonic() - began
    if not options["quiet"]:
        name = "stdout" if target == PIPE else str(target)
        say_summary(summary, name, seconds, progress.unit, bool(options["shaped"]))
    for warning in summary.warnings:
        say(f"Warning: {warning}")
    if options["as_json"]:
        files = {name: str(path) for name, path in request.files.items()}
        files |= {"report": str(report)} if report and not report_fault else {}
        files |= {"design": str(saved)} if saved else {}
        facts = {"input": str(source), "files": files, "seconds": round(seconds, 2)}
        click.echo(json.dumps(facts | asdict(summary), indent=2))
    if report_fault:
        written = "The traces on stdout" if target == PIPE else str(target)
        again = "" if target == PIPE else " Then add --resume to the same command."
        raise DataError(
            f"{written} and the side files are whole, but the report was not written. "
            f"{report_fault}{again}"
        )


def _refuse_conflicts(source: Path, target: Path, options: dict[str, Any]) -> None:
    """Raise SettingsError for flags that cannot go together."""
    report = options["report"]
    conflicts = (
        (
            report and report.suffix.lower() not in (".html", ".htm"),
            "end the --report name in .html.",
        ),
        (options["jobs"] and options["scheduler"], "give --jobs or --scheduler, not both."),
        (options["quiet"] and options["verbose"], "give --quiet or --verbose, not both."),
        (
            target == PIPE and not options["side_files"],
            "OUT is -, so name where the wavelets, table and record go: --side-files PREFIX.",
        ),
        (target == PIPE and options["as_json"], "OUT is -, so stdout cannot carry --json too."),
        (target == PIPE and options["resume"], "a pipe cannot be resumed. Name a file as OUT."),
        (source == PIPE and options["scheduler"], "workers cannot read stdin. Name a file as IN."),
        (
            any(options[name] == PIPE for name in (*_EXTRAS, "report", "side_files")),
            "only IN and OUT can be -. Name a file.",
        ),
    )
    for conflict, message in conflicts:
        if conflict:
            raise SettingsError(message)
