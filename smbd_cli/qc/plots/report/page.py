"""Puts the report's page together: its words, its pictures and the viewer."""

import base64
import html
import io
import json
import re
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from string import Template

from matplotlib.figure import Figure
from PIL import Image

from smbd_cli.errors import DataError, printable
from smbd_cli.pipeline.products.verdict import caveats, next_step, verdict_in_words
from smbd_cli.settings import changed

from ..drawing import DPI, style
from ..figures import PatchMap, RunFigures
from ..runs import Run
from .contents import Place, find_places, viewer_contents

MOST_BYTES = 14_900_000  # of the page: small enough to send by mail
_PIXEL_RATIO = 1.5  # a picture's pixels for each of the page's, so that it is sharp on a phone
_NARROW_SCREEN = "(max-width: 820px)"  # as in page.css
_MOST_TEXT = 100_000  # characters of the input's text header
# They are joined into one script, in which each may use those before it.
_SCRIPTS = ("samples", "drawing", "patches", "state", "section", "spectra", "pointer", "controls")


def write_report(run: Run, path: Path, percentile: float, key: int | None = None) -> None:
    """Write the run's report, whose colours saturate at this percentile of the magnitudes.

    `key` names the line, inline or gather to show first.
    """
    places, extent = find_places(run), run.survey.extent
    parts = {name: _text(text) for name, text in _words(run).items()}
    parts["verdict"] = _verdict(run, places)
    parts["style"] = _asset("page.css")
    parts["script"] = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS)
    with style():
        figures = RunFigures(run, percentile, key)
        parts |= _pictures(figures, run.layers)
        parts["stations"] = _stations(figures) if run.has_stations else ""
    before, after = (
        Template(half).substitute(parts).encode() for half in _asset("page.html").split("$contents")
    )
    # The viewer's samples have all the room that the rest leaves.
    contents = viewer_contents(run, places, key, MOST_BYTES - len(before) - len(after))
    chosen = run.record.summary.chosen
    contents |= {
        "percentile": percentile,
        "interval": extent.interval_ms,
        "nyquist": 500 / extent.interval_ms,
        "frequencyUnit": extent.unit.frequency,
        "band": chosen["band_hz"],
        "period": 1000 / chosen["dominant_hz"] / extent.interval_ms,  # in samples
    }
    # With no "<" in it, no text can end the element that holds it.
    held = json.dumps(contents, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    with path.open("wb") as file:
        file.writelines((before, held.encode(), after))


def _asset(name: str) -> str:
    return (files(__package__) / "assets" / name).read_text(encoding="utf-8")


def _words(run: Run) -> dict[str, str]:
    """Return the page's plain texts, by their names in the template."""
    record, survey = run.record, run.survey
    source = "stdin" if record.input_path == "-" else Path(record.input_path).name
    settings = ", ".join(f"{key} = {value}" for key, value in changed(record.settings).items())
    trial = " This is a trial on part of it." if record.signature.trial else ""
    header = survey.source.text or "The input has none."
    if len(header) > _MOST_TEXT:
        header = f"{header[:_MOST_TEXT]}\n(The rest is left out.)"
    return {
        "output": run.output_name,
        "subtitle": f"{source}, deconvolved with {record.settings.method} by smbd-cli "
        f"{record.signature.program}. {survey.geometry.description}{trial}",
        "lacking": run.outputs().lacking,
        "changed": f"Changed from the defaults: {settings or 'nothing'}.",
        "record": record.to_yaml(),
        "text_header": header,
    }


def _pictures(figures: RunFigures, layers: dict[str, str]) -> dict[str, str]:
    """Return the page's fixed pictures as HTML, by their names in the template."""
    names = "spectra", "autocorrelations", "wavelets"
    parts = {name: _picture(getattr(figures, name), name) for name in names}
    parts["maps"] = "".join(_map_image(*pair) for pair in figures.separate_maps())
    parts["sections"] = "".join(
        _image(figures.section(view, name), f"{title} {view.cut.title}".strip(), lossy=True)
        for view in figures.views()
        for name, title in layers.items()
    )
    return parts


def _stations(figures: RunFigures) -> str:
    """Return the part of the page on sources and receivers, or why it cannot be shown."""
    try:
        shown = _picture(figures.stations, "stations")
    except DataError as fault:
        shown = f"<p><strong>Not shown: {_text(str(fault))}</strong></p>"
    return Template(_asset("stations.html")).substitute(picture=shown)


def _verdict(run: Run, places: list[Place]) -> str:
    """Return the verdict as HTML. Warnings change its look, and come before its figures."""
    summary, unit = run.record.summary, run.survey.extent.unit
    headline, *details = verdict_in_words(summary, unit)
    details += filter(None, [next_step(summary, has_shaped=True)])
    warnings = "".join(_warning(text, places) for text in summary.warnings)
    items = "".join(f"<li>{_sentence(sentence)}</li>" for sentence in details)
    look = "warned" if warnings else "plain"
    heading = f'<p class="headline"><strong>{_text(headline)}</strong></p>'
    always = f'<p class="hint">{_text(" ".join(caveats(summary, unit)))}</p>'
    return f'<div id="verdict" class="{look}">{heading}{warnings}<ul>{items}</ul>{always}</div>'


def _warning(text: str, places: list[Place]) -> str:
    """Return a warning as HTML, in which each patch or trace links to its place in the viewer."""
    links = {place.words: f'<a href="#{place.name}">{place.words}</a>' for place in places}
    linked = re.sub(
        r"\b(patch|trace) \d+", lambda found: links.get(found[0], found[0]), _sentence(text)
    )
    return f'<p class="warning"><strong>Warning:</strong> {linked}</p>'


def _sentence(text: str) -> str:
    """Return a message of the terminal's as HTML, with its commands set as code."""
    return re.sub(r"`(smbd-cli [^`]*)`", r"<code>\1</code>", _text(text))


def _text(text: str) -> str:
    return html.escape(printable(text))


def _picture(draw: Callable[[bool], Figure], name: str) -> str:
    """Return a figure in two forms, of which a narrow screen shows the narrow one."""
    narrow, wide = draw(True), draw(False)
    source = f'<source media="{_NARROW_SCREEN}" {_size(narrow)} srcset="{_data_url(narrow)}">'
    return f"<picture>{source}{_image(wide, name)}</picture>"


def _image(figure: Figure, name: str, lossy: bool = False) -> str:
    return f'<img alt="{_text(name)}" {_size(figure)} src="{_data_url(figure, lossy)}">'


def _map_image(patch_map: PatchMap, figure: Figure) -> str:
    """Return a map as an image that says where its frame lies, so that a click can be placed."""
    axes, source = figure.axes[0], _data_url(figure)  # the frame is laid out as it is drawn
    frame = axes.get_position()
    shares = json.dumps([frame.x0, frame.x1, 1 - frame.y1, 1 - frame.y0], default=float)
    view = "plan" if patch_map.cut.columns else "section"
    return (
        f'<img alt="{_text(", ".join(axes.get_title().splitlines()))}" {_size(figure)} '
        f'data-frame="{shares}" data-view="{view}" data-column="{patch_map.column}" src="{source}">'
    )


def _size(figure: Figure) -> str:
    width, height = figure.get_size_inches() * DPI
    return f'width="{width:.0f}" height="{height:.0f}"'


def _data_url(figure: Figure, lossy: bool = False) -> str:
    """Return a figure as a JPEG if `lossy`, and else as a PNG with a palette.

    Both leave more of the page's room for the viewer's samples than a full-colour PNG would.
    """
    drawn, packed = io.BytesIO(), io.BytesIO()
    figure.savefig(drawn, format="png", dpi=DPI * _PIXEL_RATIO, pil_kwargs={"compress_level": 0})
    image = Image.open(drawn).convert("RGB")
    kind = "jpeg" if lossy else "png"
    (image if lossy else image.quantize(256)).save(packed, kind)
    return f"data:image/{kind};base64,{base64.b64encode(packed.getvalue()).decode()}"
