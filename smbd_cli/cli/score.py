"""The `score` command, which measures a result against its truth or its input."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from smbd_cli.errors import SettingsError

from .options import FILE, Number, settings_options

if TYPE_CHECKING:
    from smbd_cli.segy import AxisUnit

# The measures that are given for both result and input: label, JSON key, format and meaning.
_MEASURES = (
    ("sparsity", "sparsity", "{:.3f}", "share of samples not needed for 95% of the energy"),
    ("bandwidth", "bandwidth_hz", "{:.4g} {}", "width of an equally concentrated flat spectrum"),
    ("continuity", "continuity", "{:.3f}", "correlation of adjacent traces"),
)


@click.command()
@click.argument("result", type=FILE)
@click.option("--truth", type=FILE, help="The true reflectivity: gives gamma and Q.")
@click.option(
    "--input",
    "source",
    type=FILE,
    help="The section that was deconvolved: gives misfit, sparsity, bandwidth and continuity.",
)
@click.option(
    "--max-shift-ms",
    type=Number(0, 1e9),
    show_default="25 samples",
    help="The largest shift to try against the truth.",
)
@click.option(
    "--high-hz",
    type=Number(1e-3, 1e12),
    show_default="the top of the wavelet that synth wrote, or half of Nyquist",
    help="The top of the band for the in-band gamma.",
)
@settings_options
@click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")
def score(
    result: Path,
    truth: Path | None,
    source: Path | None,
    max_shift_ms: float | None,
    high_hz: float | None,
    config: Path | None,
    pairs: tuple[str, ...],
    as_json: bool,
) -> None:
    """Score a result against its truth, or against its input.

    No blind method can find shift or polarity, so gamma and Q are taken after the one shift and
    sign that fit best. Reflectors that fall between samples reach up to Nyquist, where no result
    can follow, so judge those by the in-band gamma. The traces of a line or a cube are compared in
    file order. The input.* and geometry.* settings say how to read the truth and the input.

    \b
    Example:
      smbd-cli score out.sgy --truth section.truth.sgy --input section.sgy
    """
    from smbd_cli.pipeline.inputs.survey import open_survey
    from smbd_cli.qc.scores.scoring import against_input, against_truth, band_top_hz
    from smbd_cli.qc.synthetics.files import wavelet_beside
    from smbd_cli.segy import Overrides, probe
    from smbd_cli.settings import changed, from_flags, resolve

    if not truth and not source:
        raise SettingsError("there is nothing to score against. Give --truth, --input or both.")
    for flag, value in (("--max-shift-ms", max_shift_ms), ("--high-hz", high_hz)):
        if value is not None and not truth:
            raise SettingsError(f"{flag} has no use without --truth. Remove it.")
    for key in changed(resolve(None, from_flags(pairs))):
        if not key.startswith(("input.", "geometry.")):
            raise SettingsError(f"score reads only input.* and geometry.* settings. Remove {key}.")
    settings, ours = resolve(config, from_flags(pairs)), probe(result)
    scores: dict[str, Any] = {}
    if truth:
        layout = probe(truth, Overrides(**asdict(settings.input)))
        if high_hz is None and (wavelet := wavelet_beside(truth)):
            high_hz = band_top_hz(probe(wavelet, Overrides(interval_ms=layout.interval_ms)))
        scores |= against_truth(ours, layout, max_shift_ms, high_hz)
    if source:
        survey = open_survey(source, settings)
        layout = survey.layout
        scores |= against_input(ours, layout, survey.geometry)
    click.echo(json.dumps(scores, indent=2) if as_json else "\n".join(_lines(scores, layout.unit)))


def _lines(scores: dict[str, Any], unit: "AxisUnit") -> Iterator[str]:
    """Yield the scores as lines for the terminal."""
    if "gamma" in scores:
        yield f"gamma       {scores['gamma']:.4f}"
        yield f"Q           {scores['q_db']:.2f} dB"
        yield f"shift       {scores['shift_ms']:g} {unit.symbol} (positive if the result is late)"
        yield f"sign        {scores['sign']:+d}"
        band = scores["in_band"]
        yield (
            f"in band     gamma {band['gamma']:.4f} up to {band['high_hz']:g} {unit.frequency}, "
            f"with shift {band['shift_ms']:g} {unit.symbol} and sign {band['sign']:+d}"
        )
    if "misfit" in scores:
        yield f"misfit      {scores['misfit']:.3f} of the input's norm, by least-squares wavelets"
        width = 10 + len(unit.frequency)
        yield f"{'':12}{'result':{width}}input"
        for label, key, form, meaning in _MEASURES:
            values = (scores[name][key] for name in ("result", "input"))
            cells = (
                "none" if value is None else form.format(value, unit.frequency) for value in values
            )
            yield label.ljust(12) + "".join(cell.ljust(width) for cell in cells) + meaning
