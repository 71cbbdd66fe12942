"""Checks the user's wavelet against the data: its band, its phase and its time zero."""

from collections.abc import Sequence

import numpy as np

from smbd_cli.methods import Patch, Scales
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise
from smbd_cli.numerics.signal.band import white_floor
from smbd_cli.numerics.signal.convolution import spectrum_of
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum
from smbd_cli.numerics.wavelet.source import Source, contradiction, find_source
from smbd_cli.numerics.wavelet.spectrum import balanced
from smbd_cli.segy import AxisUnit

from .placing import PlacedWavelet, time_zero_fits

# The amplitude spectra of two Ricker wavelets whose frequencies are in the ratio r correlate
# (2r / (1 + r^2))^2.5. That is 0.82 for 1.5, and 0.57 for a sample interval that is out by 2.
_LEAST_BAND_MATCH = 0.8
_SMOOTHING_PERIODS = 8  # the data's spectrum keeps the detail of a wavelet of the usual length
_FLOOR_MARGIN = 1.5  # times the white floor is subtracted, so that its ripple is not left as signal
_BAND_EDGE_POWER = 0.1  # of the peak's: a band is quoted to 10 dB down

_PHASE_TRACES = 64  # in all. More would only repeat the same reflectors
_ADVICE = "It is used all the same. Check {}; or leave it out, to have one estimated."


def wavelet_warnings(
    sample: Sequence[Patch], scales: Scales, placed: PlacedWavelet | None, unit: AxisUnit
) -> tuple[str, ...]:
    """Return a warning for each misfit of the user's wavelet: in band, phase or time zero."""
    wavelet = scales.known_wavelet
    if wavelet is None or placed is None:
        return ()
    warnings = list(placed.warnings)
    size = 2 * max(len(wavelet), *(patch.data.shape[1] for patch in sample))
    wavelet_amplitude = np.abs(spectrum_of(wavelet, size))
    data_amplitude = _signal_amplitude(sample, size, scales.period)
    match = (
        wavelet_amplitude
        @ data_amplitude
        / (np.linalg.norm(wavelet_amplitude) * np.linalg.norm(data_amplitude) + TINY)
    )
    if match < _LEAST_BAND_MATCH and data_amplitude.any():
        wavelet_hz, data_hz = (
            _band_in_words(a, scales.interval_ms, unit) for a in (wavelet_amplitude, data_amplitude)
        )
        warnings.append(
            f"The wavelet's band, {wavelet_hz}, does not fit the data's, {data_hz}. It was read "
            f"at {placed.interval_ms:g} {unit.symbol} a sample: if that is wrong, set "
            "wavelet.file_interval_ms; else check that it belongs to this survey, and that no "
            "wavelet.length setting cuts it short."
        )
    else:
        warnings += _phase_warnings(sample, wavelet, scales.period)
    if not time_zero_fits(wavelet):
        late_ms = peak_and_phase(wavelet)[0] * scales.interval_ms
        side = "after" if late_ms > 0 else "before"
        warnings.append(
            f"The wavelet peaks {abs(late_ms):.3g} {unit.symbol} {side} its "
            "time zero, so events move that far. If that is wrong, set "
            f"wavelet.file_zero_ms={placed.zero_ms + late_ms:.4g} to put time zero at the peak."
        )
    return tuple(warnings)


def _signal_amplitude(sample: Sequence[Patch], size: int, period: float) -> Real:
    """Return the data's smooth amplitude spectrum above its white floor. Traces count alike."""
    power: Real = np.zeros(size // 2 + 1)
    for patch in sample:
        traces = patch.data * edge_taper(patch.data.shape[1], period)
        traces = traces / (np.linalg.norm(traces, axis=1, keepdims=True) + 1e-15)
        power += (np.abs(np.fft.rfft(traces, size)) ** 2).sum(axis=0)
    power = smooth_spectrum(power, _SMOOTHING_PERIODS * period)
    return np.sqrt(np.maximum(power - _FLOOR_MARGIN * white_floor(power), 0))


def _band_in_words(amplitude: Real, interval_ms: float, unit: AxisUnit) -> str:
    """Return the band of an amplitude spectrum in words, such as "8 to 60 Hz"."""
    hertz = np.linspace(0, 500 / interval_ms, len(amplitude))
    inside = hertz[amplitude**2 >= _BAND_EDGE_POWER * amplitude.max() ** 2]
    return f"{inside[0]:.3g} to {inside[-1]:.3g} {unit.frequency}"


def _phase_warnings(sample: Sequence[Patch], wavelet: Real, period: float) -> tuple[str, ...]:
    """Return a warning if a clearly different phase fits the data far better.

    No statistic of the data can check time zero or polarity.
    """
    size = 2 * fast_size(max(len(wavelet), *(patch.data.shape[1] for patch in sample)))
    against = contradiction(_estimated_source(sample, period, size, len(wavelet) // 2), wavelet)
    if against.other_shape:
        return (
            "The data contradicts the wavelet's phase: one of another shape fits it far better. "
            + _ADVICE.format("that it is not reversed in time, and suits this stage of processing"),
        )
    if turn_deg := against.rotation_deg:
        return (
            f"The data contradicts the wavelet's phase: it fits far better rotated by {turn_deg} "
            "deg. " + _ADVICE.format("its convention, and the tie that it came from"),
        )
    return ()


def _estimated_source(
    sample: Sequence[Patch], period: float, size: int, longest_lag: int
) -> Source:
    """Return the source that the denoised sample shows, without regard to the given wavelet."""
    pieces, each = [], max(_PHASE_TRACES // len(sample), 1)
    for patch in sample:
        data, observed = patch.data.reshape(patch.shape), patch.observed.reshape(patch.shape)
        clean = denoise(data, observed, period, FilterOptions(), patch.noise_rms)
        pieces.append(balanced(clean, each, period, size))
    times = [patch.first_sample + np.flatnonzero(patch.observed.any(axis=0)) for patch in sample]
    return find_source(pieces, period, len(np.unique(np.concatenate(times))), longest_lag)
