"""The products that mirror the input. Each is a function of one solved block."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.signal.onsets import held_quiet, loud_share
from smbd_cli.numerics.signal.passband import Passband
from smbd_cli.numerics.signal.shaping import relative_impedance, shaped
from smbd_cli.pipeline.inputs.strip import Strip
from smbd_cli.pipeline.inputs.tiling import Span
from smbd_cli.pipeline.plan.planning import Plan


@dataclass(frozen=True)
class SolvedBlock:
    """A solved block's sections, each laid out as `strip.data` and divided by `unit`."""

    plan: Plan
    strip: Strip
    window: slice  # the samples that were processed
    unit: float  # the data's peak in the window, in the input's units
    reflectivity: Real
    predicted: Real
    spans: list[Span]  # each patch's samples
    wavelets: Real  # a row for each patch

    def as_stored(self, section: Real) -> Real:
        """Return a deconvolved section as a new array, in the file's rows, times and units."""
        return self.strip.result(section, self.window) * np.float32(self.unit)


def _reflectivity(block: SolvedBlock) -> Real:
    return block.as_stored(block.reflectivity)


def _predicted(block: SolvedBlock) -> Real:
    return block.strip.recorded(block.predicted, block.window) * np.float32(block.unit)


def _residual(block: SolvedBlock) -> Real:
    traces = np.nan_to_num(block.strip.raw.samples, posinf=0, neginf=0)
    traces -= _predicted(block)
    return traces


def _shaped(block: SolvedBlock) -> Real:
    return block.as_stored(shaped_traces(block, slice(None)))


def _impedance(block: SolvedBlock) -> Real:
    return block.as_stored(_band_limited(block, slice(None), relative_impedance))


def shaped_traces(block: SolvedBlock, rows: Integers | slice) -> Real:
    """Return the shaped result of these rows, in the block's unit. They share one gain."""
    period, data = block.plan.scales.period, block.strip.data[rows, block.window]

    def without_swell(reflectivity: Real, reference: Real, band: Passband) -> Real:
        return shaped(
            reflectivity, reference, band, loud_share(data / np.float32(block.unit), period)
        )

    section, observed = _band_limited(block, rows, without_swell), block.strip.observed[rows]
    return held_quiet(section, block.predicted[rows], observed, period)


def _band_limited(
    block: SolvedBlock, rows: Integers | slice, make: Callable[[Real, Real, Passband], Real]
) -> Real:
    """Return what `make` gives in the shaped band, and zero where the input has no samples."""
    strip, window, reflectivity = block.strip, block.window, block.reflectivity[rows]
    section = np.zeros_like(reflectivity)
    if block.spans:
        start_ms = strip.time_ms(window.start)
        bands, taper = block.plan.shaped_bands, block.plan.shaped_taper
        band = Passband.from_hertz(bands, start_ms, strip.interval_ms, taper)
        section[:, window] = make(reflectivity[:, window], block.predicted[rows, window], band)
        section *= strip.observed[rows]
    return section


# Each gives the traces that the block holds, as the file has them. The pipeline blends the blocks.
PRODUCTS: dict[str, Callable[[SolvedBlock], Real]] = {
    "reflectivity": _reflectivity,
    "predicted": _predicted,
    "residual": _residual,
    "shaped": _shaped,
    "impedance": _impedance,
}
