"""The two likelihoods of a wavelet's phase: the reflectivity's heavy tails, and first breaks.

Reflectivity has a few large values among many small ones. The wrong phase spreads each over its
neighbours, and makes it more Gaussian. So the data is whitened, a trial phase is taken out, and
what is left is scored as Student's t, with a scale that follows the slow changes of level. With z
the analytic trace over that scale, the log-likelihood of a dispersion and a rotation p is

    - sum over independent samples of [ a ln(|z|^2 + 1/2) + b ln(Re(z e^-ip)^2 + 3/2) ]

The first term is blind to rotation, and the second is taken relative to its mean over p. Being a
sum over samples, the evidence of several pieces or files adds up. The idea is that of phase
estimation by kurtosis (van der Baan, "Time-varying wavelet estimation and deconvolution by kurtosis
maximization", 2008), but one huge reflector cannot decide it alone.

First breaks and the sea floor show how suddenly the pulse starts. A zero-phase pulse announces
itself for a period or more, and a causal one does not. No later reflector can cancel that
precursor. So a pulse whose precursor is louder than the data's is refuted, while one whose
precursor is fainter is only a little less likely.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import TINY, Complex, Integers, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.denoising import Denoised, spread_rows
from smbd_cli.numerics.signal.band import SPECTRUM_FLOOR, WAVELET_PERIODS
from smbd_cli.numerics.signal.phase import centred_phase
from smbd_cli.numerics.signal.windows import envelope_power
from smbd_cli.numerics.solvers.prior import reflectivity_colour

from .amplitude import SignalSpectrum
from .kinds import KINDS
from .ringing import train_spectrum
from .spectrum import BalancedPatch, edge_fade

ROTATIONS = np.deg2rad(np.arange(-90, 90, 3))  # half a turn more only changes the sign
# a and b: about those of a t with few degrees of freedom. A well log's tails are that heavy.
_DISPERSION_WEIGHT, _ROTATION_WEIGHT = 2.5, 4.0
# The `tails` of the most Gaussian logs and stacks. With lighter ones, a and b fall in proportion.
_USUAL_TAILS = 0.04
_LIGHT_TAILS = 0.1  # like-sized beds a period apart have less, and most well logs have about this
_DISPERSION_CORE, _ROTATION_CORE = 0.5, 1.5  # the power below which each term is nearly Gaussian
_NOISE_DAMPING = 2  # times the noise's power damps the whitening, so that noise is not raised
_IN_BAND = 0.5  # a frequency counts as independent evidence where this much of its power passes
_SAMPLES_PER_PERIOD = 8  # are enough to score the whitened traces
_FADE_PERIODS = 2  # at each cut edge, which the whitening would otherwise turn into a spike
_TAPER_POWER = 8  # samples are weighted by this power of the fade, so only those clear of it count
_TRIAL_TURNS = 6  # in half a turn, which fix the first two harmonics of the cost
_QUADRATURE_NODES = 16  # are plenty for the mean of a logarithm

_ONSET_RISE = 100.0  # a rise in power of 20 dB within a period is an onset
# The edges of the windows, in periods from the break: noise, noise, the precursor and the arrival.
# Any pulse takes most of a period to reach half of its height, so that is not in the precursor.
_ONSET_WINDOWS = np.array([-4.5, -3.5, -2.5, -0.7, 1])
_ENOUGH_ONSETS = 0.25  # the share of the traces with an onset, from which a file surely has them
_PULSE_PADDING_PERIODS = 5  # of silence, so that those windows fit before a pulse
# The spectrum gives a precursor only roughly, and a mute can pass for an onset. So the penalty on a
# pulse whose precursor is too loud sets in at about 10 dB, or 2.2 in ln(energy), and then grows
# slowly. One whose precursor is too faint loses a little for each unit of ln(energy).
_LOUD_PRECURSOR_ONSET, _LOUD_PRECURSOR_PENALTY, _FAINT_PRECURSOR_PENALTY = 2.2, 10, 1 / 6


class Evidence:
    """The whitened traces of some patches. `samples` is the span of time that they cover.

    Traces repeat the same reflectors, so the evidence grows with that span and not their number.
    A phase is in radians, from 0 to Nyquist, on the frequencies of `fit`.
    """

    def __init__(
        self, patches: Sequence[BalancedPatch], fit: SignalSpectrum, period: float, samples: float
    ) -> None:
        size, pulse = 2 * len(fit.pulse) - 2, fit.pulse / fit.pulse.max()
        passed = pulse / (pulse + _NOISE_DAMPING * fit.noise / fit.pulse.max() + SPECTRUM_FLOOR)
        self.band = passed**2  # the power spectrum of the whitened signal
        self.independent = max(samples * float((self.band > _IN_BAND).mean()), 1.0)
        whitening = reflectivity_colour(len(pulse), period, 1) * passed / np.sqrt(pulse + TINY)
        inverse = (whitening / train_spectrum(fit.trains, np.fft.rfftfreq(size))).astype("c8")

        self._size = min(size, fast_size(int(_SAMPLES_PER_PERIOD * size / period)))
        self._pieces: list[tuple[Complex, Real, Real]] = []  # spectra, one over the scale, weights
        step = size / self._size
        for patch in patches:
            taper = edge_fade(patch.observed, _FADE_PERIODS * period)
            spectra = (np.fft.rfft(patch.data * taper, size) * inverse)[:, : self._size // 2]
            taper = taper[:, np.arange(0, patch.data.shape[1], step).astype(int)]
            envelope = np.abs(np.fft.ifft(spectra, self._size)[:, : taper.shape[1]])
            level = envelope_power(envelope, taper > 0, WAVELET_PERIODS * period / step)
            self._pieces.append((spectra, (level + np.float32(TINY)) ** -0.5, taper**_TAPER_POWER))
        total = sum(float(weights.sum()) for *_, weights in self._pieces) + TINY
        # How much heavier than Gaussian the tails are, with the kind of pulse that does best.
        self.tails = max(self._excess(rule(np.sqrt(pulse))) for rule in {k.phase for k in KINDS})
        trust = float(np.clip(self.tails / _USUAL_TAILS, 0, 1))
        self._count = trust * self.independent / total  # samples for each unit of weight

    @property
    def lightness(self) -> float:
        """Return how light the tails are, from 0 (a usual log's or heavier) to 1 (Gaussian)."""
        return float(np.clip(1 - self.tails / _LIGHT_TAILS, 0, 1))

    def of_dispersion(self, phase: Real) -> float:
        """Return the part of the log-likelihood that is blind to rotation, for this phase."""
        cost = sum(
            float(np.vdot(weights, np.log(z.real**2 + z.imag**2 + np.float32(_DISPERSION_CORE))))
            for z, weights in self._analytic(phase)
        )
        return -_DISPERSION_WEIGHT * self._count * cost

    def of_rotations(self, phase: Real) -> Real:
        """Return the other part of the log-likelihood, for this phase plus each of `ROTATIONS`."""
        turns = np.exp(-1j * np.pi * np.arange(_TRIAL_TURNS) / _TRIAL_TURNS).astype(np.complex64)
        costs, core = np.zeros(_TRIAL_TURNS), np.float32(_ROTATION_CORE)
        for z, weights in self._analytic(phase):
            costs += [np.vdot(weights, np.log((z * turn).real ** 2 + core)) for turn in turns]
        # The cost repeats every half turn, and its first two harmonics are nearly all of it.
        curve = (
            np.exp(2j * np.outer(ROTATIONS, (1, 2))) @ np.fft.rfft(costs)[1:3] / (_TRIAL_TURNS / 2)
        )
        return -_ROTATION_WEIGHT * self._count * curve.real

    def lead_over(self, other: "Evidence") -> float:
        """Return the log-likelihood by which this whitening of the same traces beats the other."""
        return _DISPERSION_WEIGHT * other.independent * (self.tails - other.tails)

    def _excess(self, phase: Real) -> float:
        """Return the mean of ln(|z|^2 + 1/2) that a Gaussian of this power has, less the data's.

        The quiet before a trace's first arrival is no sign of heavy tails, and is left out.
        """
        count, power, cost = TINY, 0.0, 0.0
        analytic = self._analytic(centred_phase(phase, self.band)[0])
        for (z, clear), (_, gain, _) in zip(analytic, self._pieces, strict=True):
            powers = z.real**2 + z.imag**2
            weights = clear * (np.maximum.accumulate(powers / gain**2, axis=1) * gain**2 > 1)
            count, power = count + float(weights.sum()), power + float(np.vdot(weights, powers))
            cost += float(np.vdot(weights, np.log(powers + np.float32(_DISPERSION_CORE))))
        # For a Gaussian, |z|^2 would be exponential.
        nodes, shares = np.polynomial.laguerre.laggauss(_QUADRATURE_NODES)
        return float(shares @ np.log(nodes * power / count + _DISPERSION_CORE)) - cost / count

    def _analytic(self, phase: Real) -> list[tuple[Complex, Real]]:
        """Return each piece's z, with this phase taken out, and its samples' weights."""
        inverse = np.exp(-1j * phase[: self._size // 2]).astype(np.complex64)
        return [
            (np.fft.ifft(spectra * inverse, self._size)[:, : gain.shape[1]] * gain, weights)
            for spectra, gain, weights in self._pieces
        ]


class FirstBreaks(NamedTuple):
    """The usual onset of some traces. Energies are shares of the arrival's own."""

    precursor: float  # in the two periods or so before the break
    noise: float  # in as long a time before that
    share: float  # of the traces that were looked at, those that have a clear onset

    @property
    def weight(self) -> float:
        """Return how surely the file has onsets, from 0 to 1."""
        return min(self.share / _ENOUGH_ONSETS, 1)

    def log_likelihood(self, pulse: Real, period: float) -> float:
        """Return the log-likelihood of the precursor that was seen, given a pulse of odd length."""
        trace = np.pad(pulse, round(_PULSE_PADDING_PERIODS * period))[None]
        own = _energies(trace, _half_height(trace, np.zeros(1, int), trace.shape[1]), period)
        expected = float(own[2, 0] / (own[3, 0] + TINY)) + self.noise + SPECTRUM_FLOOR
        excess = float(np.log((self.precursor + SPECTRUM_FLOOR) / expected))
        if excess > 0:
            misfit = _FAINT_PRECURSOR_PENALTY * excess
        else:
            misfit = _LOUD_PRECURSOR_PENALTY * np.log1p((excess / _LOUD_PRECURSOR_ONSET) ** 4)
        return -self.weight * float(misfit)


def find_first_breaks(patches: Sequence[Denoised], traces: int, period: float) -> FirstBreaks:
    """Return the usual onset of up to `traces` of each patch's raw traces.

    An onset counts if steady noise was recorded before it, as it is not in a filtered mute.
    """
    found, shares = [np.empty((2, 0))], [0.0]
    lead, width = round(-_ONSET_WINDOWS[0] * period), round(period)
    for patch in patches:
        rows = spread_rows(patch, traces)
        raw, times = patch.raw[rows].astype(float), np.arange(lead, patch.raw.shape[1] - 3 * width)
        if not len(times):
            continue
        energy = np.cumsum(raw**2, axis=1)
        gaps = np.cumsum(~patch.observed[rows], axis=1)
        after = (energy[:, times + width] - energy[:, times]) / width
        before = (energy[:, times - width] - energy[:, times - lead]) / (lead - width)
        rise = after / (before + TINY) * (gaps[:, times + width] == gaps[:, times - lead])
        breaks = _half_height(raw, times[(rise > _ONSET_RISE).argmax(axis=1)], 2 * width)
        earliest, earlier, precursor, arrival = _energies(raw, breaks, period)
        steady = np.abs(np.log((earliest + TINY) / (earlier + TINY))) < np.log(_ONSET_RISE) / 2
        clear = (rise.max(axis=1) > _ONSET_RISE) & steady
        found.append(np.array([precursor, earliest + earlier])[:, clear] / arrival[clear])
        shares.append(float(clear.mean()))
    energies = np.concatenate(found, axis=1)
    precursor, noise = np.median(energies, axis=1) if energies.size else (0.0, 0.0)
    return FirstBreaks(float(precursor), float(noise), max(shares))


def _half_height(traces: Real, starts: Integers, length: int) -> Integers:
    """Return each trace's first sample to reach half of its peak within `length` of its start."""
    sizes = np.abs(np.take_along_axis(traces, starts[:, None] + np.arange(length), axis=1))
    return starts + (sizes >= sizes.max(axis=1, keepdims=True) / 2).argmax(axis=1)


def _energies(traces: Real, breaks: Integers, period: float) -> Real:
    """Return the energies of two periods of noise, the precursor and the arrival: (4, traces)."""
    edges = breaks[:, None] + np.rint(period * _ONSET_WINDOWS).astype(int)
    sums = np.take_along_axis(np.cumsum(traces**2, axis=1), edges.clip(0, traces.shape[1] - 1), 1)
    return np.diff(sums, axis=1).T
