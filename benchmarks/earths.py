"""Generated sections, at 2 ms, on which one refinement or another matters."""

import numpy as np
from scipy import ndimage

from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.convolution import convolve
from smbd_cli.qc.synthetics.wavelets import SourceWavelet

INTERVAL_MS = 2.0
Random = np.random.Generator


def layers(random: Random, traces: int, samples: int, spacing: int, wander: float) -> Real:
    """Folded reflectors on whole samples. Each also wanders by so many samples a trace."""
    truth, across = np.zeros((traces, samples)), np.arange(traces)
    for time in np.arange(spacing, samples - spacing, spacing):
        path = 5 * np.sin(across / 15 + time / 400) + np.cumsum(random.normal(0, wander, traces))
        times = np.rint(time + path + random.uniform(-spacing / 2, spacing / 2)).astype(int)
        truth[across, times.clip(0, samples - 1)] += random.choice([-1, 1]) * random.uniform(0.2, 1)
    return truth


def dense(random: Random, traces: int, samples: int) -> Real:
    """A blue, Gaussian log, as wells have, that is folded and slowly changes across."""
    frequencies = np.fft.rfftfreq(samples)
    logs = np.fft.rfft(random.standard_normal((traces + 200, samples)))
    logs = ndimage.gaussian_filter1d(logs, 20, axis=0)[100:-100] * frequencies**0.4
    delays = 10 * np.sin(np.arange(traces) / 30)
    return np.fft.irfft(logs * np.exp(-2j * np.pi * np.outer(delays, frequencies)), samples)


def blurred(truth: Real, source: SourceWavelet) -> Real:
    return convolve(truth, source.wavelet(INTERVAL_MS))


def noisy(random: Random, clean: Real, snr_db: float, colour: SourceWavelet | None = None) -> Real:
    noise = random.standard_normal(clean.shape)
    noise = blurred(noise, colour) if colour else noise
    return clean + noise * (clean.std() / noise.std() * 10 ** (-snr_db / 20))
