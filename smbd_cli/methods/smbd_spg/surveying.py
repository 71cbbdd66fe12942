"""One design for many files: making it from their sample, applying it, and checking its fit."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from smbd_cli.methods.base import Design, Patch, Scales
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import Denoised, FilterOptions
from smbd_cli.numerics.lateral.redundancy import Piece, pooled_evidence
from smbd_cli.numerics.signal.band import WAVELET_PERIODS
from smbd_cli.numerics.signal.convolution import resampled
from smbd_cli.numerics.signal.phase import fine_spectrum, resampled_wavelet
from smbd_cli.numerics.signal.smoothing import smooth_spectrum
from smbd_cli.numerics.wavelet.source import contradiction, with_echoes
from smbd_cli.numerics.wavelet.spectrum import balanced, spectral_trend
from smbd_cli.settings import Settings
from smbd_cli.settings.survey_design import Found, Prior, SurveyDesign, WaveletAt

from . import designing
from .analysis import SPECTRUM_TRACES, Analysis
from .neighbours import Neighbours
from .shared import PATCH_TRACES, Reference, References, denoised
from .solving import local_pulse

_SPARSENESS_FILES = 9  # the most on which sparseness is measured. More would only take longer
_FAINTEST_POWER = 1e-12  # of the data's peak: far below what a 4-byte sample can hold of a signal
_LEAST_COVER = 1 / 3  # the share of a window that a trace must have, to count in its wavelet

_LEAST_BAND_MATCH = 0.9  # the correlation of two Ricker spectra that are 0.4 octaves apart
_SPECTRUM_FLOOR = 0.1  # of a spectrum's peak amplitude. What is below it is mostly noise
_TIMES_COMPARED = np.linspace(0.1, 0.9, 5)  # shares of a piece's length, clear of its ends
_SAME_PERIOD = 0.15  # the share by which the water's depth or a bubble's period may vary
_LOUD_ECHO = 0.35  # of the pulse's size. The layers of one short line can pass for a fainter one


def pooled_design(
    sample: Sequence[tuple[int, Patch]], files: int, scales: Scales, settings: Settings
) -> tuple[Design, Found, Prior]:
    """Make one design from the patches of several files, each given with its file's number."""
    evidence, options = 1.0, FilterOptions(local=settings.refine.local_noise)
    numbers, by_file = sorted({file for file, _ in sample}), []
    if len(numbers) > 1:
        by_file = [
            [patch for file, patch in sample if file == number]
            for number in numbers[:_SPARSENESS_FILES]
        ]
        pieces = [
            Piece(file, p.first_sample, denoised(p, scales, settings, options).data, p.observed)
            for file, p in sample
        ]
        evidence = pooled_evidence(pieces, scales.period)
    design = designing.design([patch for _, patch in sample], scales, settings, evidence, by_file)
    chosen: dict[str, Any] = design.chosen | {"files": files, "evidence": evidence}
    chosen["beyond_band"] = design.beyond_band
    found = Found(**{member.name: chosen[member.name] for member in fields(Found)})
    own: Reference = design.state
    prior = {
        "earth_sparseness": chosen["earth_sparseness"],
        "sparsity": own.sparsity,
        "causal_loss": own.causality,
        "white_noise_only": own.filtering.whiteness,
        "incoherent_kept": own.filtering.kept,
        "pulse_fit": own.sparseness,
        "noise_factor": own.filtering.noise_factor,
    }
    return (
        design,
        replace(found, ringing_ms=tuple(found.ringing_ms)),
        Prior(**{key: round(float(value), 3) for key, value in prior.items()}),
    )


def wavelets_in_time(
    sample: Sequence[Patch],
    windows: Sequence[range],
    reference: Reference,
    scales: Scales,
    settings: Settings,
) -> tuple[WaveletAt, ...]:
    """Return, for each window of samples, the wavelet of a patch that held the whole sample.

    A window that they hardly reach has no wavelet. There is only one if it is to be held.
    """

    def wavelet_at(window: range, pulse: Real, power: Real) -> WaveletAt:
        wavelet = with_echoes(pulse, reference.trains, scales.half_length)
        power = resampled(power, 2 * round(WAVELET_PERIODS * scales.period))
        decibels = 10 * np.log10(np.maximum(power / power.max(), _FAINTEST_POWER))
        return WaveletAt(
            float(f"{(window.start + window.stop) / 2 * scales.interval_ms:.9g}"),
            tuple((wavelet.astype(float).round(5) + 0).tolist()),
            tuple((decibels.round(1) + 0).tolist()),
        )

    held = scales.known_wavelet is not None and settings.wavelet.fixed
    sample = sample if settings.refine.local_wavelet and not held else ()
    pieces = [(p.first_sample, denoised(p, scales, settings, reference.filtering)) for p in sample]
    wavelets = []
    for window in windows:
        if traces := _traces_in(window, pieces):
            power = balanced(
                traces, SPECTRUM_TRACES, scales.period, 2 * fast_size(len(window))
            ).power
            trend = spectral_trend(reference.spectrum, power, scales.period)
            power = resampled(reference.spectrum, 2 * len(trend) - 2) * trend**2
            pulse = local_pulse(
                traces, (window.start + window.stop) / 2, reference, scales, settings
            )
            wavelets.append(wavelet_at(window, pulse, power))
    return tuple(wavelets or [wavelet_at(windows[0], reference.pulse, reference.spectrum)])


def _traces_in(window: range, pieces: Sequence[tuple[int, Denoised]]) -> Denoised | None:
    """Return the traces that cover enough of the window, or None if there are none.

    Each piece is given with its first sample.
    """
    parts = []
    for first, piece in pieces:
        places = np.array(window) - first
        inside = (places >= 0) & (places < piece.data.shape[1])
        rows = np.flatnonzero(
            piece.observed[:, places[inside]].sum(axis=1) > _LEAST_COVER * len(window)
        )
        if len(rows):
            sections = piece.raw, piece.data, piece.observed, piece.variance
            parts.append((piece, [v[rows].take(places, 1, mode="clip") * inside for v in sections]))
    if not parts:
        return None
    raw, data, observed, variance = map(np.concatenate, zip(*(v for _, v in parts), strict=True))
    size = 2 * max(len(piece.colour) for piece, _ in parts) - 2
    colour, gain = np.mean([[resampled(v, size) for v in (p.colour, p.gain)] for p, _ in parts], 0)
    return Denoised(raw, data, observed, variance, colour, gain, parts[0][0].residual_noise)


def applied(survey: SurveyDesign, scales: Scales, settings: Settings) -> Design:
    """Return a survey's design at this file's sample interval.

    Each patch then keeps the phase, time and sign of its wavelet.
    """
    prior, found, half_length = survey.prior, survey.found, scales.half_length
    step = survey.interval_ms / scales.interval_ms
    lags = (np.arange(survey.wavelet_samples) - survey.wavelet_samples // 2) * step
    frequencies = np.linspace(0, 0.5, round(2 * WAVELET_PERIODS * scales.period))
    local, references = settings.refine.local_noise, []
    # Version 1 has the weight of the fit under the name of the sparseness.
    pulse_fit = prior.earth_sparseness if prior.pulse_fit is None else prior.pulse_fit
    filtering = FilterOptions(
        prior.white_noise_only, prior.incoherent_kept, local, noise_factor=prior.noise_factor or 1
    )
    if scales.is_aligned and settings.refine.noise_ceiling:
        filtering = FilterOptions(local=local, steady=True)
    for stored in survey.wavelets:
        wavelet = resampled_wavelet(np.array(stored.samples), lags, half_length)
        known = np.linspace(0, 0.5 / step, len(stored.data_db))
        references.append(
            Reference(
                pulse=wavelet,
                trains=(),
                causality=prior.causal_loss,
                given_phase=np.exp(1j * np.angle(fine_spectrum(wavelet))),
                spectrum=10 ** (np.interp(frequencies, known, stored.data_db) / 10),
                sparseness=pulse_fit,
                sparsity=prior.sparsity,
                filtering=filtering,
                only_noise=False,
            )
        )
    times = np.array([stored.time_ms for stored in survey.wavelets]) / scales.interval_ms
    chosen = asdict(found) | {"ringing_ms": list(found.ringing_ms), "sparsity": prior.sparsity}
    chosen |= {"design_files": chosen.pop("files"), "earth_sparseness": prior.earth_sparseness}
    del chosen["beyond_band"]
    held = "" if settings.refine.local_wavelet else " Its wavelets are held fixed."
    periods = " and ".join(f"{period:g}" for period in found.ringing_ms)
    rings = f" Its wavelet rings with a period of {periods} {scales.unit}." if periods else ""
    remark = f"The design of {found.files:,} file{'s' * (found.files > 1)} is applied.{rings}{held}"
    return Design(
        References(times, tuple(references)),
        chosen,
        (remark,),
        beyond_band=found.beyond_band,
        patch_periods=survey.patch.length_ms / survey.period_ms,
        patch_traces=PATCH_TRACES,
        patch_shape=(survey.patch.inlines, survey.patch.traces)
        if survey.geometry == scales.geometry
        else None,
    )


def misfits(
    sample: Sequence[Patch], design: Design, scales: Scales, settings: Settings, hertz: str
) -> Iterator[str]:
    """Yield a clause for each way in which the file's band, ringing or phase is not the design's.

    `hertz` is the unit of frequency.
    """
    references: References = design.state
    middles = [patch.first_sample + patch.data.shape[1] / 2 for patch in sample]
    reference = references.at(float(np.median(middles)))
    analysis = Analysis(sample, reference.filtering, scales, settings)
    is_cube = sample[0].inlines > 1
    plain = (denoised(p, scales, settings, FilterOptions()) for p in sample)
    if all(Neighbours.of([p], is_cube, scales, settings).only_noise for p in plain):
        yield "it seems to hold only noise"
        return
    spectrum = analysis.source.spectrum
    size = 2 * len(spectrum.pulse) - 2

    periods = np.array(design.chosen["ringing_ms"])
    for train in spectrum.trains:
        period, echo = train.lag * scales.interval_ms, train.feedback(np.array([1 / train.period]))
        expected = (np.abs(periods / period - 1) < _SAME_PERIOD).any()
        if train.order * abs(echo[0]) > _LOUD_ECHO and not expected:
            yield f"it rings with a period of {period:.3g} {scales.unit}, which the design lacks"
            return  # since that changes the spectrum and the phase too

    times = (p.first_sample + _TIMES_COMPARED * p.data.shape[1] for p in sample)
    met = [references.at(time) for some in times for time in some]
    wanted = resampled(np.mean([one.spectrum / one.spectrum.sum() for one in met], axis=0), size)
    found_band, expected_band = (
        _band_shape(power, scales.period) for power in (spectrum.power + spectrum.noise, wanted)
    )
    if found_band @ expected_band < _LEAST_BAND_MATCH:
        bands = [_band_in_words(band, scales.interval_ms) for band in (found_band, expected_band)]
        yield f"its band is {bands[0]} {hertz}, where the design expects {bands[1]}"

    # Sparse earth has more evidence, of which half is taken, since a survey has many files to try.
    against = contradiction(
        analysis.source,
        np.mean([one.pulse for one in met], axis=0),  # each has a phase only within its own band
        (1 + analysis.phase_evidence_weight(reference.sparseness)) / 2,
    )
    if against.other_shape:
        yield "its phase changes with frequency in another way than the design's"
    elif against.rotation_deg:
        yield f"its phase is about {round(against.rotation_deg, -1)} deg from the design's"


def _band_shape(power: Real, period: float) -> Real:
    """Return the smooth amplitude spectrum above its floor, with a norm of 1."""
    power = smooth_spectrum(power, WAVELET_PERIODS * period / 2)
    amplitude = np.maximum(np.sqrt(power / power.max()) - _SPECTRUM_FLOOR, 0)
    return amplitude / (np.linalg.norm(amplitude) + TINY)


def _band_in_words(amplitude: Real, interval_ms: float) -> str:
    """Return the frequencies between which nine tenths of the amplitude spectrum lie."""
    frequencies = np.linspace(0, 500 / interval_ms, len(amplitude))
    low, high = np.interp((0.05, 0.95), np.cumsum(amplitude) / amplitude.sum(), frequencies)
    return f"{float(f'{low:.2g}'):g} to {float(f'{high:.2g}'):g}"
