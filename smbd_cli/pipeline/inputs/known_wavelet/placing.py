"""Reads the user's wavelet, finds its time zero, and resamples it to the data's interval."""

import math
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.convolution import spectrum_of, wavelet_of
from smbd_cli.numerics.signal.phase import minimum_phase, peak_and_phase, resampled_wavelet
from smbd_cli.segy import UNITS, AxisUnit
from smbd_cli.settings.schema import LONGEST_WAVELET, Wavelet
from smbd_cli.typed_text import is_text

from .stored import MOST_SAMPLES, StoredWavelet, from_traces
from .text import from_text

# A shift of a quarter period turns a peak into a zero crossing.
_MOST_SHIFT_PERIODS = 0.25
_NEGLIGIBLE_AMPLITUDE = 1e-4  # of the peak; tails that are 80 dB down only lengthen the wavelet
_CAUSAL_PEAK_POSITION = 1 / 3  # of its length; a wavelet that peaks earlier is not centred
_MOST_EARLY_ENERGY = (
    1e-3  # of the whole, before a causal wavelet's start; resampling leaks a little
)


class PlacedWavelet(NamedTuple):
    """A wavelet at its file's own interval, with its time zero and what to tell the user."""

    values: Real
    interval_ms: float
    zero_ms: float  # after the first sample
    remarks: tuple[str, ...]
    warnings: tuple[str, ...]


def read_wavelet(
    settings: Wavelet, interval_ms: float, unit: AxisUnit = UNITS["ms"], given: Real | None = None
) -> tuple[Real, PlacedWavelet]:
    """Return the wavelet at the data's interval, and how its file was read.

    The wavelet's time zero is at its centre sample. Samples that are `given` stand for a file that
    holds them and says nothing else.
    """
    path = Path(settings.file or "")
    stored = _read(path, settings, interval_ms, unit) if given is None else StoredWavelet(given)
    placed = _place_in_time(stored, settings, interval_ms, unit)
    values = placed.values
    times = (np.arange(len(values)) * placed.interval_ms - placed.zero_ms) / interval_ms
    reach = np.abs(times[np.abs(values) > _NEGLIGIBLE_AMPLITUDE * np.abs(values).max()]).max()
    if not reach < LONGEST_WAVELET / 2:
        raise SettingsError(
            f"{settings.file} reaches {reach:.0f} samples from time zero, past the limit of "
            f"{LONGEST_WAVELET // 2}. Shorten it, or check wavelet.file_interval_ms and "
            "wavelet.file_zero_ms."
        )
    return resampled_wavelet(values, times, max(round(reach), 1)), placed


def _read(path: Path, settings: Wavelet, interval_ms: float, unit: AxisUnit) -> StoredWavelet:
    """Return the wavelet as its file stores it, with any interval in the data's unit."""
    if not path.is_file():
        raise DataError(f"wavelet.file: {path} is not a file. Check the name.")
    if not is_text(path):
        return from_traces(path, settings.file_interval_ms)
    stored = from_text(path, settings.file_interval_ms, interval_ms)
    if unit.symbol == "ms" or settings.file_interval_ms or stored.interval_ms is None:
        return stored
    # Its times were read as milliseconds, which are a power of 1000 from the axis's unit.
    step_ms = stored.interval_ms * 1000.0 ** round(math.log(interval_ms / stored.interval_ms, 1000))
    remark = f"{path.name} is taken to be sampled at {step_ms:g} {unit.symbol}."
    return replace(stored, interval_ms=step_ms, remarks=(remark,))


def _place_in_time(
    stored: StoredWavelet, settings: Wavelet, interval_ms: float, unit: AxisUnit
) -> PlacedWavelet:
    """Return the wavelet with its interval and time zero.

    Each comes from the settings, or else from the file, or else is assumed with a remark.
    """
    path, given_ms = Path(settings.file or ""), settings.file_interval_ms
    values, remarks = stored.values, stored.remarks
    if not (2 <= len(values) <= MOST_SAMPLES and np.isfinite(values).all() and values.any()):
        raise DataError(
            f"{path} is no wavelet: it needs 2 to {MOST_SAMPLES:,} finite samples, not all zero."
        )
    values = values / np.abs(values).max()
    step_ms = given_ms or stored.interval_ms
    if step_ms is None:
        step_ms = interval_ms
        remarks += (
            f"{path.name} is taken to be sampled at {step_ms:g} {unit.symbol}, like the data.",
        )
    if settings.file_zero_ms is not None:
        return PlacedWavelet(values, step_ms, settings.file_zero_ms, remarks, stored.warnings)
    zero, doubt = stored.zero_sample, stored.zero_doubt
    if zero is None:
        peak = peak_and_phase(values)[0] + len(values) // 2
        from_start = np.pad(values, (len(values) - 1, 0))
        causal = peak < _CAUSAL_PEAK_POSITION * len(values) or (
            time_zero_fits(from_start) and not time_zero_fits(values)
        )
        # An even length has two centre samples.
        centre = min(len(values) // 2, (len(values) - 1) // 2, key=lambda k: abs(k - peak))
        zero, doubt = (0, None) if causal else (centre, doubt)
        remarks += (
            f"Time zero of {path.name} is taken to be its {'first' if causal else 'centre'} "
            "sample; wavelet.file_zero_ms moves it.",
        )
    warnings = (*stored.warnings, doubt) if doubt else stored.warnings
    return PlacedWavelet(values, step_ms, zero * step_ms, remarks, warnings)


def time_zero_fits(wavelet: Real) -> bool:
    """Return whether the envelope peaks at the centre sample, or the wavelet starts there.

    It starts there if next to none of its energy comes earlier, and if it peaks no later than the
    minimum-phase wavelet with its spectrum does. The data cannot tell more: any shift of the
    wavelet fits it as well, with the opposite shift of the reflectivity.
    """
    late, half = peak_and_phase(wavelet)[0], len(wavelet) // 2
    amplitude = np.abs(spectrum_of(wavelet, 4 * len(wavelet)))
    frequency = np.average(np.linspace(0, 0.5, len(amplitude)), weights=amplitude**2 + TINY)
    slack = _MOST_SHIFT_PERIODS / frequency
    early = wavelet[:half]
    causal_peak = peak_and_phase(wavelet_of(minimum_phase(amplitude), len(wavelet)))[0]
    causal = early @ early < _MOST_EARLY_ENERGY * (wavelet @ wavelet)
    return bool(-slack <= late <= slack + causal * max(causal_peak, 0))
