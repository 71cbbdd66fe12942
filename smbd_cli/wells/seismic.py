"""The traces at a well, in the input and in a run's result, and the run's wavelet there."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.plan.request import side_files
from smbd_cli.pipeline.plan.sources import FileSource, each
from smbd_cli.pipeline.plan.survey import Survey
from smbd_cli.pipeline.products.record import read_record
from smbd_cli.pipeline.products.table import PatchRow, read_table
from smbd_cli.segy import Panel, probe
from smbd_cli.segy.format.fields import COORDINATE_SCALAR, Field

_NEIGHBOURS = 5  # on each side; they steady the spectrum, and are drawn
_CDP_XY, _SOURCE_XY, _INLINE_CROSSLINE = (
    (Field(byte, "i4"), Field(byte + 4, "i4")) for byte in (181, 73, 189)
)
_TRACES_AT_ONCE = 1000
_FARTHEST_SPACINGS = 100  # a well that is kilometres away has coordinates of another system


@dataclass(frozen=True)
class Location:
    """Just one of the three."""

    trace: int | None = None  # from 1, in file order
    keys: tuple[int, int] | None = None  # inline and crossline
    xy: tuple[float, float] | None = None


@dataclass(frozen=True)
class WellPlace:
    panel: Panel
    position: int  # along the panel

    @property
    def index(self) -> int:
        return int(self.panel.indices[self.position])

    @property
    def keys(self) -> tuple[int, int]:
        return self.panel.key, int(self.panel.trace_keys[self.position])


@dataclass(frozen=True)
class WellTraces:
    """The trace at the well and its neighbours, on that trace's time axis."""

    section: Real  # (traces, samples); zero where missing or damaged
    row: int  # the well's
    start_ms: float
    interval_ms: float

    @property
    def trace(self) -> Real:
        return self.section[self.row]

    @property
    def times_ms(self) -> Real:
        return self.start_ms + self.interval_ms * np.arange(self.section.shape[1])


def locate(survey: Survey, location: Location) -> tuple[WellPlace, tuple[str, ...]]:
    """The trace at the well, and any warning about it."""
    name, traces = survey.layout.path, survey.layout.traces
    if location.xy:
        return _nearest(survey, location.xy)
    if location.keys:
        place = _with_keys(survey, location.keys) if survey.geometry.kind == "cube" else None
        if survey.geometry.kind == "line":  # one inline of a cube is read as a line
            match = (_pairs(survey, np.arange(traces), _INLINE_CROSSLINE) == location.keys).all(1)
            place = _with_index(survey, int(match.argmax())) if match.any() else None
        if place is None:
            raise SettingsError(
                f"{name} has no trace at inline {location.keys[0]}, crossline "
                f"{location.keys[1]}. {survey.geometry.description} Choose one that it has, or "
                "use --trace."
            )
        return place, ()
    if location.trace is None or location.trace not in range(1, traces + 1):
        raise SettingsError(f"{name} has traces 1 to {traces}. Give --trace one of them.")
    return _with_index(survey, int(location.trace) - 1), ()


def same_place(place: WellPlace, survey: Survey, result: Survey) -> WellPlace:
    """The same trace in a result, which holds fewer traces if it is of a trial."""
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


def read_traces(survey: Survey, place: WellPlace) -> WellTraces:
    first = max(place.position - _NEIGHBOURS, 0)
    indices = place.panel.indices[first : place.position + _NEIGHBOURS + 1]
    indices = indices[indices >= 0]
    row, traces = int(np.argmax(indices == place.index)), survey.source.read(indices)
    samples = np.where(np.isfinite(traces.samples) & ~traces.flagged[:, None], traces.samples, 0)
    interval_ms, axis = survey.layout.interval_ms, np.arange(samples.shape[1])
    offsets = np.rint((traces.delays_ms - traces.delays_ms[row]) / interval_ms)
    section = np.array(
        [np.interp(axis, axis + k, trace, 0, 0) for k, trace in zip(offsets, samples, strict=True)]
    )
    section /= np.abs(section).max() or 1
    return WellTraces(section, row, float(traces.delays_ms[row]), interval_ms)


def blind_wavelet(result: Path, place: WellPlace, time_ms: float) -> Real | None:
    """The wavelet that the run estimated there, if its side files stand beside its result."""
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
    """Of the patches that hold the trace, the one whose middle is nearest to the time."""
    distances = {
        number: abs((row.start_ms + row.end_ms) / 2 - time_ms)
        for number, row in enumerate(rows)
        if row.covers(place.index + 1, *place.keys)
    }
    return min(distances, key=lambda number: distances[number], default=None)


def _with_index(survey: Survey, index: int) -> WellPlace:
    panel = next(panel for panel in each(survey.geometry) if index in panel.indices)
    return WellPlace(panel, int(np.argmax(panel.indices == index)))


def _with_keys(survey: Survey, keys: tuple[int, int]) -> WellPlace | None:
    for panel in (panel for panel in each(survey.geometry) if panel.key == keys[0]):
        if (match := (panel.trace_keys == keys[1]) & (panel.indices >= 0)).any():
            return WellPlace(panel, int(match.argmax()))
    return None


def _pairs(survey: Survey, indices: Integers, fields: tuple[Field, Field]) -> Real:
    """Two header fields of these traces, (traces, 2). Coordinates are scaled."""
    order, parts = survey.layout.byte_order, []
    for block in np.array_split(indices, -(-len(indices) // _TRACES_AT_ONCE)):
        headers = survey.source.read(block).headers
        values = np.stack([field.get(headers, order) for field in fields], axis=1)
        scalar = COORDINATE_SCALAR.get(headers, order)[:, None] * (fields != _INLINE_CROSSLINE)
        parts.append(values * np.maximum(scalar, 1) / np.maximum(-scalar, 1))
    return np.concatenate(parts)


def _nearest(survey: Survey, xy: tuple[float, float]) -> tuple[WellPlace, tuple[str, ...]]:
    """By the CDP's coordinates, or else the source's, which is where many stacks keep them."""
    panels = [panel.indices[panel.indices >= 0] for panel in each(survey.geometry)]
    ends = np.array([indices[[0, -1]] for indices in panels]).ravel()
    for fields in (_CDP_XY, _SOURCE_XY)[survey.layout.container == "su" :]:
        if np.ptp(corners := _pairs(survey, ends, fields), axis=0).any():
            break
    else:
        raise DataError(
            f"{survey.layout.path} has no coordinates at bytes 181 or 73. Give --trace, or "
            "--inline and --crossline."
        )
    if survey.geometry.kind == "cube":  # inlines are straight, so their ends tell the nearest
        starts, along = corners[::2] - xy, corners[1::2] - corners[::2]
        share = np.clip(-(starts * along).sum(1) / np.maximum((along**2).sum(1), 1e-30), 0, 1)
        gaps = np.linalg.norm(starts + share[:, None] * along, axis=1)
        panels = [panels[k] for k in np.argsort(gaps)[:3]]
    indices = np.concatenate(panels)
    points = _pairs(survey, indices, fields)
    distances = np.linalg.norm(points - xy, axis=1)
    steps = np.linalg.norm(np.diff(points, axis=0), axis=1)
    best = int(distances.argmin())
    spacings = distances[best] / np.median(steps[steps > 0] if steps.any() else 1)
    where = f"{distances[best]:.0f} units away, at {points[best, 0]:.1f} {points[best, 1]:.1f}"
    if not spacings <= _FARTHEST_SPACINGS:
        raise SettingsError(
            f"the trace nearest to --xy is {where}. Give the well's place in the coordinates of "
            f"{survey.layout.path}, or use --trace."
        )
    warnings = (f"The well is off the seismic: the nearest trace is {where}.",)
    return _with_index(survey, int(indices[best])), warnings if spacings > _NEIGHBOURS else ()
