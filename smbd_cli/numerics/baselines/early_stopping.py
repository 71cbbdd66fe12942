"""Stops a search for sparsity while its result still explains the data."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, TypeVar

from smbd_cli.numerics.arrays import TINY, Mask, Real
from smbd_cli.numerics.signal.convolution import convolve
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet

State = TypeVar("State")
# By now a descent has shed most of the noise. Halved or doubled, gamma on three synthetics moves by
# 0.02.
_SETTLING_STEPS = 25
_CHECK_SPACING = 1.2  # at 1.1 gamma gains 0.003, and at 1.4 it loses 0.008


class Allowance(NamedTuple):
    """Shares of the data's energy that may stay unexplained."""

    noise: float
    signal: float


def noise_share(data: Real, observed: Mask, noise_rms: float) -> float:
    """The noise's share of a (traces, samples) section's energy, from its rms."""
    return noise_rms**2 * int(observed.sum()) / (float((data**2).sum()) + TINY)


def explain(data: Real, result: Real, half_length: int, damping: float) -> tuple[Real, float]:
    """The least-squares wavelet, and the share of the data's energy that it leaves."""
    wavelet = least_squares_wavelet(data, result, half_length, damping)
    residual = (convolve(result, wavelet) - data) * (data != 0)
    return wavelet, float((residual**2).sum() / ((data**2).sum() + TINY))


def last_faithful(
    steps: Iterable[int], look: Callable[[], tuple[State, float]], allowance: Allowance
) -> tuple[State, int]:
    """The last state within the allowance, and its step. `look` gives a state and its misfit."""
    (accepted, _), count, noise = look(), 0, allowance.noise
    for step in _checkpoints(steps):
        state, misfit = look()
        if misfit > noise + allowance.signal:
            break
        accepted, count = state, step
        if step >= _SETTLING_STEPS:
            # An estimate from adjacent traces counts dip as noise; this one does not.
            noise = min(noise, misfit)
    return accepted, count


def _checkpoints(steps: Iterable[int]) -> Iterator[int]:
    """Ever fewer of the steps, and the last."""
    step = checked = 0
    for step in steps:
        if step >= _CHECK_SPACING * checked:
            checked = step
            yield step
    if step > checked:
        yield step
