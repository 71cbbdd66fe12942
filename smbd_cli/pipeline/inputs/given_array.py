"""An array that is given in place of a file: its axes, its checks, and the likely mistakes.

The axes of an `xarray.DataArray` are read from their names and coordinates. xarray is optional, and
is never imported.
"""

import contextlib
import numbers
import reprlib
import sys
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.segy import UNITS, Geometry, regular_geometry
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import RULES

from .known_wavelet.stored import UNITS_MS
from .sources import ArraySource, Extent

_EXPECTED = (
    "traces must be real numbers of shape (traces, samples) or (inlines, crosslines, samples)"
)

# Names of dimensions, in lower case. segysak's come first.
_TIME = ("samples", "twt", "time", "t", "sample")
_DEPTH = ("depth", "z", "tvd", "tvdss")
_ALONG_A_GATHER = ("offset", "angle", "channel")
_CROSSLINE = ("xline", "crossline", "xl")
# As a share of a step. A coordinate in float32 is rounded by less, and a gap is a whole step.
_MOST_UNEVEN = 0.05

# Seismic data is sampled at 0.25 to 8 ms, and a sub-bottom profile at no less than about 0.02.
_SECONDS_UP_TO, _MICROSECONDS_FROM = 0.016, 125
_SERIES, _SERIES_SAMPLES = 64, 1024  # examined along each axis: they bound the work
_MOST_WILD = 1e-3  # the share of samples that can be taken for glitches, and not for the data
_SHORTEST_AXIS = 16  # samples: a shorter one holds too few periods to show a trough
# The autocorrelation of a band-limited trace falls below this. Across traces it falls much less,
# since neighbours are alike or unrelated, unless all events have one steep dip.
_TROUGH_IN_TIME = -0.1
_CLEARLY_DEEPER = 2.5  # times the trough along the last axis


@dataclass(frozen=True)
class ArraySurvey:
    """An opened array, as `Survey` is an opened file. Its source warns of likely mistakes."""

    source: ArraySource
    geometry: Geometry
    extent: Extent
    _shape: tuple[int, ...]
    _labels: "Labels | None"

    def as_given(self, section: Real) -> Any:
        """Return a section of (traces, samples) in the user's shape, with any labels it had."""
        if self._labels is None:
            return section.reshape(self._shape)
        return self._labels.label(section.reshape(self._shape[-len(self._labels.order) :]))


def open_array(
    traces: object, interval_ms: float | None, start_ms: float | None, settings: Settings
) -> ArraySurvey:
    """Check an array, and find its time axis and its geometry.

    An interval or a start of None comes from a DataArray's coordinates. Without those, the start is
    zero.
    """
    labels = Labels.of(traces) if _is_data_array(traces) else None
    array = _as_real_array(labels.values if labels else traces)
    section = array.reshape(-1, array.shape[-1])
    start_ms, interval_ms = _time_axis(labels, start_ms, interval_ms)
    unit = UNITS.get(settings.input.unit) or (UNITS.get(labels.unit or "") if labels else None)
    warnings = () if unit else _interval_warnings(interval_ms)
    warnings += () if labels and labels.names_time else _axis_warnings(array)
    unit, text = unit or UNITS["ms"], labels.text if labels else ""
    source = ArraySource(section, interval_ms, unit, warnings, text, start_ms)
    end_ms = start_ms + (section.shape[1] - 1) * interval_ms
    extent = Extent(len(section), section.shape[1], start_ms, end_ms, interval_ms, unit)
    geometry = _geometry(array.shape[:-1], labels, settings.geometry.kind)
    return ArraySurvey(source, geometry, extent, array.shape, labels)


def _as_real_array(traces: Any) -> np.ndarray:
    try:
        array = np.atleast_2d(np.asarray(np.ma.filled(traces, 0)))  # and no subclass
    except (ValueError, TypeError):
        raise DataError(
            f"{_EXPECTED}, but its rows are ragged. Pad them with zeros to one length."
        ) from None
    if array.ndim > 3 or array.size == 0 or array.dtype.kind not in "fiu":
        raise DataError(f"{_EXPECTED}, not {array.dtype} of shape {array.shape}.")
    if array.dtype.kind == "f" and array.dtype.itemsize > 4:
        _require_single_precision_range(array)
    return array


def _require_single_precision_range(array: np.ndarray) -> None:
    """Raise DataError if the data's level is beyond what 4-byte floats, as the results are, hold.

    A null value or a few wild samples beyond that range are only damage, and are left out.
    """
    single, finite = np.finfo(np.float32), np.isfinite(array)
    peak = max(array.max(initial=0, where=finite), -array.min(initial=0, where=finite))
    if peak == 0 or single.tiny <= peak <= single.max:
        return
    if peak > single.max:
        sizes = np.abs(array[finite & (array != 0)])
        beyond = sizes[sizes > single.max]
        is_damage = beyond.min() == peak or len(beyond) < _MOST_WILD * len(sizes)
        if is_damage and len(beyond) < len(sizes):
            return
    exponent = int(np.floor(np.log10(peak)))
    raise DataError(
        f"the largest sample is about 1e{exponent}, but the results are 4-byte floats, which hold "
        f"{single.tiny:.0e} to {single.max:.0e}. Divide the traces by 1e{exponent} first."
    )


def _time_axis(
    labels: "Labels | None", start_ms: float | None, interval_ms: float | None
) -> tuple[float, float]:
    """Return the first sample's time and the interval: those given, or else the coordinate's."""
    given = start_ms is not None and interval_ms is not None
    from_labels = labels.start_and_step() if labels and not given else None
    if interval_ms is None and from_labels is None:
        raise SettingsError(
            "give interval_ms, the sample interval in milliseconds. Only a DataArray with a "
            "coordinate of time or depth can do without it."
        )
    first, step = from_labels or (0.0, 1.0)
    interval = _milliseconds(
        "interval_ms", step if interval_ms is None else interval_ms, "input.interval_ms"
    )
    # An interval that overrules the coordinate's says that this is in some other unit.
    start = first * (interval / step) if start_ms is None else start_ms
    return round(_milliseconds("start_ms", start, "time.start_ms"), 9), interval


def _milliseconds(name: str, given: object, like_key: str) -> float:
    """Return an argument as a float, if it lies in the range of the setting `like_key`."""
    rule = RULES[like_key]
    is_scalar = getattr(given, "shape", None) == ()
    value = np.asarray(given).item() if is_scalar else given
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        with contextlib.suppress(OverflowError):
            if rule.low <= float(value) <= rule.high:
                return float(value)
    raise SettingsError(
        f"{name} must be a number of milliseconds from {rule.low:g} to {rule.high:g}, not "
        f"{reprlib.repr(given)}."
    )


def _geometry(lateral: tuple[int, ...], labels: "Labels | None", kind: str) -> Geometry:
    """Return the geometry of these lateral axes. A cube with one crossline is a line."""
    count = int(np.prod(lateral))
    width = count if kind == "line" or lateral[-1] == 1 else lateral[-1]
    gathers = kind == "gathers" or (kind == "auto" and bool(labels and labels.holds_gathers))
    names = ["inline", "crossline" if width < count else "trace"]
    keys: list[Integers | None] = [None, None]
    if labels and labels.lateral_names and width == lateral[-1]:
        names, keys = [names[0], *labels.lateral_names][-2:], [None, *labels.keys()][-2:]
    geometry = regular_geometry(count // width, width, gathers, *keys)
    return replace(geometry, panel_key=names[0], trace_key=names[1])


def _is_data_array(traces: object) -> bool:
    """Return whether this is a DataArray. Whoever made one has imported xarray."""
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(traces, xarray.Dataset):
        raise DataError('traces is a Dataset. Give one of its variables, such as dataset["data"].')
    return bool(xarray and isinstance(traces, xarray.DataArray))


@dataclass(frozen=True)
class Labels:
    """A DataArray, and its dimensions in the order (inlines, crosslines, samples)."""

    array: Any
    order: tuple[Any, ...]

    @classmethod
    def of(cls, array: Any) -> "Labels":
        """Order an array's dimensions by their names. One whose name says nothing stays put."""
        if not 1 <= array.ndim <= 3:
            raise DataError(
                f"traces must have one to three dimensions, not {array.dims}. Take one offset or "
                "component at a time, with .sel()."
            )

        def place(dimension: Any) -> int:
            name = str(dimension).lower()
            if array[dimension].dtype.kind == "m":
                return 3
            groups = (_CROSSLINE, _ALONG_A_GATHER, _TIME + _DEPTH)
            return next((rank for rank, names in enumerate(groups, 1) if name in names), 0)

        order = sorted(array.dims, key=place)
        if place(order[-1]) < 3:  # time has a name of the user's own, and is taken to come last
            order = [*(name for name in order if name != array.dims[-1]), array.dims[-1]]
        return cls(array, tuple(order))

    @property
    def values(self) -> np.ndarray:
        return self.array.transpose(*self.order).values

    @property
    def lateral_names(self) -> list[str]:
        return [str(dimension) for dimension in self.order[:-1]]

    @property
    def names_time(self) -> bool:
        """Whether the vertical axis was known by its name."""
        return str(self.order[-1]).lower() in _TIME + _DEPTH

    @property
    def holds_gathers(self) -> bool:
        return any(name.lower() in _ALONG_A_GATHER for name in self.lateral_names)

    @property
    def text(self) -> str:
        """The SEG-Y text header, which segysak keeps."""
        return str(self.array.attrs.get("text", ""))

    @property
    def unit(self) -> str | None:
        """The vertical axis's symbol, if the array says. Seconds are given as milliseconds."""
        if self._stated_unit in UNITS:
            return self._stated_unit
        if self._stated_unit in UNITS_MS or self.array[self.order[-1]].dtype.kind == "m":
            return "ms"
        if self._stated_unit in ("feet", "foot"):
            return "ft"
        return "m" if str(self.order[-1]).lower() in _DEPTH else None

    @property
    def _stated_unit(self) -> str:
        attributes = self.array[self.order[-1]].attrs
        return str(attributes.get("units", attributes.get("unit", ""))).strip().lower()

    def start_and_step(self) -> tuple[float, float] | None:
        """Return the vertical axis's start and step, in `unit`, or None if it has no numbers."""
        name = self.order[-1]
        times = self.array[name].values
        if name not in self.array.coords or len(times) < 2 or times.dtype.kind not in "fium":
            return None
        if times.dtype.kind == "m":
            times = times / np.timedelta64(1, "ms")
        elif self.unit == "ms":
            times = times.astype(float) * UNITS_MS[self._stated_unit]
        start, step = float(times[0]), (float(times[-1]) - float(times[0])) / (len(times) - 1)
        if not np.abs(times - start - step * np.arange(len(times))).max() < _MOST_UNEVEN * step:
            raise DataError(
                f"the coordinate {name!r} must rise in even steps. Use .sortby() or .interp(); or, "
                "if it is not time or depth, .transpose() to put that last."
            )
        return float(f"{start:.7g}"), float(f"{step:.6g}")  # the digits that float32 holds

    def keys(self) -> list[Integers | None]:
        """Return each lateral coordinate that is evenly rising integers, and None for another."""
        found: list[Integers | None] = []
        for name in self.order[:-1]:
            keys = self.array[name].values
            numbered = name in self.array.coords and keys.dtype.kind in "iu"
            steps = np.diff(keys.astype(np.int64)) if numbered else np.zeros(1)
            even = (steps > 0).all() and (steps == steps[:1]).all()
            found.append(keys.astype(np.int64) if even else None)
        return found

    def label(self, section: Real) -> Any:
        """Return a section of the shape of `values` with the array's axes, name and attributes."""
        back = [self.order.index(dimension) for dimension in self.array.dims]
        labelled = self.array.copy(data=section.transpose(back))
        labelled.encoding = {}  # the input's may pack samples into integers
        return labelled


def _interval_warnings(interval_ms: float) -> tuple[str, ...]:
    """Return a warning if an interval of no stated unit looks like seconds or microseconds."""
    if _SECONDS_UP_TO < interval_ms < _MICROSECONDS_FROM:
        return ()
    unit, meant = ("seconds", 1e3) if interval_ms <= _SECONDS_UP_TO else ("microseconds", 1e-3)
    return (
        f"The sample interval, {interval_ms:g} ms, looks like {unit}. If so, every time and "
        f"frequency is out by 1000: give interval_ms={interval_ms * meant:g}. If it is right, set "
        "input.unit.",
    )


def _axis_warnings(array: np.ndarray) -> tuple[str, ...]:
    """Return a warning if the samples oscillate along another axis, and not along the last."""
    *troughs, last = (_deepest_trough(array, axis) for axis in range(array.ndim))
    if min(troughs) > min(_TROUGH_IN_TIME, _CLEARLY_DEEPER * last):
        return ()
    axis = int(np.argmin(troughs))
    fix = "traces.T" if array.ndim == 2 else f"np.moveaxis(traces, {axis}, -1)"
    return (
        f"Time seems to run along the {('first', 'second')[axis]} axis of this array of shape "
        f"{array.shape}, but the last is taken for time. If so, give {fix}.",
    )


def _deepest_trough(array: np.ndarray, axis: int) -> float:
    """Return the least autocorrelation along an axis, from -1 to 0.

    It is of the samples' signs, so that quiet times count as much as loud ones.
    """
    along_axis = np.moveaxis(array, axis, -1)
    *lateral, length = along_axis.shape
    if length < _SHORTEST_AXIS:
        return 0.0
    # At random, since even steps could fall on one edge of a cube.
    chosen = np.random.default_rng(0).integers(0, lateral, (_SERIES, len(lateral)))
    first = max(length - _SERIES_SAMPLES, 0) // 2
    series = along_axis[..., first : first + _SERIES_SAMPLES][tuple(chosen.T)].astype(float)
    live = np.isfinite(series) & (series != 0)
    if not live.any():
        return 0.0
    signs = np.where(live, np.sign(series - np.median(series[live])), 0)
    power = (np.abs(np.fft.rfft(signs, 2 * signs.shape[1])) ** 2).sum(axis=0)
    correlation = np.fft.irfft(power)[: signs.shape[1] // 4]
    return min(float(correlation.min() / (correlation[0] + TINY)), 0.0)
