"""How fast the wavelet changes along a line, as told by the mean frequency of the signal.

Geology moves that frequency too, but differently at each time. So the wavelet's part is what
separate windows of time have in common.
"""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.signal.band import COMPARED_BAND, excerpts
from smbd_cli.numerics.signal.smoothing import edge_taper

_LEAST_COHERENCE = 0.5  # the share of its power that a bunch must share. Noise reads about 0.3
_FEWEST_WINDOWS = 3  # two may agree by chance


def log_frequencies(section: Real, bunches: int, period: float) -> Real:
    """Return the log of the signal's mean frequency as (bunches, windows); NaN in noise.

    The section is (traces, samples), in so many equal bunches of neighbours. The signal's power is
    the size of their cross-spectrum, whatever their dip. `period` is the dominant one, in samples.
    """
    windows = excerpts(section, period)
    if not windows.size:
        return np.empty((bunches, 0))
    size = fast_size(windows.shape[2])
    band = slice(*(round(edge * size / period) for edge in COMPARED_BAND))
    spectra = np.fft.rfft(windows * edge_taper(windows.shape[2], period), size)[..., band]
    spectra /= np.linalg.norm(spectra, axis=-1, keepdims=True) + np.float32(TINY)
    spectra = spectra.reshape(bunches, -1, *spectra.shape[1:])
    signal = np.abs((spectra[:, 1:] * spectra[:, :-1].conj()).mean(axis=1))
    shared = signal.sum(axis=-1)
    moment = signal @ np.fft.rfftfreq(size)[band]
    return np.where(shared > _LEAST_COHERENCE, np.log((moment + TINY) / (shared + TINY)), np.nan)


def drift(patches: list[Real], parts: int) -> float:
    """Return the usual step in the wavelet's log frequency between the halves of a patch's part.

    Each patch is its `log_frequencies`, and is cut into so many equal parts. A part's step is the
    mean over its windows, less one standard error. Half of the parts must reach the result, and
    two at least, since one may be a line's low-fold end.
    """
    sizes = []
    for logs in patches:
        halves = logs.reshape(parts, 2, len(logs) // (2 * parts), logs.shape[1]).mean(axis=2)
        for steps in halves[:, 1] - halves[:, 0]:
            if len(known := steps[np.isfinite(steps)]) >= _FEWEST_WINDOWS:
                sizes.append(abs(known.mean()) - known.std(ddof=1) / len(known) ** 0.5)
    if len(sizes) < 2:
        return 0.0
    return max(float(min(np.median(sizes), sorted(sizes)[-2])), 0.0)
