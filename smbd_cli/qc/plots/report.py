"""The QC report: one HTML file that needs no network."""

import base64
import html
import io
from collections.abc import Iterator
from importlib.resources import files
from pathlib import Path
from string import Template

from matplotlib.figure import Figure
from PIL import Image

from smbd_cli.errors import printable
from smbd_cli.pipeline.products.summary import Summary, fit_in_words, notes
from smbd_cli.qc.scores.metrics import bandwidth_hz
from smbd_cli.settings import changed

from .drawing import style
from .figures import RunFigures
from .finished import FinishedRun
from .views import View

_GOOD_FIT, _WIDER = 0.75, 1.1  # they choose the headline's words; the figures stand below it


def write_report(run: FinishedRun, path: Path, percentile: float, key: int | None = None) -> None:
    record, survey = run.record, run.survey
    source = "stdin" if record.input_path == "-" else Path(record.input_path).name
    settings = ", ".join(f"{key} = {value}" for key, value in changed(record.settings).items())
    trial = " This is a trial on part of it." * bool(record.signature.trial)
    texts = {
        "output": run.output_name,
        "subtitle": f"{source}, deconvolved with {record.settings.method} by smbd-cli "
        f"{record.signature.program}. {survey.geometry.description}{trial}",
        "changed": f"Changed from the defaults: {settings or 'nothing'}.",
        "record": record.to_yaml(),
        "text_header": survey.layout.text or "Seismic Unix files have none.",
    }
    with style():
        figures = RunFigures(run, percentile, key, wide=True)
        headline, *details = _verdict(record.summary, figures.main)
        parts = {
            "verdict": f"<p><strong>{_text(headline)}</strong></p>"
            + "".join(f"<p>{_text(sentence)}</p>" for sentence in details),
            "warnings": "".join(
                f'<p class="warning"><strong>Warning:</strong> {_text(warning)}</p>'
                for warning in record.summary.warnings
            ),
            "flips": "".join(_flip(figures, view) for view in figures.views()),
        }
        for name in ("spectra", "wavelets", "maps", "wiggles"):
            parts[name] = _image(getattr(figures, name)(), name)
    template = Template(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))
    page = template.substitute(parts | {name: _text(text) for name, text in texts.items()})
    path.write_text(page, encoding="utf-8")


def _verdict(summary: Summary, view: View) -> Iterator[str]:
    before, after = (
        bandwidth_hz(view.powers[name], view.interval_ms) for name in ("input", "result")
    )
    if summary.warnings:
        yield "Do not use this result before you have read the warnings below."
    elif summary.explained < _GOOD_FIT:
        yield "Much of the input was taken for noise. Check the residual for lost reflectors."
    elif after < _WIDER * before:
        yield "The result fits the data, but is hardly sharper."
    else:
        yield "The result is sharper than the input, and fits it."
    unit = view.cut.unit
    hertz = unit.frequency
    widths = f"Its effective bandwidth is {after:.3g} {hertz}, against the input's {before:.3g}."
    yield f"{fit_in_words(summary)} {widths}"
    yield " ".join(notes(summary))
    low, high = summary.chosen["band_hz"]
    yield (
        f"The data supports {low:g} to {high:g} {hertz}; detail outside that band is inferred. "
        f"Absolute {unit.quantity}, polarity and scale follow a convention unless a wavelet is "
        "given: tie them to wells."
    )


def _text(text: str) -> str:
    return html.escape(printable(text))


def _flip(figures: RunFigures, view: View) -> str:
    buttons, images = [], []
    for name, figure in figures.flips(view):
        shown = name == "result"
        buttons.append(f'<button aria-pressed="{str(shown).lower()}">{name.capitalize()}</button>')
        images.append(_image(figure, name, hidden=not shown))
    return f'<div class="flip"><div>{" ".join(buttons)}</div>{"".join(images)}</div>\n'


def _image(figure: Figure, name: str, hidden: bool = False) -> str:
    """With a palette, a pixel costs at most a byte, which bounds the page's size."""
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", pil_kwargs={"compress_level": 0})
    Image.open(drawn).convert("RGB").quantize(256).save(packed, "png")
    source = base64.b64encode(packed.getvalue()).decode()
    return f'<img alt="{name}"{" hidden" * hidden} src="data:image/png;base64,{source}">'
