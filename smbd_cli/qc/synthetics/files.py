"""Writes a synthetic's three files, and reads a user's own reflectivity."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from segyio import TraceField

from smbd_cli.atomic import replacing
from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Real
from smbd_cli.segy import (
    MAX_SAMPLES,
    NewWriter,
    Overrides,
    Reader,
    WaveletWriter,
    container_for,
    probe,
)

from .section import Earth, Recipe, blocks
from .shots import Shots

_STEPS_PER_METRE = 100  # coordinates are written in centimetres
_LENGTH_UNITS = 1  # the standard's code for coordinates that are lengths, and not angles


def companions(target: Path) -> tuple[Path, Path]:
    """Return the names of a synthetic's true reflectivity and of its wavelet."""
    suffix = ".su" if container_for(target.name) == "su" else ".sgy"
    return target.with_suffix(f".truth{suffix}"), target.with_suffix(".wavelet.sgy")


def wavelet_beside(truth: Path) -> Path | None:
    """Return the wavelet file that was written with this true reflectivity, if it is there."""
    if not truth.stem.endswith(".truth"):
        return None
    wavelet = truth.with_name(f"{truth.stem.removesuffix('.truth')}.wavelet.sgy")
    return wavelet if wavelet.is_file() else None


def read_earth(path: Path, interval_ms: float | None) -> Earth:
    """Open reflectivity in SEG-Y, SU or a NumPy file. A given interval overrides the file's."""
    if path.suffix.lower() == ".npy":
        if interval_ms is None:
            raise SettingsError(f"{path} states no sample interval. Give --interval-ms.")
        array = _load_array(path)
        inlines, crosslines, samples = (1, *array.shape)[-3:]
        cube, traces = array if array.ndim == 3 else array[None], inlines * crosslines

        def rows_of(rows: slice) -> Real:
            return _finite(cube[np.divmod(np.arange(*rows.indices(traces)), crosslines)], path)

        return Earth(traces, samples, interval_ms, rows_of, inlines=inlines)
    layout = probe(path, Overrides(interval_ms=interval_ms))

    def read(rows: slice) -> Real:
        with Reader(layout) as reader:
            return _finite(reader.read(np.arange(*rows.indices(layout.traces))).samples, path)

    return Earth(layout.traces, layout.samples, layout.interval_ms, read, layout.usual_delay_ms)


def read_log(path: Path, interval_ms: float | None) -> tuple[Real, float]:
    """Return the one trace of reflectivity that a file holds, and its sample interval."""
    earth = read_earth(path, interval_ms)
    if earth.traces != 1:
        raise DataError(
            f"{path} holds {earth.traces:,} traces, but shots are made from one. "
            "Give the reflectivity of a single well."
        )
    return earth.read(slice(None))[0], earth.interval_ms


def write_synthetic(target: Path, earth: Earth, recipe: Recipe, overwrite: bool) -> None:
    """Write the section to `target`, with its true reflectivity and its wavelet beside it."""
    if container_for(target.name) == "su" and earth.inlines > 1:
        raise SettingsError("SU has no fields for a cube's inlines. Give OUT a .sgy name.")
    axis = earth.samples, earth.interval_ms, earth.delay_ms
    with _three_files(target, "section", recipe, *axis, overwrite) as (section, truth):
        for block in blocks(earth, recipe):
            inline, crossline = np.divmod(
                truth.traces + np.arange(len(block.data)), earth.shape[-2]
            )
            columns = {TraceField.INLINE_3D: inline + 1, TraceField.CROSSLINE_3D: crossline + 1}
            section.append(block.data, columns if earth.inlines > 1 else None)
            truth.append(block.reflectivity, columns if earth.inlines > 1 else None)


def write_shots(target: Path, shots: Shots, overwrite: bool = False) -> None:
    """Write the shots to `target`, with their true reflectivity and their wavelet beside it."""
    headers = shots.headers
    columns: dict[int, ArrayLike] = {
        TraceField.FieldRecord: headers.shot,
        TraceField.TraceNumber: headers.channel,
        TraceField.EnergySourcePoint: headers.shot,
        TraceField.CDP: headers.cdp,
        TraceField.offset: np.rint(headers.offset_m).astype(int),
        TraceField.SourceGroupScalar: -_STEPS_PER_METRE,
        TraceField.CoordinateUnits: _LENGTH_UNITS,
    }
    for byte, metres in (
        (TraceField.SourceX, headers.source_x_m),
        (TraceField.SourceY, headers.source_y_m),
        (TraceField.GroupX, headers.receiver_x_m),
        (TraceField.GroupY, headers.receiver_y_m),
    ):
        columns[byte] = np.rint(_STEPS_PER_METRE * metres).astype(int)
    axis, recipe = (shots.data.shape[1], shots.interval_ms, 0.0), shots.survey.recipe
    with _three_files(target, "shot survey", recipe, *axis, overwrite) as (data, truth):
        data.append(shots.data, columns)
        truth.append(shots.truth, columns)


@contextmanager
def _three_files(
    target: Path,
    kind: Literal["section", "shot survey"],
    recipe: Recipe,
    samples: int,
    interval_ms: float,
    delay_ms: float,
    overwrite: bool,
) -> Iterator[tuple[NewWriter, NewWriter]]:
    """Write the wavelet, and yield writers for the data and the truth. A fault leaves no file."""
    wavelet = recipe.source.wavelet(interval_ms)
    colour = "band-limited" if recipe.band_limited else "white"
    made = [
        f"Wavelet: {recipe.source.describe()}",
        f"Noise: {colour}, SNR {recipe.snr_db:g} dB, seed {recipe.seed}",
    ]
    if recipe.q < np.inf:
        made.append(f"Attenuation: Q {recipe.q:g}, from the first sample")
    with ExitStack() as stack:
        data_path, truth_path, wavelet_path = (
            stack.enter_context(replacing(path, overwrite))
            for path in (target, *companions(target))
        )
        text = (f"True wavelet of a synthetic {kind}; time zero is the centre sample", made[0])
        with WaveletWriter(wavelet_path, len(wavelet), interval_ms, text) as writer:
            writer.append(wavelet[None].astype(np.float32))

        def opened(path: Path, *text: str) -> NewWriter:
            container, stacked = container_for(target.name) or "segy", kind == "section"
            return stack.enter_context(
                NewWriter(path, samples, interval_ms, delay_ms, text, container, stacked=stacked)
            )

        yield (
            opened(data_path, f"Synthetic {kind}, made by smbd-cli synth", *made),
            opened(truth_path, f"True reflectivity of a synthetic {kind}"),
        )


def _load_array(path: Path) -> Real:
    try:
        array = np.atleast_2d(np.lib.format.open_memmap(path, mode="r"))
    except ValueError:
        raise DataError(f"{path} is not a whole array of numbers. Write it with np.save.") from None
    numbers = array.ndim <= 3 and array.dtype.kind in "fiu"
    if not numbers or not array.size or array.shape[-1] > MAX_SAMPLES:
        raise DataError(
            f"{path} holds {array.dtype} of shape {array.shape}. Save real numbers of shape "
            f"(traces, samples) or (inlines, crosslines, samples), "
            f"with 1 to {MAX_SAMPLES:,} samples."
        )
    return array


def _finite(traces: Real, path: Path) -> Real:
    with np.errstate(over="ignore"):
        traces = np.array(traces, np.float32, order="C")
    if not np.isfinite(traces).all():
        raise DataError(f"{path} holds NaN or infinity. Replace them, with zero if need be.")
    return traces
