"""One figure for how noisy a section is."""

from smbd_cli.numerics.arrays import Mask, Real

from .dip_smoothing import Neighbourhood


def signal_to_noise(data: Real, observed: Mask, period: float, noise_rms: float | None) -> float:
    """The energy of the signal over that of the noise, in a (traces, samples) section."""
    noise = Neighbourhood(data, observed, period, noise_rms).noise
    return float((data**2).sum() / noise.variance[observed].sum() - 1)
