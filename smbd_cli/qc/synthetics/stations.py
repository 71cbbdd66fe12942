"""The sources and receivers of a synthetic land survey: where they stand, and what each does.

Every trace passes through the filter of its source and that of its receiver. Distances are in
metres. The sizes below describe ordinary land data: they are not tuned to any method.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from smbd_cli.numerics.arrays import Complex, Integers, Real
from smbd_cli.numerics.signal.phase import minimum_phase_angle

from .geology import surface_at

_ORIGIN_M = (431_000.0, 5_612_000.0)  # an easting and a northing of the size that maps have
_LINE_STEP = 4  # receiver intervals between the receiver lines of a patch, and its source lines
_WEATHERING_M = 300.0  # the correlation length of the weathered layer's thickness
_WEATHERING_SHARE = 0.5  # of the variance of delays and absorption, which neighbours have in common
_ABSORPTION_S = 0.005  # the rms of the weathered layer's t / Q
# The loss levels off near this frequency. A station that absorbs less than the mean has a gain,
# which would otherwise grow without limit at a fine sample interval.
_ABSORPTION_LIMIT_HZ = 80.0
_GHOST_MS, _GHOST_SIZE = (6.0, 24.0), (0.05, 0.6)  # ranges of a buried charge's surface ghost
_COUPLING_HZ, _COUPLING_DAMPING = (35.0, 130.0), (0.2, 0.8)  # ranges of a geophone's resonance


@dataclass(frozen=True)
class Spread:
    """A split spread that rolls along a line, or with several receiver lines, a rolling 3D patch.

    Sources stand half way between receivers. In 3D they walk across the patch, at right angles to
    the receiver lines, and then the patch rolls on.
    """

    shots: int = 24
    channels: int = 48  # on each receiver line
    receiver_lines: int = 1
    receiver_interval_m: float = 20.0
    shot_step: int = 2  # receiver intervals from one source to the next
    azimuth_deg: float = 70.0  # of the receiver lines, clockwise from north


class Headers(NamedTuple):
    """Trace header values, with one of each for every trace. Numbers count from 1."""

    shot: Integers
    channel: Integers
    cdp: Integers
    offset_m: Real  # negative behind the source on a line, and never negative in 3D
    source_x_m: Real
    source_y_m: Real
    receiver_x_m: Real
    receiver_y_m: Real


class Positions(NamedTuple):
    """The places of a survey's stations, and the stations of each trace, shot after shot."""

    sources: Real  # (sources, 2): easting and northing
    receivers: Real  # (receivers, 2)
    source_index: Integers  # (traces,), into `sources`
    receiver_index: Integers  # (traces,), into `receivers`
    headers: Headers


@dataclass(frozen=True)
class NearSurface:
    """How much the stations differ from one another."""

    strength: float = 1.0  # multiplies the next three; at 0, those leave every station alike
    colour: float = 1.0  # multiplies the log amplitude of the minimum-phase filters
    level_db: float = 3.0  # rms
    delay_ms: float = 4.0  # rms
    rotation_deg: float = 0.0  # rms of a constant phase, beyond the minimum phase
    reversed_share: float = 0.0  # of the receivers; any share above 0 gives at least one
    dead_share: float = 0.0  # likewise. A dead receiver records random noise alone


@dataclass(frozen=True)
class Stations:
    """The true sources, or the true receivers, with a row for each.

    Log amplitudes, levels, delays and rotations each have a mean of zero over the rows, so what
    all stations share belongs to the wavelet.
    """

    positions_m: Real  # (stations, 2): easting and northing
    frequencies_hz: Real  # from 0 to Nyquist
    spectra: Complex  # (stations, frequencies): minimum phase and rotated, with no level or delay
    levels_db: Real
    delays_ms: Real  # positive is late
    rotations_deg: Real
    signs: Integers  # 1, or -1 if reversed, or 0 if dead

    @property
    def gains(self) -> Real:
        """The factor by which each station's level and sign multiply its traces."""
        return self.signs * 10 ** (self.levels_db / 20)


def lay_out(spread: Spread) -> Positions:
    """Return the survey's geometry. It makes no samples, so it is quick at any size."""
    shot, line, channel = (
        index.ravel()
        for index in np.indices((spread.shots, spread.receiver_lines, spread.channels))
    )
    # Places are counted in receiver intervals, along the receiver lines and across them.
    if spread.receiver_lines == 1:
        roll, source_across = np.arange(spread.shots) * spread.shot_step, np.zeros(spread.shots)
    else:
        salvo = np.arange(0.5, (spread.receiver_lines - 1) * _LINE_STEP, spread.shot_step)
        source_line, in_salvo = np.divmod(np.arange(spread.shots), len(salvo))
        roll, source_across = source_line * _LINE_STEP, salvo[in_salvo]
    sources = np.column_stack([roll + spread.channels // 2 - 0.5, source_across])
    pegs, receiver_index = np.unique(
        (roll[shot] + channel) * spread.receiver_lines + line, return_inverse=True
    )
    receivers = np.column_stack(np.divmod(pegs, spread.receiver_lines)) * (1, _LINE_STEP)

    # Midpoints fall on a grid of half an interval.
    bins = np.floor(sources[shot] + receivers[receiver_index]).astype(np.int64)
    bins -= bins.min(axis=0)
    cdp = 1 + bins[:, 0] + bins[:, 1] * (bins[:, 0].max() + 1)
    along, across = (receivers[receiver_index] - sources[shot]).T * spread.receiver_interval_m
    offset_m = along if spread.receiver_lines == 1 else np.hypot(along, across)

    east, north = np.sin(np.deg2rad(spread.azimuth_deg)), np.cos(np.deg2rad(spread.azimuth_deg))
    to_map = spread.receiver_interval_m * np.array([[east, north], [-north, east]])
    sources, receivers = sources @ to_map + _ORIGIN_M, receivers @ to_map + _ORIGIN_M
    channel += 1 + line * spread.channels
    headers = Headers(
        shot + 1, channel, cdp, offset_m, *sources[shot].T, *receivers[receiver_index].T
    )
    return Positions(sources, receivers, shot, receiver_index, headers)


def draw_stations(
    kind: Literal["source", "receiver"],
    positions_m: Real,
    near_surface: NearSurface,
    frequencies_hz: Real,
    wavelet_power: Real,
    seed: int,
) -> Stations:
    """Return random stations at these places.

    Thick weathering both delays and absorbs. Besides, a source has a ghost and a receiver has a
    resonance. A station's level is its mean gain in decibels, weighted by `wavelet_power`.
    """
    random, count = np.random.default_rng([seed, *kind.encode()]), len(positions_m)
    x, y = positions_m.T / _WEATHERING_M
    weathering = _WEATHERING_SHARE**0.5 * surface_at(seed, x, y, 0)
    own_absorption, own_delay = (1 - _WEATHERING_SHARE) ** 0.5 * random.normal(size=(2, count))

    limited_hz = _ABSORPTION_LIMIT_HZ * np.tanh(frequencies_hz / _ABSORPTION_LIMIT_HZ)
    loss = np.pi * _ABSORPTION_S * np.outer(weathering + own_absorption, limited_hz)
    response = _ghosts if kind == "source" else _couplings
    log_amplitudes = _centred(np.log(response(random, count, frequencies_hz)) - loss)
    log_amplitudes -= np.average(log_amplitudes, axis=1, weights=wavelet_power)[:, None]
    amplitudes = np.exp(near_surface.strength * near_surface.colour * log_amplitudes)
    rotations_deg = near_surface.rotation_deg * _centred(random.normal(size=count))
    phases = np.array([minimum_phase_angle(amplitude) for amplitude in amplitudes])
    spectra = amplitudes * np.exp(1j * (phases + np.deg2rad(rotations_deg)[:, None]))

    levels_db = near_surface.strength * near_surface.level_db * _centred(random.normal(size=count))
    delays_ms = near_surface.strength * near_surface.delay_ms * _centred(weathering + own_delay)
    signs = np.ones(count, np.int64)
    if kind == "receiver":
        shuffled = random.permutation(count)
        signs[shuffled[: count_of(near_surface.reversed_share, count)]] = -1
        signs[shuffled[::-1][: count_of(near_surface.dead_share, count)]] = 0
    return Stations(
        positions_m, frequencies_hz, spectra, levels_db, delays_ms, rotations_deg, signs
    )


def count_of(share: float, total: int) -> int:
    """Return how many things make up this share of the total: at least one, unless it is zero."""
    return max(round(share * total), 1) if share else 0


def _ghosts(random: np.random.Generator, count: int, frequencies_hz: Real) -> Real:
    """Return the amplitude spectra of charges at random depths, each with its surface ghost."""
    lag_ms, size = (random.uniform(*ends, (count, 1)) for ends in (_GHOST_MS, _GHOST_SIZE))
    return np.abs(1 - size * np.exp(-2j * np.pi * frequencies_hz * lag_ms / 1000))


def _couplings(random: np.random.Generator, count: int, frequencies_hz: Real) -> Real:
    """Return the amplitude spectra of geophones, each a mass on the damped spring of its soil."""
    resonance_hz, damping = (
        random.uniform(*ends, (count, 1)) for ends in (_COUPLING_HZ, _COUPLING_DAMPING)
    )
    ratios = frequencies_hz / resonance_hz
    return np.abs((1 + 2j * damping * ratios) / (1 - ratios**2 + 2j * damping * ratios))


def _centred(values: Real) -> Real:
    return values - values.mean(axis=0)
