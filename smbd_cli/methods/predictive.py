"""Wiener spiking and gapped deconvolution, by one prediction-error filter or one for each trace.

The filter is causal and takes the wavelet to be minimum phase, so the result keeps the filter's
own time and sign: an event moves to its wavelet's onset, and the wavelet is not centred.
"""

from collections.abc import Sequence

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.numerics.algorithm_1 import adjacent_level
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.baselines.anchoring import pooled
from smbd_cli.numerics.baselines.filters import prediction_error_filter
from smbd_cli.numerics.signal.convolution import convolve
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet
from smbd_cli.settings import Settings

from .base import Design, Estimate, Patch, Scales

_OPERATOR_PERIODS = 4  # the default operator is as long as the paper's wavelet
_CAUSAL = "The filter is causal: time zero is the wavelet's onset, not its envelope peak."


def uses(settings: Settings) -> tuple[str, ...]:
    """Return the groups of settings that the method reads."""
    return ("predictive", "design")


def design(sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
    """Find the filter, and one least-squares wavelet, so that every patch has the same gain."""
    data, observed = pooled((piece.data, piece.observed) for piece in sample)
    own, interval, samples = settings.predictive, scales.interval_ms, data.shape[1]
    gap = max(round((own.gap_ms or 0) / interval), 1)
    if gap > max(samples - 1, 1):
        raise SettingsError(
            f"predictive.gap_ms ({own.gap_ms:g}) is not less than the {samples * interval:g} ms "
            "of data that the filter is designed on. Shorten the gap."
        )
    wanted = round(own.length_ms / interval if own.length_ms else _OPERATOR_PERIODS * scales.period)
    length = max(min(wanted, samples - gap), 1)
    taps = prediction_error_filter(data, gap, length, own.prewhitening_percent / 100)
    wavelet = least_squares_wavelet(data, convolve(data, taps) * observed, scales.half_length)
    cut = f"predictive.length_ms is cut to {length * interval:g}, to fit the design window."
    return Design(
        (taps, wavelet),
        whole_traces=True,  # a patch cut in time would hide the past that predicts it
        chosen={"gap_ms": gap * interval, "operator_ms": length * interval},
        remarks=(_CAUSAL,),
        warnings=(cut,) if own.length_ms and length < wanted else (),
    )


def solve(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
    """Apply the design's filter to one patch, or to each of its traces a filter of its own."""
    taps, wavelet = design.state
    noise_rms = adjacent_level(patch.data, patch.observed)
    if settings.predictive.each_trace:
        # A prediction-error filter has an exact inverse, so each trace is given back whole.
        result = _each_trace_filtered(patch, design, scales, settings)
        return Estimate(result, wavelet, noise_rms, 1, predicted=patch.data)
    return Estimate(convolve(patch.data, taps), wavelet, noise_rms, 1)


def _each_trace_filtered(patch: Patch, design: Design, scales: Scales, settings: Settings) -> Real:
    """Return each trace through the filter that is designed on its own design window."""
    interval, window = scales.interval_ms, settings.design
    gap, length = (round(design.chosen[key] / interval) for key in ("gap_ms", "operator_ms"))
    times = (patch.first_sample + np.arange(patch.data.shape[1])) * interval
    first_ms = -np.inf if window.start_ms is None else window.start_ms
    inside = (times >= first_ms) & (times <= (np.inf if window.end_ms is None else window.end_ms))
    prewhitening, result = settings.predictive.prewhitening_percent / 100, patch.data.copy()
    for trace, section in zip(result, (patch.data * inside)[:, None], strict=True):
        if section.any():  # with nothing to design on, a trace is left as it is
            taps = prediction_error_filter(
                section / np.abs(section).max(), gap, length, prewhitening
            )
            trace[:] = np.convolve(trace, taps[len(taps) // 2 :])[: len(trace)]
    return result
