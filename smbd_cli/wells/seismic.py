"""The seismic at a well: which traces lie along the hole, their samples, and their stack.

The log takes no part in the choice of traces, so the stack cannot raise a wrong log above chance.
"""

from dataclasses import dataclass
from functools import reduce
from pathlib import Path

import numpy as np
from scipy import fft, spatial

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import TINY, Integers, Real
from smbd_cli.pipeline.inputs.request import side_files
from smbd_cli.pipeline.inputs.sources import FileSource, each
from smbd_cli.pipeline.inputs.survey import Survey
from smbd_cli.pipeline.products.record import read_record
from smbd_cli.pipeline.products.table import PatchRow, read_table
from smbd_cli.segy import Panel, probe
from smbd_cli.segy.format import fields
from smbd_cli.segy.format.fields import Field

from .reading.labels import METRES
from .request import TieRequest
from .synthetic import Spectrum

_CDP_XY, _SOURCE_XY, _INLINE_CROSSLINE = (
    (Field(byte, "i4"), Field(byte + 4, "i4")) for byte in (181, 73, 189)
)
_TRACES_AT_ONCE = 1000
_FARTHEST_SPACINGS = 100  # a well that is kilometres away has coordinates of another system
_POINTS_FOR_INLINES = 200  # of a path, to find the inlines that it crosses
_INLINES_NEAR_A_POINT = 3  # the nearest and one on each side, since an inline may bend a little
_ANGULAR_UNITS = (2, 3, 4)  # the trace header's codes: seconds of arc, degrees, and both

NEIGHBOURS = 5  # on each side; they steady the spectrum, are stacked, and are drawn

# The dips that are tried, in periods to a trace.
# A steeper dip is near to aliasing, and the step aligns the outermost trace.
_DIPS = np.linspace(-0.25, 0.25, 101)
# Unrelated traces seldom reach this correlation, in a window of some twenty periods.
_LEAST_CORRELATION = 0.3
# Noise averages out, but a change of geology is shared by the traces on one side, and adds up.
_GEOLOGY_WEIGHT = 3.0
_LEAST_NOISE = 1e-6  # of the power, so that identical traces still get weights


@dataclass(frozen=True)
class WellPlace:
    """One trace at the well, by its place in a line or an inline."""

    panel: Panel
    position: int  # along the panel

    @property
    def index(self) -> int:
        """The trace's place in the file, from 0."""
        return int(self.panel.indices[self.position])

    @property
    def keys(self) -> tuple[int, int]:
        """The header keys of the trace's panel, and of the trace in it."""
        return self.panel.key, int(self.panel.trace_keys[self.position])


@dataclass(frozen=True)
class Track:
    """The nearest trace at each of the log's depths."""

    places: list[WellPlace]
    at: Integers  # for each depth, one of `places`
    distances_m: Real | None = None  # to it, if coordinates tell
    spacing_m: float = 0.0  # between traces
    warnings: tuple[str, ...] = ()


def track_along(
    survey: Survey, request: TieRequest, depths: int, offsets_m: Real | None, usual_unit: str
) -> Track:
    """Return the nearest trace at each of the log's `depths`.

    `offsets_m` are east and north of the wellhead. Coordinates with no stated unit are taken to be
    in `usual_unit`.
    """
    head = None if request.xy else _numbered_place(survey, request)
    if head and offsets_m is None:
        return Track([head], np.zeros(depths, int))
    name, pair = survey.layout.path, _coordinate_fields(survey)
    if pair is None:
        lack = f"{name} has no coordinates at bytes 181 or 73"
        if head is None:
            raise DataError(f"{lack}. Give --trace, or --inline and --crossline.")
        warning = f"The path is not followed, since {lack}. Place the well at the logs' middle."
        return Track([head], np.zeros(depths, int), warnings=(warning,))
    xy = _header_pairs(survey, np.array([head.index]), pair)[0] if head else np.array(request.xy)
    unit, warnings = request.xy_unit or _stated_unit(survey), []
    if offsets_m is not None and unit is None and usual_unit != "m":
        warnings.append(
            f"{name} does not state the unit of its coordinates, so it is taken to be the "
            f"survey's, {usual_unit}. If it is not, give --xy-unit."
        )
    if offsets_m is not None and not request.xy_unit and _is_geographic(survey):
        offsets_m = None
        warnings.append(
            f"The path is not followed, since the coordinates of {name} are marked as angles. If "
            "they are lengths, give --xy-unit."
        )
    scale = METRES[unit or usual_unit]
    path = xy + (np.zeros((depths, 2)) if offsets_m is None else offsets_m / scale)
    panels = _panels_near(survey, path, pair)
    owners = np.concatenate([np.full((p.indices >= 0).sum(), k) for k, p in enumerate(panels)])
    positions = np.concatenate([np.flatnonzero(panel.indices >= 0) for panel in panels])
    points = _header_pairs(
        survey, np.concatenate([p.indices[p.indices >= 0] for p in panels]), pair
    )
    distances, nearest = spatial.KDTree(points).query(path)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    spacing, best = np.median(steps[steps > 0] if steps.any() else 1), distances.argmin()
    if not head and distances[best] > _FARTHEST_SPACINGS * spacing:
        x, y = points[nearest[best]]
        raise SettingsError(
            f"the trace nearest to --xy is {distances[best]:.0f} units away, at {x:.1f} {y:.1f}. "
            f"Give the well's place in the coordinates of {name}, or use --trace."
        )
    used, at = np.unique(nearest, return_inverse=True)
    places = [WellPlace(panels[owners[k]], int(positions[k])) for k in used]
    return Track(places, at, distances * scale, float(spacing * scale), tuple(warnings))


def same_place(place: WellPlace, survey: Survey, result: Survey) -> WellPlace:
    """Return the same trace in a result, which holds fewer traces if it comes from a trial."""
    ours, theirs = survey.layout, result.layout
    found = None
    if theirs.samples == ours.samples and np.isclose(theirs.interval_ms, ours.interval_ms):
        if theirs.traces == ours.traces:
            return place
        if result.geometry.trace_byte == survey.geometry.trace_byte is not None:
            found = _with_keys(result, place.keys)
    if found is None:
        raise DataError(
            f"{theirs.path} does not hold the well's trace as {ours.path} does. Give --result the "
            "output of `run` on that file."
        )
    return found


def _numbered_place(survey: Survey, request: TieRequest) -> WellPlace:
    """Return the trace that --trace names, or --inline and --crossline."""
    name, traces = survey.layout.path, survey.layout.traces
    if request.inline is not None and request.crossline is not None:
        keys = request.inline, request.crossline
        place = _with_keys(survey, keys) if survey.geometry.kind == "cube" else None
        if survey.geometry.kind == "line":  # one inline of a cube is read as a line
            match = (_header_pairs(survey, np.arange(traces), _INLINE_CROSSLINE) == keys).all(1)
            place = _with_index(survey, int(match.argmax())) if match.any() else None
        if place is None:
            raise SettingsError(
                f"{name} has no trace at inline {keys[0]}, crossline {keys[1]}. "
                f"{survey.geometry.description} Choose one that it has, or use --trace."
            )
        return place
    if request.trace is None or request.trace not in range(1, traces + 1):
        raise SettingsError(f"{name} has traces 1 to {traces}. Give --trace one of them.")
    return _with_index(survey, int(request.trace) - 1)


def _with_index(survey: Survey, index: int) -> WellPlace:
    panel = next(panel for panel in each(survey.geometry) if index in panel.indices)
    return WellPlace(panel, int(np.argmax(panel.indices == index)))


def _with_keys(survey: Survey, keys: tuple[int, int]) -> WellPlace | None:
    for panel in (panel for panel in each(survey.geometry) if panel.key == keys[0]):
        if (match := (panel.trace_keys == keys[1]) & (panel.indices >= 0)).any():
            return WellPlace(panel, int(match.argmax()))
    return None


def _header_pairs(survey: Survey, indices: Integers, pair: tuple[Field, Field]) -> Real:
    """Return two header fields of these traces, (traces, 2). Coordinates are scaled."""
    order, parts = survey.layout.byte_order, []
    for block in np.array_split(indices, -(-len(indices) // _TRACES_AT_ONCE)):
        headers = survey.source.read(block).headers
        values = np.stack([field.get(headers, order) for field in pair], axis=1)
        scalar = fields.COORDINATE_SCALAR.get(headers, order)[:, None] * (pair != _INLINE_CROSSLINE)
        parts.append(values * np.maximum(scalar, 1) / np.maximum(-scalar, 1))
    return np.concatenate(parts)


def _end_traces(survey: Survey) -> Integers:
    """Return the first and the last trace of each panel in turn."""
    return np.concatenate([p.indices[p.indices >= 0][[0, -1]] for p in each(survey.geometry)])


def _coordinate_fields(survey: Survey) -> tuple[Field, Field] | None:
    """Return the fields of the CDP's coordinates, or else the source's, which many stacks use."""
    pairs, ends = (_CDP_XY, _SOURCE_XY)[survey.layout.container == "su" :], _end_traces(survey)
    return next(
        (pair for pair in pairs if np.ptp(_header_pairs(survey, ends, pair), axis=0).any()), None
    )


def _panels_near(survey: Survey, path: Real, pair: tuple[Field, Field]) -> list[Panel]:
    """Return the inlines near the path, which are found from their ends since they are straight."""
    panels = list(each(survey.geometry))
    if survey.geometry.kind != "cube":
        return panels
    corners = _header_pairs(survey, _end_traces(survey), pair)
    points = path[np.linspace(0, len(path) - 1, _POINTS_FOR_INLINES).astype(int), None]
    starts, along = corners[::2] - points, corners[1::2] - corners[::2]
    share = np.clip(-(starts * along).sum(-1) / np.maximum((along**2).sum(-1), TINY), 0, 1)
    gaps = np.linalg.norm(starts + share[..., None] * along, axis=-1)
    return [panels[k] for k in np.unique(np.argsort(gaps)[:, :_INLINES_NEAR_A_POINT])]


def _stated_unit(survey: Survey) -> str | None:
    """Return the unit of length in the binary header, if it states one."""
    layout = survey.layout
    if layout.container == "su":
        return None
    header = np.fromfile(layout.path, np.uint8, fields.FILE_HEADER_BYTES, offset=layout.label_bytes)
    code = int(fields.MEASUREMENT_SYSTEM.get(header, layout.byte_order))
    return {1: "m", fields.FEET: "ft"}.get(code)


def _is_geographic(survey: Survey) -> bool:
    headers = survey.source.read(np.array([0])).headers
    return fields.COORDINATE_UNIT.get(headers, survey.layout.byte_order)[0] in _ANGULAR_UNITS


@dataclass(frozen=True)
class WellTraces:
    """The trace along the well, in the middle, and its neighbours."""

    section: Real  # (traces, samples); zero where missing or damaged
    start_ms: float
    interval_ms: float

    @property
    def trace(self) -> Real:
        return self.section[NEIGHBOURS]

    @property
    def times_ms(self) -> Real:
        return self.start_ms + self.interval_ms * np.arange(self.section.shape[1])


def read_traces(survey: Survey, track: Track, log_times_ms: Real) -> WellTraces:
    """Return the traces at the well, with each sample from where the hole is at that time."""
    indices = np.array([_with_neighbours(place) for place in track.places])
    wanted = np.unique(indices[indices >= 0])
    traces, rows = survey.source.read(wanted), np.searchsorted(wanted, indices)
    samples = np.where(np.isfinite(traces.samples) & ~traces.flagged[:, None], traces.samples, 0)
    interval_ms, axis = survey.layout.interval_ms, np.arange(samples.shape[1])
    start_ms = float(traces.delays_ms[rows[0, NEIGHBOURS]])
    offsets = np.rint((traces.delays_ms - start_ms) / interval_ms)
    aligned = np.array(
        [np.interp(axis, axis + k, trace, 0, 0) for k, trace in zip(offsets, samples, strict=True)]
    )
    depth = np.searchsorted(log_times_ms, start_ms + interval_ms * axis)
    place = track.at[np.minimum(depth, len(track.at) - 1)]
    section = aligned[rows[place].T, axis] * (indices[place].T >= 0)
    return WellTraces(section / (np.abs(section).max() or 1), start_ms, interval_ms)


def _with_neighbours(place: WellPlace) -> Integers:
    """Return the indices in the file of a trace and its neighbours, with -1 for a missing one."""
    padded = np.pad(place.panel.indices, NEIGHBOURS, constant_values=-1)
    return padded[place.position : place.position + 2 * NEIGHBOURS + 1]


def shaped_result(result: Path) -> Path | None:
    """Return the shaped result of the same run, if the record names one that stands beside it."""
    record = side_files(result)["record"]
    outputs = read_record(record).signature.outputs if record.is_file() else {}
    if "shaped" not in outputs or result.name not in outputs.values():
        return None
    shaped = result.parent / outputs["shaped"]
    return shaped if shaped.is_file() else None


def blind_wavelet(result: Path, place: WellPlace, time_ms: float) -> Real | None:
    """Return the wavelet that a run estimated there, if its side files stand beside its result."""
    files = side_files(result)
    if not (files["patches"].is_file() and files["wavelets"].is_file()):
        return None
    # A given wavelet may well be this well's own, and then nothing is held out.
    if files["record"].is_file() and read_record(files["record"]).settings.wavelet.file:
        return None
    number = _patch_at(list(read_table(files["patches"])), place, time_ms)
    layout = probe(files["wavelets"])
    if number is None or number >= layout.traces:
        return None
    wavelet = FileSource(layout).read(np.array([number])).samples[0].astype(float)
    return wavelet if wavelet.any() else None


def _patch_at(rows: list[PatchRow], place: WellPlace, time_ms: float) -> int | None:
    """Return the number of the patch that holds the trace and is centred nearest to the time."""
    distances = {
        number: abs((row.start_ms + row.end_ms) / 2 - time_ms)
        for number, row in enumerate(rows)
        if row.covers(place.index + 1, *place.keys)
    }
    return min(distances, key=lambda number: distances[number], default=None)


@dataclass(frozen=True)
class Stack:
    """How the traces at a well are summed along their dip."""

    dip: float  # samples to a trace
    weights: Real  # of each trace; the well's is the middle one
    gains: Real  # which bring each to the loudness of that one

    @property
    def fold(self) -> float:
        """The number of traces whose plain mean would cut the noise as much."""
        return float(self.weights.sum() ** 2 / (self.weights @ self.weights + TINY))

    def of(self, section: Real) -> Real:
        """Return the stack of a section, (traces, samples)."""
        return self.weights * self.gains @ _flattened(section, self.dip)


def agreeing_stack(section: Real, window: Integers, spectrum: Spectrum) -> Stack:
    """Return a stack that weights each trace by how well it stands for the middle one.

    In the signal's band and at unit power, a neighbour differs from it by twice the noise n, plus
    the change of geology g. Adjacent traces give n, and the weight is n / (n + 3 g).
    """
    middle, size = len(section) // 2, spectrum.size
    banded = fft.irfft(fft.rfft(section, size) * spectrum.amplitude, size)[:, : section.shape[1]]
    scales = np.linalg.norm(banded[:, window], axis=1)
    gains = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
    banded = banded * gains[:, None]
    dip = _strongest_dip(banded[:, window[0] : window[-1] + 1], _DIPS * spectrum.period)
    flat = _flattened(banded, dip)[:, window]
    flat = flat / (np.linalg.norm(flat, axis=1, keepdims=True) + TINY)
    correlations, live = flat @ flat[middle], flat[scales > 0]
    adjacent = (live[1:] * live[:-1]).sum(axis=1)
    noise = max(1 - np.median(adjacent) if len(adjacent) else 0, _LEAST_NOISE)
    geology = np.maximum(2 * (1 - correlations - noise), 0)
    weights = (correlations > _LEAST_CORRELATION) * noise / (noise + _GEOLOGY_WEIGHT * geology)
    return Stack(dip, weights / (weights.sum() + TINY), gains * scales[middle])


def _strongest_dip(section: Real, dips: Real) -> float:
    """Return the dip whose slant stack has the most energy.

    The stack is a polynomial in the delay of one trace, so Horner's rule sums it.
    """
    size = 2 * section.shape[1]
    delays = np.exp(-2j * np.pi * fft.rfftfreq(size) * dips[:, None])
    stacks = reduce(lambda total, trace: total * delays + trace, fft.rfft(section, size))
    return float(dips[np.linalg.norm(stacks, axis=1).argmax()])


def _flattened(section: Real, dip: float) -> Real:
    """Return the section with events of this dip moved to their times on the middle trace."""
    leads = dip * (np.arange(len(section)) - len(section) // 2)
    size = fft.next_fast_len(section.shape[1] + int(np.abs(leads).max()) + 1, real=True)
    turn = np.exp(2j * np.pi * fft.rfftfreq(size) * leads[:, None])
    return fft.irfft(fft.rfft(section, size) * turn, size)[:, : section.shape[1]]
