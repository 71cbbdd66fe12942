"""What the sparsity of the earth tells of the wavelet's phase.

A wrong phase turns each spike into a train of them, and so raises the l1 cost of a sparse
reflectivity. Gaussian reflectivity looks the same at every phase, and tells nothing.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.convolution import wavelet_of
from smbd_cli.numerics.signal.phase import (
    centred,
    delayed,
    fine_spectrum,
    minimum_phase,
    peak_and_phase,
    rotated,
    tapered_wavelet,
    unit_peak,
)

from .fitting import WaveletFitter

# Rounds of the alternation, to compare two starts and to finish. Halved or doubled, neither moves a
# score of benchmarks/constants.py.
_TRIAL_ROUNDS, _FINAL_ROUNDS = 7, 45
# Scans within the final rounds. Over 30 draws of thin beds at 0 dB, they raise gamma by 0.01.
_RESCANS = 3
# The contrast is the rise in cost when the wavelet is dispersed, over the l1 penalty. On Gaussian
# reflectivity of 15 to 75 periods, its mean was this over their number.
_CHANCE = 2.5
# The contrasts beyond chance at which earth is dense and sparse. Parts of field lines reached 0.05
# and attenuated well logs about 0.11, while thin beds at 0 dB had 0.085 or more.
_DENSE_TO_SPARSE = (0.08, 0.12)
# The evidence that gives the confidence `SURE`. Those field lines and logs reached 0.18, and thin
# beds at 0 dB had about 0.24 or more. benchmarks/phase_confidence.py counts the wrong claims.
_SURE_EVIDENCE = 0.225
_FEW_PERIODS = 30  # with fewer, the contrast of Gaussian reflectivity scattered past 0.06
_GUESS_DOUBT = 2 / 3  # a guess is within 30 degrees, of the 180 possible, one time in three
# The share of the penalty that a phase must save to vary with frequency. Halved, the 0 dB score of
# benchmarks/constants.py falls by 0.009.
_FREE_PHASE_GAIN = 0.03
SURE = 0.9  # the confidence from which a phase is used


class PhaseEstimate(NamedTuple):
    """What a scan found. Both wavelets are rough, and have any scale, sign and time."""

    free: Real  # the best of a few short free fits
    constant: Real  # the data's amplitude spectrum, at the best constant phase
    sparseness: float  # 0 for dense earth, to 1
    confidence: float  # that the phase is within 30 degrees: from a guess's one in three, to 1


def best_rotation(cost_of: Callable[[float], float]) -> tuple[float, float]:
    """The constant phase of least cost, in degrees from -90 to 90, and the swing of that cost.

    A half turn only flips the sign, so the cost goes nearly as -swing * cos(2 (phase - best)), and
    three trials fix it.
    """
    angles = np.array([0.0, 60.0, 120.0])
    harmonic = -np.exp(2j * np.deg2rad(angles)) @ [cost_of(angle) for angle in angles] * 2 / 3
    return float(np.rad2deg(np.angle(harmonic)) / 2), float(abs(harmonic))


def _best_rotated(fitter: WaveletFitter, wavelet: Real) -> tuple[Real, float]:
    """The wavelet at its constant rotation of least cost, and the swing of that cost."""
    degrees, swing = best_rotation(lambda angle: fitter.trial(rotated(wavelet, angle)).cost)
    return rotated(wavelet, degrees), swing


def estimate_phase(
    fitter: WaveletFitter, amplitude: Real, period: float, half_length: int, samples: int
) -> PhaseEstimate:
    """Scan from zero and from minimum phase, fit freely, and test the best fit against chance.

    `amplitude` is the signal's spectrum, and `period` is in samples. Traces repeat the same
    reflectors, so the evidence grows only with `samples`, the length of time that they span.

    The earth counts as sparse if dispersing the fitted wavelet, which keeps its amplitude spectrum,
    raises the l1 cost by more than it would for Gaussian reflectivity.
    """

    constant = _best_rotated(fitter, tapered_wavelet(amplitude, half_length))[0]
    causal = _best_rotated(
        fitter, centred(tapered_wavelet(minimum_phase(amplitude), half_length))[0]
    )[0]
    fits = (fitter.trial(fitter.refined(start, _TRIAL_ROUNDS)) for start in (constant, causal))
    best = min(fits, key=lambda fit: fit.cost)

    # A parabola of phase, which delays the two edges of the band by about a period either way.
    spectrum = fine_spectrum(best.wavelet)
    bend = np.pi * (np.linspace(0, 0.5, len(spectrum)) * period - 1) ** 2
    dispersed = [wavelet_of(spectrum * np.exp(1j * p), half_length) for p in (bend, 1 - bend)]
    rise = float(np.mean([fitter.trial(wavelet).cost for wavelet in dispersed])) - best.cost
    # Even on Gaussian earth a free wavelet learns some reflectors by heart: more, the fewer exist.
    periods = samples / period
    contrast = rise / (best.penalty + TINY) - _CHANCE / periods
    contrast *= min(periods / _FEW_PERIODS, 1)

    sparseness = float(np.interp(contrast, _DENSE_TO_SPARSE, (0, 1)))
    # The phase must be pinned too: in a narrow band, a turn is little more than a shift.
    evidence = max(contrast + 2 * _best_rotated(fitter, best.wavelet)[1] / (best.penalty + TINY), 0)
    doubt = _GUESS_DOUBT * ((1 - SURE) / _GUESS_DOUBT) ** ((evidence / _SURE_EVIDENCE) ** 2)
    return PhaseEstimate(best.wavelet, constant, sparseness, 1 - doubt)


def fitted_wavelet(fitter: WaveletFitter, estimate: PhaseEstimate) -> Real:
    """The alternation run to its end. The envelope peaks at time zero, and the wavelet at 1."""
    free = fitter.trial(fitter.refined(centred(estimate.free)[0], _FINAL_ROUNDS))
    # The alternation turns a phase very slowly, so the phase is scanned anew as the shape improves.
    constant = estimate.constant
    for _ in range(_RESCANS):
        start = _best_rotated(fitter, constant)[0]
        constant = fitter.refined(start, _FINAL_ROUNDS // _RESCANS, constant=True)
    simple = fitter.trial(constant)
    # A constant phase is far better determined, so a free one must earn its place.
    earned = simple.cost - free.cost > _FREE_PHASE_GAIN * free.penalty
    wavelet = free.wavelet if earned else simple.wavelet
    return unit_peak(centred(delayed(wavelet, -peak_and_phase(wavelet)[0]))[0])


def adjusted_wavelet(fitter: WaveletFitter, known: Real, anchor: float) -> Real:
    """A known wavelet, refined to the end. It keeps its time and sign, and peaks at 1."""
    return unit_peak(fitter.refined(known, _FINAL_ROUNDS, anchor))
