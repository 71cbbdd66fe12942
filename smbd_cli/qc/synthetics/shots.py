"""Raw land shots with a known truth.

    trace = source filter * receiver filter * (wavelet * truth + ground roll) + random noise

Here * is convolution, and the wavelet loses its high frequencies with time. The truth is each
trace's reflectivity, with its moveout and the delays of its two stations. Spreading has been
corrected. The sizes below describe ordinary land data: they are not tuned to any method.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Complex, Integers, Mask, Real
from smbd_cli.numerics.signal.convolution import spectrum_of

from .geology import band_limited_spikes, log_like_series, surface_at
from .section import Recipe
from .stations import Headers, NearSurface, Spread, Stations, count_of, draw_stations, lay_out
from .wavelets import SourceWavelet, convolve_attenuating

LAND_RECIPE = Recipe(SourceWavelet(35.0, field_source="dynamite"), q=100.0)

_BLOCK_SAMPLES = 2**19  # made at once, which bounds the scratch memory
_FIRST_BED_MS = 80.0  # at zero offset
_RMS_COEFFICIENT = 0.03  # of the made beds
_FOLD_M, _FACIES_M = 900.0, 500.0  # correlation lengths of the folds and of the beds' strengths
_FOLD_SHARES = (1.0, 0.3, 0.15)  # of the arch that all beds share, and of two that thicken some
_FOLD_PERIOD_MS = 1600.0  # of the slower thickening, down the trace
_FACIES_PATTERNS = 3  # independent maps, of which each bed's strength follows its own mixture
_SURFACE_VELOCITY, _VELOCITY_GRADIENT = 1900.0, 700.0  # rms velocity in m/s, and its rise in 1 s
_FADING_SINES = (0.75, 0.9)  # reflections fade out between these sines of the angle of incidence
_DIRECT_VELOCITY, _REFRACTOR_VELOCITY = 900.0, 2400.0  # m/s, in the weathering and under it
_INTERCEPT_MS = 30.0  # of the refraction
_FIRST_BREAK_SIZE = 6.0  # over the rms bed
_ROLL_PEAK_HZ = 11.0
_ROLL_VELOCITIES = (900.0, 420.0)  # phase velocities in m/s, at the lowest and highest frequencies
_ROLL_DISPERSION_HZ = 12.0  # over which the phase velocity falls most of that way
_ROLL_Q = 25.0
_NOISY_TRACE_SIZE = 3.0  # the rms of a noisy trace's noise, over that of the survey's signal


@dataclass(frozen=True)
class Beds:
    """Dense, folded beds that change along the line, and the arrivals that they give."""

    # Reflection coefficients at the sample interval, such as half the differences of a log's
    # ln(impedance). A short series is repeated. None makes a series like a well log's.
    reflectivity: Real | None = None
    fold_ms: float = 12.0  # rms relief
    variation: float = 0.3  # the rms change of a bed's strength along it, as a share
    avo: float = 0.0  # the rms gradient of amplitude against offset, over the rms coefficient
    first_breaks: bool = False  # whether there are direct and refracted arrivals


@dataclass(frozen=True)
class LandSurvey:
    """All that decides a set of synthetic shots.

    Each feature has random numbers of its own, so turning one on leaves the others as they were.
    """

    spread: Spread = field(default_factory=Spread)
    samples: int = 500
    interval_ms: float = 2.0
    beds: Beds = field(default_factory=Beds)
    near_surface: NearSurface = field(default_factory=NearSurface)
    recipe: Recipe = LAND_RECIPE  # the wavelet, its absorption, and the random noise with its seed
    ground_roll: float = 0.0  # its rms over the signal's, in the whole survey
    noisy_share: float = 0.0  # of the traces; any share above 0 gives at least one
    earth_seed: int = 0  # of the beds and the stations


@dataclass(frozen=True)
class Shots:
    """Synthetic shots, one after another, with all that went into them."""

    survey: LandSurvey
    data: Real  # (traces, samples)
    truth: Real  # with moveout, delays and any first breaks, but not the stations' levels or signs
    interval_ms: float
    wavelet: Real  # before any absorption, with time zero at its centre sample
    headers: Headers
    source_index: Integers  # each trace's row of `sources`
    receiver_index: Integers  # each trace's row of `receivers`
    sources: Stations
    receivers: Stations
    first_break_ms: Real  # each trace's, with its delays, whether or not first breaks were made
    noisy: Mask  # which traces have strong noise of their own

    @property
    def gains(self) -> Real:
        """The factor by which the levels and signs of its two stations multiply each trace."""
        return self.sources.gains[self.source_index] * self.receivers.gains[self.receiver_index]


def make_shots(survey: LandSurvey) -> Shots:
    """Return the survey's shots. They are made in memory, at about 30 bytes a sample."""
    if (survey.samples - 1) * survey.interval_ms <= _FIRST_BED_MS:
        raise SettingsError(
            f"the shots end before their first reflection, at {_FIRST_BED_MS:g} ms. "
            "Give more samples in --size."
        )
    recipe, positions = survey.recipe, lay_out(survey.spread)
    wavelet = recipe.source.wavelet(survey.interval_ms)
    # Twice the record, so that neither the filters' tails nor the ground roll wrap round into it.
    size = 2 * next_fast_len(survey.samples, real=True)
    hertz, wavelet_spectrum = rfftfreq(size, survey.interval_ms / 1000), spectrum_of(wavelet, size)
    shared = survey.near_surface, hertz, np.abs(wavelet_spectrum) ** 2, survey.earth_seed
    sources = draw_stations("source", positions.sources, *shared)
    receivers = draw_stations("receiver", positions.receivers, *shared)

    source, receiver = positions.source_index, positions.receiver_index
    distances_m = np.abs(positions.headers.offset_m)
    midpoints_m = (positions.sources[source] + positions.receivers[receiver]) / 2
    delays_ms = sources.delays_ms[source] + receivers.delays_ms[receiver]
    gains = sources.gains[source] * receivers.gains[receiver]

    truth, signal, roll = np.zeros((3, len(source), survey.samples), np.float32)
    step = max(_BLOCK_SAMPLES // survey.samples, 1)
    for rows in (slice(first, first + step) for first in range(0, len(source), step)):
        truth[rows] = _arrivals(survey, midpoints_m[rows], distances_m[rows], delays_ms[rows])
        filters = sources.spectra[source[rows]] * receivers.spectra[receiver[rows]]
        filters *= gains[rows, None]
        absorbed = convolve_attenuating(truth[rows], wavelet, recipe.q, causal=True)
        signal[rows] = irfft(rfft(absorbed, size) * filters)[:, : survey.samples]
        if survey.ground_roll:
            waves = _ground_roll(distances_m[rows], hertz, survey.samples * survey.interval_ms)
            roll[rows] = irfft(waves * filters)[:, : survey.samples]

    level = _rms(signal)
    if not 0 < level < np.inf:
        raise DataError(
            "the shots hold no signal, or too much for 4-byte floats. Give reflection "
            "coefficients between -1 and 1 that are not all zero, and some live receivers."
        )
    noise, noisy = _random_noise(survey, len(source), wavelet_spectrum)
    return Shots(
        survey=survey,
        data=signal + level * (noise + survey.ground_roll / (_rms(roll) or 1) * roll),
        truth=truth.copy(),  # a view would keep the signal and the ground roll in memory
        interval_ms=survey.interval_ms,
        wavelet=wavelet,
        headers=positions.headers,
        source_index=source,
        receiver_index=receiver,
        sources=sources,
        receivers=receivers,
        first_break_ms=_first_break_ms(distances_m) + delays_ms,
        noisy=noisy,
    )


def _arrivals(survey: LandSurvey, midpoints_m: Real, distances_m: Real, delays_ms: Real) -> Real:
    """Return the reflectivity of these traces, as (traces, samples).

    Each bed lies on the hyperbola of its time and rms velocity under the trace's midpoint. Its
    coefficient is A + B sin^2(angle), with the angle of a straight ray.
    """
    beds, interval_ms = survey.beds, survey.interval_ms
    random = np.random.default_rng([survey.earth_seed, *b"beds"])
    flat_ms = _FIRST_BED_MS + interval_ms * np.arange(survey.samples)
    intercepts = _RMS_COEFFICIENT * log_like_series(random, survey.samples)
    if beds.reflectivity is not None:
        intercepts = np.resize(beds.reflectivity, survey.samples)
    # Most beds dim with offset, and about one in six brightens.
    gradients = beds.avo * intercepts * random.normal(-1, 1, survey.samples) / 2**0.5

    def maps(count: int, length_m: float) -> Real:
        x, y = midpoints_m.T[:, :, None] / length_m
        return surface_at(int(random.integers(2**62)), x, y, np.arange(count))

    modes = np.cos(2 * np.pi * np.outer(range(len(_FOLD_SHARES)), flat_ms) / _FOLD_PERIOD_MS)
    relief_ms = beds.fold_ms * (maps(len(_FOLD_SHARES), _FOLD_M) * _FOLD_SHARES) @ modes
    mixtures = random.normal(size=(_FACIES_PATTERNS, survey.samples)) / _FACIES_PATTERNS**0.5
    strengths = 1 + beds.variation * maps(_FACIES_PATTERNS, _FACIES_M) @ mixtures

    vertical_ms = flat_ms + relief_ms
    velocities = _SURFACE_VELOCITY + _VELOCITY_GRADIENT * vertical_ms / 1000
    horizontal_ms = 1000 * distances_m[:, None] / velocities
    times_ms = np.hypot(vertical_ms, horizontal_ms)
    sines = horizontal_ms / times_ms
    sizes = (
        strengths * (intercepts + gradients * sines**2) * np.interp(sines, _FADING_SINES, (1, 0))
    )
    if beds.first_breaks:
        times_ms = np.column_stack([times_ms, _first_break_ms(distances_m)])
        sizes = np.column_stack([sizes, np.full(len(sizes), _FIRST_BREAK_SIZE * _rms(intercepts))])
    return band_limited_spikes((times_ms + delays_ms[:, None]) / interval_ms, sizes, survey.samples)


def _first_break_ms(distances_m: Real) -> Real:
    """Return the time of the direct wave or of the refraction, whichever comes first."""
    refracted_ms = _INTERCEPT_MS + 1000 * distances_m / _REFRACTOR_VELOCITY
    return np.minimum(1000 * distances_m / _DIRECT_VELOCITY, refracted_ms)


def _ground_roll(distances_m: Real, hertz: Real, record_ms: float) -> Complex:
    """Return the spectra of a surface wave whose low frequencies travel fastest, at any scale."""
    fastest, slowest = _ROLL_VELOCITIES
    velocities = slowest + (fastest - slowest) * np.exp(-hertz / _ROLL_DISPERSION_HZ)
    cycles = np.outer(distances_m, hertz / velocities)
    ratios = hertz / _ROLL_PEAK_HZ
    amplitudes = ratios**2 * np.exp(-(ratios**2) - np.pi * cycles / _ROLL_Q)
    # What arrives long after the record's end would wrap round to its start.
    group_ms = 1000 * np.gradient(cycles, hertz, axis=1)
    amplitudes *= np.interp(group_ms / record_ms, (1.2, 1.7), (1, 0))
    return amplitudes / np.sqrt(distances_m)[:, None] * np.exp(-2j * np.pi * cycles)


def _random_noise(survey: LandSurvey, traces: int, wavelet_spectrum: Complex) -> tuple[Real, Mask]:
    """Return the noise for a signal with an rms of 1, and which traces are the noisy ones.

    It does not pass through the stations, so a weak station has a low signal-to-noise ratio.
    """
    recipe, random = survey.recipe, np.random.default_rng(survey.recipe.seed)
    noise = random.standard_normal((traces, survey.samples), np.float32)
    if recipe.band_limited:
        # A circular filter, so that the noise does not fade at the ends.
        own = rfftfreq(survey.samples)
        gain = np.interp(own, np.linspace(0, 0.5, len(wavelet_spectrum)), np.abs(wavelet_spectrum))
        noise = irfft(rfft(noise) * gain.astype(np.float32), survey.samples)
    noisy = random.permutation(traces) < count_of(survey.noisy_share, traces)
    sizes = np.where(noisy, _NOISY_TRACE_SIZE, 10 ** (-recipe.snr_db / 20)) / _rms(noise)
    return noise * sizes[:, None].astype(np.float32), noisy


def _rms(values: Real) -> float:
    return float(np.sqrt(np.mean(np.square(values, dtype=float))))
