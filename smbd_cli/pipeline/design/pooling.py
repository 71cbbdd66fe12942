"""Pools the previews of many files into one design, at their commonest sample interval.

The pooled sample is bounded, and does not depend on the files' order or their names.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from statistics import median_low, multimode
from typing import Any, NamedTuple

import numpy as np

from smbd_cli.errors import DataError
from smbd_cli.methods import PIECES, Design, Patch, Scales
from smbd_cli.methods.smbd_spg.surveying import pooled_design, wavelets_in_time
from smbd_cli.pipeline.inputs.known_wavelet import wavelet_warnings
from smbd_cli.pipeline.inputs.sources import Extent
from smbd_cli.pipeline.plan.echoes import seeks_echoes, take_out_echoes
from smbd_cli.pipeline.plan.patch_sizes import time_tiling
from smbd_cli.pipeline.plan.preview import Preview, scales_for, stated_phase, without_window
from smbd_cli.pipeline.plan.shaped_band import BandAtTime, with_gentle_end, with_given_ends
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.design_file import design_to_yaml, parse_design
from smbd_cli.settings.survey_design import OF_ONE_FILE, BandAt, Patches, SurveyDesign, is_among

# A typical file's dominant period is within this factor of the median, which is 0.4 octaves: a band
# that is further off is named as a misfit. Its times pass the median's by at most this share.
_TYPICAL_PERIOD, _TYPICAL_OVERHANG = 1.32, 0.25
_MOST_WAVELETS = 24  # it bounds the file, where traces are very long

# These bound the memory and the work. The evidence has stopped growing well before them.
_MOST_PIECES, _MOST_SAMPLES = 48, 2_500_000
_LONGEST_PIECE = 20_000  # samples: no piece is longer at its own interval


class _FileFacts(NamedTuple):
    """What is kept of each file that holds data."""

    extent: Extent  # of the times that are processed
    geometry: str
    is_raw: bool
    stated_phase: str
    period_ms: float
    bands: list[BandAtTime]


class Pooling:
    """Takes in the files' previews one at a time, and then makes their design."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._files = settings, list[_FileFacts]()
        # The change with time is wanted beyond the design window too, if there is one.
        self._in_window, self._at_all_times = Reservoir(), Reservoir()

    def add(self, preview: Preview) -> None:
        """Add one file's pieces and facts to the pool. A file with no data adds nothing."""
        if not preview.strips:
            return
        source, settings, (start_ms, end_ms) = preview.source, self._settings, preview.times_ms
        self._in_window.add(preview.sample(), source.interval_ms)
        if (whole := without_window(settings)) != settings:
            at_all_times = Preview(source, preview.geometry, preview.extent, whole)
            take_out_echoes(at_all_times, of_sample=True)
            self._at_all_times.add(at_all_times.sample(), source.interval_ms)
        self._files.append(
            _FileFacts(
                replace(preview.extent, start_ms=start_ms, end_ms=end_ms),
                preview.geometry.kind,
                preview.is_raw,
                stated_phase(source.text) or "",
                preview.band.period * source.interval_ms,
                with_given_ends(preview.bands, source, settings),
            )
        )

    def typical(self) -> list[bool]:
        """Return, for each file that held data, whether its period and times are the usual ones.

        If that is not true of most files, no file is more typical than another, and all count.
        """
        facts = [(f.period_ms, f.extent.start_ms, f.extent.end_ms) for f in self._files]
        if not facts:
            return []
        periods, starts, ends = np.array(facts).T
        period, start, end = np.median(facts, axis=0)
        overhang = np.maximum(start - starts, 0) + np.maximum(ends - end, 0)
        typical = np.maximum(periods / period, period / periods) <= _TYPICAL_PERIOD
        typical &= overhang <= _TYPICAL_OVERHANG * (end - start)
        return typical.tolist() if 2 * typical.sum() > len(facts) else [True] * len(facts)

    def design(self) -> tuple[SurveyDesign, Design]:
        """Return the survey's design, still without its patches' width, and the method's own."""
        files, settings = self._files, self._settings
        if not files:
            raise DataError("every sample of the design window is zero, dead or muted. Check it.")
        extent, period = _extent_and_period(files)
        geometry = _commonest(file.geometry for file in files)
        stated = _commonest(file.stated_phase for file in files)
        is_raw = 2 * sum(file.is_raw for file in files) > len(files)
        scales, placed = scales_for(
            extent, period, geometry, stated or None, settings, None, is_raw
        )
        numbered = self._in_window.sample(extent.interval_ms)
        design, found, prior = pooled_design(numbered, len(files), scales, settings)
        if design.state.only_noise:
            raise DataError(
                "no signal was found to design from: the data is as incoherent and as even as "
                "noise. If it is not, check the geometry with `smbd-cli info`, or give noise.rms."
            )
        sample = [patch for _, patch in numbered]
        design = replace(
            design,
            remarks=(placed.remarks if placed else ()) + design.remarks,
            warnings=wavelet_warnings(sample, scales, placed, extent.unit) + design.warnings,
        )
        scales = replace(scales, half_length=design.half_length or scales.half_length)
        patches, windows = _patches_in_time(scales, extent, settings, design)
        sample = [patch for _, patch in self._at_all_times.sample(extent.interval_ms)] or sample
        wavelets = wavelets_in_time(sample, windows, design.state, scales, settings)
        measured = _usual_bands([file.bands for file in files])
        bands, taper = with_gentle_end(measured, design.beyond_band, settings)
        survey = SurveyDesign(
            extent.unit.symbol,
            geometry,
            _rounded(extent.start_ms),
            _rounded(extent.end_ms),
            _rounded(period * extent.interval_ms),
            extent.interval_ms,
            len(wavelets[0].samples),
            len(wavelets[0].data_db),
            seeks_echoes(settings),
            taper,
            found,
            prior,
            patches,
            tuple(BandAt(*band) for band in bands),
            wavelets,
        )
        # Written and read back, so that it is exactly what a run will read from the file.
        survey, _ = parse_design(design_to_yaml(survey), "the design")
        given = {
            key: value for key, value in changed(settings).items() if not is_among(key, OF_ONE_FILE)
        }
        return replace(survey, settings=given), design


def _commonest(values: Iterable[Any]) -> Any:
    """Return the commonest value; of several that are as common, the least."""
    return min(multimode(values))


def _extent_and_period(files: list[_FileFacts]) -> tuple[Extent, float]:
    """Return the extent of all the files' times, and their median dominant period in samples."""
    interval_ms = _commonest(file.extent.interval_ms for file in files)
    start_ms = min(file.extent.start_ms for file in files)
    end_ms = max(file.extent.end_ms for file in files)
    samples = round((end_ms - start_ms) / interval_ms) + 1
    period_ms = median_low(f.period_ms for f in files if f.extent.interval_ms == interval_ms)
    extent = Extent(0, samples, start_ms, end_ms, interval_ms, files[0].extent.unit)
    return extent, round(period_ms / interval_ms, 1)


def _rounded(value: float) -> float:
    return float(f"{value:.9g}")


def _patches_in_time(
    scales: Scales, extent: Extent, settings: Settings, design: Design
) -> tuple[Patches, list[range]]:
    """Return patches that are spread over all the times, and the ranges that get a wavelet."""
    tiling = time_tiling(scales, extent, settings, design)
    spans = list(tiling.spans(extent.samples, round(extent.start_ms / extent.interval_ms)))
    length, overlap = float(max(tiling.size, extent.samples)), tiling.overlap
    if len(spans) > 1:
        length = (extent.samples - spans[0].fall) / len(spans) + spans[0].fall
        overlap = min(spans[0].fall / length, 0.5)
    every = math.ceil(len(spans) / _MOST_WAVELETS) | 1  # odd, so no patch lies midway between two
    patches = Patches(
        _rounded(extent.start_ms), _rounded(length * extent.interval_ms), _rounded(overlap)
    )
    return patches, [range(span.start, span.stop) for span in spans[every // 2 :: every]]


def _usual_bands(files: list[list[BandAtTime]]) -> list[BandAtTime]:
    """Return at each time the median band of the files that reach it, or that come nearest."""
    first, last = (np.array([bands[end][0] for bands in files]) for end in (0, -1))
    found = []
    for time in np.unique(np.linspace(first.min(), last.max(), max(map(len, files)))):
        away = np.maximum(np.maximum(first - time, time - last), 0)
        # A file's outermost times are the middles of windows, so it reaches a little further.
        near = np.flatnonzero(
            away <= away.min() + (last.max() - first.min()) / max(map(len, files))
        )
        tables = (np.array(files[number]).T for number in near)
        ends = [[np.interp(time, table[0], end) for end in table[1:]] for table in tables]
        low, high = (float(f"{end:.3g}") for end in np.median(ends, axis=0))
        found.append((_rounded(time), low, high))
    return found


class _Piece(NamedTuple):
    """One piece in the reservoir."""

    number: int  # among the pieces of its file
    file: bytes  # a digest of all those pieces
    interval_ms: float
    patch: Patch


class Reservoir:
    """Keeps the first piece of every file, then the second, for as long as there is room."""

    def __init__(self) -> None:
        self._pieces: dict[tuple[int, bytes], _Piece] = {}
        self._full_from = (PIECES, b"")  # the first key, of rank and digest, that had no room

    def add(self, sample: Sequence[Patch], interval_ms: float) -> None:
        """Add the pieces of one file. A copy of an earlier file adds nothing."""
        digest = hashlib.sha256(repr(interval_ms).encode())
        for patch in sample:
            digest.update(repr((patch.first_sample, patch.shape, patch.noise_rms)).encode())
            digest.update(patch.data.tobytes())
        file = digest.digest()
        # In every file the first piece is of the same times, so each starts from another.
        turn = file[0] % len(sample)
        for number, patch in enumerate(sample):
            rank = (number + turn) % len(sample)
            self._pieces[rank, file] = _Piece(number, file, interval_ms, patch)
        keys = sorted(key for key in self._pieces if key < self._full_from)
        totals = accumulate(self._pieces[key].patch.data.size for key in keys)
        room = min(max(sum(total <= _MOST_SAMPLES for total in totals), PIECES), _MOST_PIECES)
        # What comes after a piece that had no room has none either, whenever it is added.
        self._full_from = keys[room] if len(keys) > room else self._full_from
        self._pieces = {key: self._pieces[key] for key in keys[:room]}

    def sample(self, interval_ms: float) -> list[tuple[int, Patch]]:
        """Return each piece, resampled to this interval, with a number for its file."""
        pieces = sorted(self._pieces.values(), key=lambda piece: piece[:2])
        files = sorted({piece.file for piece in pieces})
        numbered = (
            (files.index(piece.file), _resampled(piece.patch, piece.interval_ms / interval_ms))
            for piece in pieces
        )
        return [(file, patch) for file, patch in numbered if patch.data.any()]


def _resampled(patch: Patch, ratio: float) -> Patch:
    """Return the patch with `ratio` samples for each one, cut to the longest that a piece has."""
    if ratio == 1:
        return patch
    samples = min(patch.data.shape[1], math.ceil(_LONGEST_PIECE / ratio))
    # Take the size that gives the nearest ratio, of those that leave room for the ends to ring.
    size = min(range(2 * samples, 3 * samples), key=lambda n: abs(round(n * ratio) - n * ratio))
    count = max(int(samples * ratio), 1)
    spectra = np.fft.rfft(patch.data[:, :samples], size)
    nearest = (np.arange(count) / ratio).astype(int)
    observed = patch.observed.take(nearest, axis=1)
    data = np.fft.irfft(spectra, max(round(size * ratio), 2))[:, :count] * observed * ratio
    peak = float(np.abs(data).max()) or 1.0
    return replace(
        patch,
        data=(data / peak).astype(np.float32),
        observed=observed,
        first_sample=round(patch.first_sample * ratio),
        reflections=None if patch.reflections is None else patch.reflections.take(nearest, axis=1),
        noise_rms=patch.noise_rms and patch.noise_rms / peak * min(ratio, 1) ** 0.5,
    )
