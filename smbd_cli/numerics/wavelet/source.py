"""The source of some patches: its spectrum, its ringing, and what contradicts a given phase."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.convolution import spectrum_of
from smbd_cli.numerics.signal.phase import aligned, centred_phase, tapered_wavelet, unit_peak

from .amplitude import Periodogram, SignalSpectrum, SpectrumFitter
from .evidence import ROTATIONS, Evidence
from .kinds import KINDS
from .posterior import CLOSE_DEG
from .ringing import Ringing, train_spectrum
from .spectrum import BalancedPatch

# The log-likelihood that a train of echoes must add. Geology alone seldom gives more than this at
# the best of all lags.
_RINGING_EVIDENCE = 9.0
# Cyclic beds mimic a first echo of up to a third of its primary, most often one of the other sign.
# The evidence that a fainter echo than these needs rises as this power of the shortfall.
_CLEAR_BUBBLE, _CLEAR_REVERBERATION, _FAINTNESS_POWER = 0.25, 0.55, 4
# That holds in full on so few traces, which all show the same beds, and not at all on so many.
_NARROW_TRACES, _WIDE_TRACES = 48, 96
_MOST_TRAINS = 2  # a bubble and a water layer
_SPECTRUM_SHARE = 1 / 3  # of that evidence must come from the spectrum, before the tails are tried

# Log-likelihoods that geology alone does not give against the true wavelet. Thin beds that thicken
# one way look like dispersion, so that takes more than a constant rotation does.
_CLEAR_ROTATION, _CLEAR_DISPERSION = 7.0, 15.0


class Source(NamedTuple):
    """The fitted spectrum of some patches' source, and their evidence of its phase."""

    spectrum: SignalSpectrum
    evidence: Evidence


def find_source(
    patches: Sequence[BalancedPatch],
    period: float,
    samples: float,
    longest_lag: float,
    traces: int = 1,
) -> Source:
    """Return the source, with trains of echoes for as long as they raise the likelihood enough.

    That is the spectrum's likelihood plus the heavy tails'. Two strong reflectors ripple a
    spectrum as an echo does, but to cancel one would give every other reflector a false twin.
    `samples` is the span of time that the patches cover, and `traces` the number that they were
    sampled from. Times are in samples.
    """

    def source(spectrum: SignalSpectrum) -> Source:
        return Source(spectrum, Evidence(patches, spectrum, period, samples))

    power, noise = np.sum([(patch.power, patch.residual_noise) for patch in patches], axis=0)
    fitter = SpectrumFitter(Periodogram(power, noise, samples), period)
    found = source(fitter.pulse_alone())
    while len(found.spectrum.trains) < _MOST_TRAINS:
        spectrum = fitter.with_ringing(found.spectrum, longest_lag)
        if spectrum is None:
            break
        needed = _evidence_needed(spectrum.trains, traces)
        gain = spectrum.log_likelihood - found.spectrum.log_likelihood
        if gain < _SPECTRUM_SHARE * needed:
            break
        trial = source(spectrum)
        if gain + trial.evidence.lead_over(found.evidence) < needed:
            break
        found = trial
    return found


def _evidence_needed(trains: tuple[Ringing, ...], traces: int) -> float:
    """Return the log-likelihood that the last train must add. Two at once are rare."""
    echo = trains[-1].terms[0]
    clear = _CLEAR_BUBBLE if echo > 0 else _CLEAR_REVERBERATION
    power = float(np.interp(traces, (_NARROW_TRACES, _WIDE_TRACES), (_FAINTNESS_POWER, 0)))
    return _RINGING_EVIDENCE * len(trains) * max(clear / (abs(echo) + TINY), 1) ** power


def with_echoes(pulse: Real, trains: tuple[Ringing, ...], half_length: int) -> Real:
    """Return the pulse and its ringing, on 2 * half_length + 1 samples, with a peak of 1."""
    if not trains:
        return unit_peak(pulse)
    size = fast_size(4 * half_length)
    spectrum: Complex = spectrum_of(pulse, size) * train_spectrum(trains, np.fft.rfftfreq(size))
    return unit_peak(tapered_wavelet(spectrum, half_length))


class Contradiction(NamedTuple):
    """What fits far better than the wavelet. No statistic can tell its time zero or polarity."""

    other_shape: bool  # a phase that changes with frequency in another way
    rotation_deg: int  # its own phase, turned by so much; or 0


def contradiction(source: Source, wavelet: Real, weight: float = 1.0) -> Contradiction:
    """Return what, if anything, fits the source's evidence far better than the wavelet's phase.

    The wavelet has time zero at its centre. `weight` multiplies the evidence of a rotation.
    """
    spectrum, evidence = source.spectrum, source.evidence
    amplitude, size = np.sqrt(spectrum.pulse), 2 * len(spectrum.pulse) - 2
    # The evidence has had the data's own ringing taken out.
    pulse = spectrum_of(wavelet, size) / train_spectrum(spectrum.trains, np.fft.rfftfreq(size))
    centred, at_peak = centred_phase(np.angle(pulse), amplitude)
    rules = dict.fromkeys(kind.phase for kind in KINDS)
    phases = [centred + at_peak, *(centred_phase(rule(amplitude), amplitude)[0] for rule in rules)]
    fits = np.array([evidence.of_dispersion(p) + evidence.of_rotations(p) for p in phases])
    gains = fits - fits[0, np.abs(ROTATIONS).argmin()]

    kind, rotation = np.unravel_index(gains.argmax(), gains.shape)
    best, own = np.exp(1j * np.array([phases[kind] + ROTATIONS[rotation], phases[0]]))
    differs = aligned(best[None], own, evidence.band)[1][0] < np.cos(np.deg2rad(CLOSE_DEG))
    turn_deg = round(np.rad2deg(ROTATIONS[gains[0].argmax()]))
    return Contradiction(
        bool(differs and gains.max() - gains[0].max() > _CLEAR_DISPERSION),
        turn_deg if weight * gains[0].max() > _CLEAR_ROTATION and abs(turn_deg) > CLOSE_DEG else 0,
    )
