"""What keeps a baseline's patches together: one pooled sample, and one time and sign."""

from collections.abc import Iterable

import numpy as np

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.phase import centred, moved, peak_and_phase

_ALIKE = 0.85  # the correlation from which a wavelet is taken for a near copy of the anchor
_LEEWAY = 0.75  # samples that may lie between the envelope's peak and time zero: over a half


def pooled(pieces: Iterable[tuple[Real, Mask]], most_samples: int = 2**20) -> tuple[Real, Mask]:
    """Return the live traces of all the (data, observed) pieces, each at an rms of 1.

    Short pieces are padded as unobserved. Traces are thinned evenly to about `most_samples`.
    """
    pieces = list(pieces)
    samples = max(data.shape[1] for data, _ in pieces)
    data, observed = (
        np.concatenate([np.pad(part, ((0, 0), (0, samples - part.shape[1]))) for part in parts])
        for parts in zip(*pieces, strict=True)
    )
    live = np.flatnonzero(data.any(axis=1))
    kept = live[:: -(-len(live) * samples // most_samples)]
    data, observed = data[kept].astype(float), observed[kept]
    rms = np.sqrt((data**2).sum(axis=1) / observed.sum(axis=1))
    return (data / rms[:, None]).astype(np.float32), observed


def anchored(reflectivity: Real, wavelet: Real, anchor: Real) -> tuple[Real, Real]:
    """Return the same pair with the wavelet centred, and the reflectivity moved to match.

    Centring rounds a time and a phase. Near half a sample or 90 degrees, like wavelets could round
    apart, so one that resembles the anchor rounds as the anchor did.
    """
    _, shift, sign = centred(wavelet)
    time, _ = peak_and_phase(wavelet)
    shifts = [near for near in (shift, shift - 1, shift + 1) if abs(time + near) < _LEEWAY]
    likeness = np.array([moved(wavelet, near) @ anchor for near in shifts])
    likeness /= np.linalg.norm(wavelet) * np.linalg.norm(anchor) + TINY
    best = int(np.abs(likeness).argmax())
    if abs(likeness[best]) > _ALIKE:
        shift, sign = shifts[best], 1 if likeness[best] > 0 else -1
    return sign * moved(reflectivity, -shift), sign * moved(wavelet, shift)
