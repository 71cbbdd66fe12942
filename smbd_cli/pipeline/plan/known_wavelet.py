"""Reads the user's wavelet onto the data's own samples, and holds it against the data."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.methods import Patch, Scales
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.band import white_floor
from smbd_cli.numerics.signal.convolution import spectrum_of, wavelet_of
from smbd_cli.numerics.signal.phase import minimum_phase, peak_and_phase, resampled_wavelet
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import LONGEST_WAVELET, Wavelet
from smbd_cli.typed_text import is_text

from .wavelet_file.stored import MOST_SAMPLES
from .wavelet_file.text import from_text
from .wavelet_file.traces import from_traces

# The amplitude spectra of two Ricker wavelets whose frequencies are in the ratio r correlate
# (2r / (1 + r^2))^2.5. That is 0.82 for 1.5, and 0.57 for a sample interval that is out by 2.
_LEAST_BAND_MATCH = 0.8
# A shift of a quarter period turns a peak into a zero crossing.
_MOST_SHIFT_PERIODS = 0.25


class _Placed(NamedTuple):
    values: Real
    interval_ms: float
    zero_ms: float  # after the first sample
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]


def read_wavelet(settings: Wavelet, interval_ms: float) -> tuple[Real, tuple[str, ...]]:
    """The wavelet, with time zero at its centre sample, and what had to be assumed."""
    values, step_ms, zero_ms, remarks, _ = _place(settings, interval_ms)
    times = (np.arange(len(values)) * step_ms - zero_ms) / interval_ms
    reach = np.abs(times[np.abs(values) > 1e-4 * np.abs(values).max()]).max()
    if not reach < LONGEST_WAVELET / 2:
        raise SettingsError(
            f"{settings.file} reaches {reach:.0f} samples from time zero, past the limit of "
            f"{LONGEST_WAVELET // 2}. Shorten it, or check wavelet.file_interval_ms and "
            "wavelet.file_zero_ms."
        )
    return resampled_wavelet(values, times, max(round(reach), 1)), remarks


def wavelet_warnings(
    sample: Sequence[Patch], scales: Scales, settings: Settings
) -> tuple[str, ...]:
    """Where the user's wavelet does not fit the data: in its band, or in its time zero."""
    wavelet = scales.known_wavelet
    if wavelet is None or not settings.wavelet.file:
        return ()
    placed = _place(settings.wavelet, scales.interval_ms)
    warnings = list(placed.warnings)
    size = 2 * max(len(wavelet), *(patch.data.shape[1] for patch in sample))
    ours, theirs = (
        np.abs(spectrum_of(wavelet, size)),
        _signal_amplitude(sample, size, scales.period),
    )
    match = ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + TINY)
    if match < _LEAST_BAND_MATCH and theirs.any():
        wavelet_hz, data_hz = (_band_in_words(a, scales.interval_ms) for a in (ours, theirs))
        warnings.append(
            f"The wavelet's band, {wavelet_hz}, does not fit the data's, {data_hz}. It was read "
            f"at {placed.interval_ms:g} ms a sample: if that is wrong, set "
            "wavelet.file_interval_ms; else check that it belongs to this survey."
        )
    if not _time_zero_fits(wavelet):
        late_ms = peak_and_phase(wavelet)[0] * scales.interval_ms
        warnings.append(
            f"The wavelet peaks {abs(late_ms):.3g} ms {'after' if late_ms > 0 else 'before'} its "
            "time zero, so events move that far. If that is wrong, set "
            f"wavelet.file_zero_ms={placed.zero_ms + late_ms:.4g} to put time zero at the peak."
        )
    return tuple(warnings)


def _place(settings: Wavelet, interval_ms: float) -> _Placed:
    """The file's samples and their times: the user's word, else the file's, else a guess."""
    path, given_ms = Path(settings.file or ""), settings.file_interval_ms
    if not path.is_file():
        raise DataError(f"wavelet.file: {path} is not a file. Check the name.")
    stored = (
        from_text(path, given_ms, interval_ms) if is_text(path) else from_traces(path, given_ms)
    )
    values, remarks = stored.values, stored.remarks
    if not (2 <= len(values) <= MOST_SAMPLES and np.isfinite(values).all() and values.any()):
        raise DataError(
            f"{path} is no wavelet: it needs 2 to {MOST_SAMPLES:,} finite samples, not all zero."
        )
    values = values / np.abs(values).max()
    step_ms = given_ms or stored.interval_ms
    if step_ms is None:
        step_ms = interval_ms
        remarks += (f"{path.name} is taken to be sampled at {step_ms:g} ms, like the data.",)
    if settings.file_zero_ms is not None:
        return _Placed(values, step_ms, settings.file_zero_ms, remarks, ())
    zero, doubt = stored.zero_sample, stored.zero_doubt
    if zero is None:
        peak = peak_and_phase(values)[0] + len(values) // 2
        from_start = np.pad(values, (len(values) - 1, 0))
        causal = peak < len(values) / 3 or (
            _time_zero_fits(from_start) and not _time_zero_fits(values)
        )
        # An even length has two centre samples.
        centre = min(len(values) // 2, (len(values) - 1) // 2, key=lambda k: abs(k - peak))
        zero, doubt = (0, None) if causal else (centre, doubt)
        remarks += (
            f"Time zero of {path.name} is taken to be its {'first' if causal else 'centre'} "
            "sample; wavelet.file_zero_ms moves it.",
        )
    return _Placed(values, step_ms, zero * step_ms, remarks, (doubt,) if doubt else ())


def _time_zero_fits(wavelet: Real) -> bool:
    """Whether the envelope peaks at the centre sample, or the wavelet starts there.

    It starts there if next to none of its energy comes earlier, and if it peaks no later than
    the minimum-phase wavelet with its spectrum does. The data cannot tell more: any shift of the
    wavelet fits them as well, with the opposite shift of the reflectivity.
    """
    late, half = peak_and_phase(wavelet)[0], len(wavelet) // 2
    amplitude = np.abs(spectrum_of(wavelet, 4 * len(wavelet)))
    frequency = np.average(np.linspace(0, 0.5, len(amplitude)), weights=amplitude**2 + TINY)
    slack = _MOST_SHIFT_PERIODS / frequency
    early = wavelet[:half]
    causal_peak = peak_and_phase(wavelet_of(minimum_phase(amplitude), len(wavelet)))[0]
    causal = early @ early < 1e-3 * (wavelet @ wavelet)
    return bool(-slack <= late <= slack + causal * max(causal_peak, 0))


def _signal_amplitude(sample: Sequence[Patch], size: int, period: float) -> Real:
    """The data's smooth amplitude spectrum above its white floor, with each trace counted alike."""
    power: Real = np.zeros(size // 2 + 1)
    for patch in sample:
        traces = patch.data * edge_taper(patch.data.shape[1], period)
        traces = traces / (np.linalg.norm(traces, axis=1, keepdims=True) + 1e-15)
        power += (np.abs(np.fft.rfft(traces, size)) ** 2).sum(axis=0)
    power = smooth_spectrum(power, 8 * period)  # as long as an estimated wavelet
    return np.sqrt(np.maximum(power - 1.5 * white_floor(power), 0))


def _band_in_words(amplitude: Real, interval_ms: float) -> str:
    """Where it is within 10 dB of its peak."""
    hertz = np.linspace(0, 500 / interval_ms, len(amplitude))
    inside = hertz[amplitude**2 >= 0.1 * amplitude.max() ** 2]
    return f"{inside[0]:.3g} to {inside[-1]:.3g} Hz"
