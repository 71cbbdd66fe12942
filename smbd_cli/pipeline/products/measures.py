"""What is known of a solved block apart from its traces, and the measures of its fit."""

import math
import traceback
from dataclasses import dataclass

import numpy as np

from smbd_cli.numerics.arrays import TINY, Integers, Mask, Real
from smbd_cli.numerics.kernels.lane_fft import fast_size
from smbd_cli.numerics.lateral.leakage import signal_lost
from smbd_cli.numerics.signal.convolution import power_spectrum
from smbd_cli.numerics.signal.passband import HALF_AMPLITUDE, NO_AMPLITUDE, effective_bandwidth
from smbd_cli.numerics.signal.smoothing import edge_taper, smooth_spectrum
from smbd_cli.pipeline.plan.planning import Plan
from smbd_cli.pipeline.plan.shaped_band import usual_band

from .echoes import EchoSizes
from .sections import SolvedBlock, shaped_traces
from .table import PatchRow

BANDWIDTHS = ("input", "result", "shaped")
_SPECTRUM_TRACES = 16  # of each block, at most: enough for a smoothed spectrum
# Spectra keep the detail of a wavelet of this many periods at the middle of the band, and lose the
# notches that reflectors make.
_SPECTRUM_PERIODS = 16
_LOBE_PERIODS = 8  # the wavelet whose side lobes are measured is tapered to so many
_GAIN_BAND = 1.0, 1.5  # in dominant frequencies: strong reflections lie in it, and no ground roll


@dataclass(frozen=True)
class BlockFit:
    """How well the live traces that a block owns are fitted. Loud and quiet ones weigh alike."""

    traces: int = 0
    unexplained: float = 0.0  # the sum of their residual's energy over their own, each at most 1
    bandwidths: tuple[float, ...] = ()  # one for each of `BANDWIDTHS`, in cycles per sample
    side_lobe_added: float = 0.0  # by the shaped result, as a share of the wavelet's peak
    gains_db: tuple[float, ...] = ()  # from the denoised input to the shaped result, on some traces
    blank: tuple[int, ...] = ()  # the traces whose result is all zero, from 1 in the output


def measure(
    block: SolvedBlock, scaled: Real, positions: Integers, owned: Mask
) -> tuple[BlockFit, list[float | None]]:
    """Return the block's fit, and for each patch the share of its signal in the residual.

    `scaled` is the strip's data in the block's unit. `positions` are the traces' places in the
    output, from 0. Both it and `owned` have an entry for each of the strip's rows.
    """
    window, strip = block.window, block.strip
    data = scaled[:, window]
    if not data.size:
        return BlockFit(), []
    residual, result = data - block.predicted[:, window], block.reflectivity[:, window]
    lost = signal_lost(
        data.reshape(strip.inlines, -1, data.shape[1]),
        residual.reshape(strip.inlines, -1, data.shape[1]),
        block.plan.scales.period,
        [slice(span.start - window.start, span.stop - window.start) for span in block.spans],
    )
    # Bursts that were set aside are noise that the input has and the result has not.
    parts = [data, residual]
    if strip.bursts is not None:
        parts = [part + strip.bursts[:, window] / np.float32(block.unit) for part in parts]
    energy, residual_energy, result_energy = (np.vecdot(part, part) for part in (*parts, result))
    live = np.flatnonzero(owned & (energy > 0))
    if not len(live):
        return BlockFit(), lost
    chosen = live[:: math.ceil(len(live) / _SPECTRUM_TRACES)]
    silent = live[result_energy[live] == 0]  # the squares of a quiet trace may have underflowed
    shaped, plan = shaped_traces(block, chosen)[:, window], block.plan
    reach = _SPECTRUM_PERIODS / ((plan.band.low + plan.band.high) / 2)
    # The input and the shaped result are measured only as far as the data holds signal. Noise
    # beyond that would widen the input, and by more the finer it is sampled.
    top = _end_of_signal(plan)
    sections = (data[chosen], top), (result[chosen], 0.5), (shaped, top)
    powers = [_mean_power(traces, highest, reach) for traces, highest in sections]
    before, _, after = (_second_side_lobe(power, plan.scales.period) for power in powers)
    fit = BlockFit(
        len(live),
        float(np.minimum(residual_energy[live] / energy[live], 1).sum(dtype=float)),
        tuple(effective_bandwidth(power, reach) for power in powers),
        after - before,
        _gains_db(block.predicted[chosen, window], shaped, plan.scales.period),
        tuple(sorted((positions[silent[~result[silent].any(axis=1)]] + 1).tolist())),
    )
    return fit, lost


def _mean_power(traces: Real, highest: float, reach: float) -> Real:
    """Return the traces' power spectrum up to a frequency. Loud and quiet ones weigh alike."""
    size, taper = fast_size(traces.shape[1]), edge_taper(traces.shape[1], reach / 2)
    balanced = traces / (np.sqrt(np.vecdot(traces, traces))[:, None] + np.float32(TINY))
    return power_spectrum(balanced * taper, size) * (np.fft.rfftfreq(size) <= highest)


def _second_side_lobe(power: Real, period: float) -> float:
    """Return the highest peak after the first trough of the zero-phase wavelet of this spectrum.

    It is a share of the main peak.
    """
    amplitude = np.sqrt(smooth_spectrum(power, _LOBE_PERIODS * period))
    wavelet = np.fft.irfft(amplitude, 8 * (len(power) - 1))[: round(4 * _LOBE_PERIODS * period)]
    trough = int(np.argmax((np.diff(wavelet) > 0) & (wavelet[1:] < 0)))
    return float(wavelet[trough:].max(initial=0) / wavelet[0]) if trough else 0.0


def _gains_db(before: Real, after: Real, period: float) -> tuple[float, ...]:
    """Return the gain of each trace that has signal, in the band where reflections are strong."""
    ratios = np.fft.rfftfreq(before.shape[1]) * period
    band = (ratios >= _GAIN_BAND[0]) & (ratios <= _GAIN_BAND[1])
    sizes = np.linalg.norm(np.fft.rfft(np.array([before, after], float))[..., band], axis=-1)
    given, found = sizes[:, sizes.all(axis=0)]
    return tuple((20 * np.log10(found / given)).tolist())


def _end_of_signal(plan: Plan) -> float:
    """Return where the data's signal has faded, in cycles per sample, when its band is widest."""
    end = NO_AMPLITUDE * plan.band.high / HALF_AMPLITUDE
    if plan.settings.output.high_hz:  # the user's corner is no evidence of signal
        return end
    return end * max(high for *_, high in plan.shaped_bands) / usual_band(plan.shaped_bands)[1]


@dataclass(frozen=True)
class Fault:
    """Why a patch failed. It is text, since an exception may not survive being pickled."""

    cause: str
    traceback: str = ""

    @classmethod
    def of(cls, error: Exception) -> "Fault":
        return cls(f"{type(error).__name__}: {error}", "".join(traceback.format_exception(error)))


@dataclass(frozen=True)
class BlockOutcome:
    """A solved block's patches, from early to late, and counts over the traces that it owns."""

    traces: int
    rows: list[PatchRow]
    wavelets: Real
    damage: Integers  # a count of each kind
    fit: BlockFit
    faults: dict[int, Fault]  # by row: why the patch failed
    hum_hz: set[float]  # the nominal frequencies of the hum that was removed
    of_gathers: bool = False  # its rows are gathers, and not inlines
    echoes: tuple[EchoSizes, ...] = ()  # for each train that is removed
