"""Writes a synthetic's three files, and reads a user's own reflectivity."""

import struct
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from smbd_cli.atomic import replacing
from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Real
from smbd_cli.segy import MAX_SAMPLES, NewWriter, Overrides, Reader, container_for, probe
from smbd_cli.segy.format.fields import FILE_HEADER_BYTES, TRACE_HEADER_BYTES

from .section import Earth, Recipe, blocks

_INLINE_BYTE = 189  # and the crossline follows it, as the standard has them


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


def write_synthetic(target: Path, earth: Earth, recipe: Recipe, overwrite: bool) -> None:
    """Write the section to `target`, with its true reflectivity and its wavelet beside it."""
    wavelet, interval_ms = recipe.source.wavelet(earth.interval_ms), earth.interval_ms
    container = container_for(target.name) or "segy"
    if container == "su" and earth.inlines > 1:
        raise SettingsError("SU has no fields for a cube's inlines. Give OUT a .sgy name.")
    colour = "band-limited" if recipe.band_limited else "white"
    made = [
        f"Wavelet: {recipe.source.describe()}",
        f"Noise: {colour}, SNR {recipe.snr_db:g} dB, seed {recipe.seed}",
    ]
    if recipe.q < np.inf:
        made.append(f"Attenuation: Q {recipe.q:g}, from the first sample")
    with ExitStack() as stack:
        names = [
            stack.enter_context(replacing(p, overwrite)) for p in (target, *companions(target))
        ]
        section, truth = (
            stack.enter_context(
                NewWriter(name, earth.samples, interval_ms, earth.delay_ms, text, container)
            )
            for name, text in (
                (names[0], ("Synthetic section, made by smbd-cli synth", *made)),
                (names[1], ("True reflectivity of a synthetic section",)),
            )
        )
        for block in blocks(earth, recipe):
            section.append(block.data)
            truth.append(block.reflectivity)
        start_ms = -(len(wavelet) // 2) * interval_ms
        text = ("True wavelet of a synthetic section; time zero is the centre sample", made[0])
        with NewWriter(names[2], len(wavelet), interval_ms, start_ms, text) as writer:
            writer.append(wavelet[None].astype(np.float32))
        if earth.inlines > 1:
            _number_cube(names[0], earth)
            _number_cube(names[1], earth)


def _number_cube(path: Path, earth: Earth) -> None:
    """Give each trace of a new file its inline and crossline, from 1."""
    with path.open("r+b", buffering=0) as file:
        for trace in range(earth.traces):
            start = FILE_HEADER_BYTES + trace * (TRACE_HEADER_BYTES + 4 * earth.samples)
            inline, crossline = divmod(trace, earth.shape[1])
            file.seek(start + _INLINE_BYTE - 1)
            file.write(struct.pack(">2i", inline + 1, crossline + 1))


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
