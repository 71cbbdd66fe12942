"""The autocorrelation of each trace, before and after: an echo is a stripe at its period."""

import numpy as np
from matplotlib.figure import Figure
from scipy import fft

from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.echoes.scanning import LONGEST_LAG, slow_gain

from .cuts import CHUNK_SAMPLES, Cut, sample_count, step_for
from .drawing import AMPLITUDES, NARROW_WIDTH, label_axes, new_figure
from .runs import SECTIONS, Run

_MOST_TRACES = 480  # so that each has a pixel
_ECHOES_SHOWN = 2.5  # times the longest period that was found, which takes in the second echo
_OVERSAMPLING = 4  # lags drawn for each sample
_CLIP = 0.6  # about the size of a strong echo. The pulse's own peak saturates


def autocorrelations(section: Real, period: float, longest_lag: int) -> Real:
    """Return each trace's autocorrelation from lag 0, where it is 1, at `_OVERSAMPLING` a sample.

    The level is evened out first, or the loudest arrival alone would show.
    """
    section = section / (np.abs(section).max() or 1)
    gained = section * slow_gain(section, section != 0, 0, period)
    size = fft.next_fast_len(section.shape[1] + longest_lag, real=True)
    found = fft.irfft(np.abs(fft.rfft(gained, size)) ** 2, _OVERSAMPLING * size)
    return found[:, : _OVERSAMPLING * longest_lag + 1] / (found[:, :1] + TINY)


def autocorrelation_figure(run: Run, cut: Cut, narrow: bool) -> Figure:
    """Draw those of the input and of the shaped result, and mark the periods that were found."""
    summary, interval_ms = run.record.summary, run.survey.extent.interval_ms
    period, samples = (
        1000 / summary.chosen["dominant_hz"] / interval_ms,
        sample_count(cut, interval_ms),
    )
    periods_ms = [ms for echo in summary.echoes for ms in echo["period_ms"]]
    wanted = _ECHOES_SHOWN * max(periods_ms) / interval_ms if periods_ms else LONGEST_LAG * period
    longest = max(min(round(wanted), samples // 2), 1)

    most = min(_MOST_TRACES, CHUNK_SAMPLES / samples)
    cut = cut.part(slice(None, None, step_for(len(cut.indices), most)))
    sections = run.sections(cut)
    figure = new_figure(NARROW_WIDTH, 640) if narrow else new_figure(1200, 420)
    panels = figure.subplots(*((2, 1) if narrow else (1, 2)), sharey=True)
    box = -0.5, len(cut.indices) - 0.5, longest * interval_ms, 0
    names = "input", "shaped" if "shaped" in sections else "result"
    for axes, name in zip(panels, names, strict=True):
        values = autocorrelations(sections[name], period, longest)
        image = axes.imshow(
            values.T, AMPLITUDES, aspect="auto", extent=box, interpolation="nearest"
        )
        image.set_clim(-_CLIP, _CLIP)
        label_axes(axes, cut, SECTIONS[name])
        axes.set_ylabel(f"lag ({cut.unit.symbol})")
        for ms in periods_ms:
            axes.plot(box[1], ms, "k<", clip_on=False, scalex=False, scaley=False)
    figure.colorbar(image, ax=panels, aspect=40, label="autocorrelation")
    return figure
