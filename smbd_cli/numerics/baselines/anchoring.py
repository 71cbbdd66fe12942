"""Keeps the time and sign of patches that were solved apart from jumping."""

import numpy as np

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.phase import centred, moved, peak_and_phase

# With this or the next halved or doubled, gamma on three synthetics is the same to 0.001.
_ALIKE = 0.85
_LEEWAY = 0.75  # samples between the envelope's peak and time zero


def anchored(reflectivity: Real, wavelet: Real, anchor: Real) -> tuple[Real, Real]:
    """The same pair with the wavelet centred, and the reflectivity moved to match.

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
