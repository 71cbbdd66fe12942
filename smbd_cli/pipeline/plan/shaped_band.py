"""The band of the shaped result and of the impedance. It changes with time and not with place."""

import math
from statistics import median_low

import numpy as np

from smbd_cli.errors import SettingsError
from smbd_cli.numerics.arrays import TINY, Real
from smbd_cli.numerics.signal.passband import (
    HALF_AMPLITUDE,
    LOW_HALF_AMPLITUDE,
    NO_AMPLITUDE,
    measure_passband,
)
from smbd_cli.pipeline.inputs.sources import TraceSource
from smbd_cli.pipeline.inputs.strip import Strip
from smbd_cli.settings import Settings

_MOST_STRIPS = 4  # it bounds the work, which every run does for its record
_ROUNDING = 1.001  # a Nyquist frequency that is typed to four figures still counts as it
# The filter ends at these multiples of the measured band's top. With nothing real above that, it
# passes a quarter at the top, where a reflectivity has faded already. With all of it real, it
# still ends within what the run has tested.
_LEAST_REACH, _MOST_REACH = 1.15, 1.3
# Its end is this multiple of its upper corner. A steeper end gives each reflector a second
# side lobe, which looks like a thin bed, and a gentler one leaves it hardly any narrower.
_GENTLE_TAPER = 1.9

BandAtTime = tuple[float, float, float]  # a time in ms, and the flat band's ends in Hz


def measured_bands(
    strips: list[Strip], interval_ms: float, period: float, settings: Settings
) -> list[BandAtTime]:
    """Return the strips' flat band at several of the processed times. `period` is in samples."""
    sections = []
    for strip in strips[:: max(math.ceil(len(strips) / _MOST_STRIPS), 1)]:
        window = strip.window(settings.time.start_ms, settings.time.end_ms)
        first = window.start + strip.first_sample
        sections += [(first, line[:, window]) for line in _lines(strip) if line[:, window].any()]
    if not sections:
        return [(0.0, 0.0, 500 / interval_ms)]
    times, *ends, _ = measure_passband(sections, period)
    lows, highs = ([float(f"{f * 1000 / interval_ms:.3g}") for f in end] for end in ends)
    return [
        (round(float(time * interval_ms), 9), low, high)
        for time, low, high in zip(times, lows, highs, strict=True)
    ]


def usual_band(bands: list[BandAtTime]) -> list[float]:
    """Return the median over time of each end of the band, in hertz."""
    return [median_low(band[end] for band in bands) for end in (1, 2)]


def supported_band(bands: list[BandAtTime]) -> tuple[float, float]:
    """Return the frequencies at which the usual band's filter passes half of the amplitude."""
    low, high = usual_band(bands)
    return LOW_HALF_AMPLITUDE * low, HALF_AMPLITUDE * high


def band_warnings(
    bands: list[BandAtTime], source: TraceSource, settings: Settings
) -> tuple[str, ...]:
    """Return a warning if the one end that the settings give leaves the other no room."""
    low_hz, high_hz = settings.output.low_hz, settings.output.high_hz
    low, high = usual_band(bands)
    if high_hz is None and (low_hz or 0) >= high:
        key = "output.low_hz"
    elif low_hz is None and high_hz is not None and high_hz <= low:
        key = "output.high_hz"
    else:
        return ()
    return (
        f"{key} leaves the shaped result no flat band: the data's is {low:g} to {high:g} "
        f"{source.unit.frequency}. Move it inside that, or give both ends.",
    )


def with_given_ends(
    bands: list[BandAtTime], source: TraceSource, settings: Settings
) -> list[BandAtTime]:
    """Return the bands with any end that the settings give. The other end gives way to it."""
    low_hz, high_hz = settings.output.low_hz, settings.output.high_hz
    nyquist = 500 / source.interval_ms
    if max(low_hz or 0, high_hz or 0) > nyquist * _ROUNDING:
        raise SettingsError(
            f"the shaped band must end by {nyquist:g} {source.unit.frequency}, the Nyquist "
            "frequency. Correct output.low_hz and output.high_hz."
        )
    highs = [high_hz or max(high, low_hz or 0) for *_, high in bands]
    return [
        (time, min(low, high) if low_hz is None else low_hz, high)
        for (time, low, _), high in zip(bands, highs, strict=True)
    ]


def with_gentle_end(
    bands: list[BandAtTime], beyond_band: float | None, settings: Settings
) -> tuple[list[BandAtTime], float]:
    """Return the shaped result's flat bands, and the multiple of their top at which they end.

    They reach past the measured band as far as the share of the energy that is real there, which
    is the square of `beyond_band`. A top that the settings give is left as it is.
    """
    if settings.output.high_hz:
        return bands, NO_AMPLITUDE
    real_share = (beyond_band or 0) ** 2
    reach = HALF_AMPLITUDE * (_LEAST_REACH + (_MOST_REACH - _LEAST_REACH) * real_share)
    low, high = usual_band(bands)
    taper = round(min(_GENTLE_TAPER, reach * high / (low + TINY)), 2)  # a narrow band has less room
    return [
        (time, low, max(float(f"{reach * high / taper:.3g}"), low)) for time, low, high in bands
    ], taper


def _lines(strip: Strip) -> list[Real]:
    """Return a line's traces, or the fullest inline and the fullest crossline of a block."""
    if strip.inlines == 1:
        return [strip.data]
    cube = strip.data.reshape(strip.inlines, -1, strip.samples)
    live = np.count_nonzero(strip.observed, axis=1).reshape(cube.shape[:2])
    return [cube[live.sum(axis=1).argmax()], cube[:, live.sum(axis=0).argmax()]]
