"""Marine records with a known truth. Each echo is placed by its own ray, not by a filter."""

from itertools import product
from typing import NamedTuple

import numpy as np
from scenes import blurred, write_segy

from smbd_cli.qc.synthetics.wavelets import SourceWavelet

INTERVAL_MS, SAMPLES, _FINE = 4.0, 400, 8
PULSE = SourceWavelet(40, phase_deg=None).wavelet(INTERVAL_MS)


class Sea(NamedTuple):
    data: np.ndarray
    dry: np.ndarray  # the same record with no echoes, and the same noise
    source_ms: np.ndarray
    receiver_ms: np.ndarray


def recorded(
    seed, midpoints, source_ms, receiver_ms, offsets=0, strength=0.35, floor=0, pulse=PULSE
):
    """Folded beds under water of these two-way times. `floor` is its own reflection's size."""
    random, count = np.random.default_rng(seed), len(midpoints)
    vertical = np.arange(240, 1600, 3.0) + 25 * np.sin(midpoints / 400 + seed)[:, None]
    sizes = random.standard_t(4, vertical.shape[1])
    offsets, velocity = (offsets + np.zeros(count))[:, None], 1.7 + vertical / 2000  # in m/ms
    times = np.hypot(vertical, offsets / velocity)
    cosine = np.sqrt(1 - np.minimum(1.5 * offsets / (velocity**2 * times), 0.8) ** 2)

    def section(bounces):
        fine = np.zeros((count, _FINE * SAMPLES + 1))

        def add(ms, size):
            places = np.minimum(np.rint(ms * _FINE / INTERVAL_MS).astype(int), _FINE * SAMPLES)
            np.add.at(fine, (np.arange(count)[:, None], places), size)

        for down, up in product(range(bounces), repeat=2):
            delay = (down * source_ms + up * receiver_ms)[:, None]
            add(times + delay * cosine, sizes * (-strength) ** (down + up))
        for bounce in range(bounces):
            add((bounce + 1) * source_ms[:, None], floor * (-strength) ** bounce)
        spectra = np.fft.rfft(fine[:, :-1], 2 * _FINE * SAMPLES)[:, : SAMPLES + 1]
        return blurred(np.fft.irfft(spectra)[:, :SAMPLES], pulse)

    dry = section(1)
    noise = 0.07 * dry[:, 100:].std() * random.standard_normal(dry.shape)
    return Sea(section(7) + noise, dry + noise, source_ms, receiver_ms)


def line(seed, periods_ms, **options):
    """A raw stack or a one-channel line. `periods_ms` has a line's shape or a cube's."""
    periods = np.ravel(periods_ms)
    midpoints = 12.0 * np.indices(np.shape(periods_ms)).sum(axis=0).ravel()
    sea = recorded(seed, midpoints, periods, periods, **options)
    return Sea(*(values.reshape(*np.shape(periods_ms), *values.shape[1:]) for values in sea))


def shots(seed, folder, has_coordinates=True, gathers=12, channels=32):
    """Write wet.sgy and dry.sgy: a streamer over a floor that falls by 3 ms in 100 m."""
    shot, channel = np.divmod(np.arange(gathers * channels), channels)
    source_x, offsets = 2000 + 50 * shot, 75 + 25 * channel
    ends = source_x, source_x - offsets
    sea = recorded(seed, source_x - offsets / 2, *(40 + 0.03 * x for x in ends), offsets)
    headers = [
        {9: int(s) + 1, 13: int(c) + 1, 37: -int(h)}
        | ({71: 1, 73: int(x), 81: int(x - h)} if has_coordinates else {})
        for s, c, h, x in zip(shot, channel, offsets, source_x, strict=True)
    ]
    for name, traces in (("wet", sea.data), ("dry", sea.dry)):
        write_segy(folder / f"{name}.sgy", traces, INTERVAL_MS, headers)
    return sea
