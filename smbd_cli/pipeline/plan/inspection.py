"""What `info` reports: a file's layout and geometry, and measures of a sample of its traces."""

import math
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from smbd_cli.numerics.editing.damage import KINDS
from smbd_cli.numerics.lateral.signal_to_noise import signal_to_noise
from smbd_cli.pipeline.inputs.sampling import sample_patches, sample_strips
from smbd_cli.pipeline.inputs.sources import Grids, each
from smbd_cli.pipeline.inputs.strip import FEWEST_NEIGHBOURS, Strip
from smbd_cli.pipeline.inputs.survey import Survey, open_survey
from smbd_cli.pipeline.inputs.tiling import Tiling
from smbd_cli.pipeline.threads import one_thread
from smbd_cli.settings import Settings

from .planning import in_hertz
from .preview import band_of, waveform_warnings

# These bound the time and the memory that `info` takes.
_EXAMINED_SAMPLES = 200_000_000
_GROUP_TRACES, _GROUP_SAMPLES = 128, 1_000_000
_LEAST_SNR = 0.01  # -20 dB. A lower ratio cannot be told from noise alone
_SIGNAL_KEYS = ("band_hz", "dominant_hz", "snr_db")


def inspect(path: Path, settings: Settings) -> dict[str, Any]:
    """Return the facts that `info` prints, under the keys of its JSON."""
    survey = open_survey(path, settings)
    layout, geometry, extent = survey.layout, survey.geometry, survey.extent
    with one_thread():
        strips = sample_strips(survey.source, Grids(geometry, False), layout.samples, settings)
        signal = _signal(strips, settings) if strips else dict.fromkeys(_SIGNAL_KEYS)
    return {
        "file": str(path),
        "container": layout.container,
        "revision": layout.revision or None,
        "byte_order": layout.byte_order,
        "sample_format": layout.sample_format,
        "traces": layout.traces,
        "samples": layout.samples,
        "interval_ms": layout.interval_ms,
        "unit": layout.unit.symbol,
        "start_ms": extent.start_ms,
        "end_ms": round(extent.end_ms, 9),
        "geometry": {
            "kind": geometry.kind,
            "description": geometry.description,
            "panels": len(geometry),
            **{
                name: getattr(geometry, name)
                for name in ("panel_key", "panel_byte", "trace_key", "trace_byte")
            },
        },
        **signal,
        **_damage(survey, settings),
        "assumptions": list(survey.assumptions),
        "warnings": [*survey.source.warnings, *waveform_warnings(strips, layout.warnings)],
        "text_encoding": layout.text_encoding or None,
        "text_header": layout.text,
    }


def _signal(strips: list[Strip], settings: Settings) -> dict[str, Any]:
    """Return the band, the dominant frequency and the signal-to-noise ratio of the strips."""
    band, interval_ms = band_of(strips, settings), strips[0].interval_ms
    ratios = [
        signal_to_noise(patch.data, patch.observed, band.period, patch.noise_rms)
        for patch in sample_patches(strips, band.period, settings)
    ]
    snr_db = round(float(10 * np.log10(np.maximum(np.median(ratios), _LEAST_SNR))), 1)
    values = (list(in_hertz(band, interval_ms)), band.dominant_hz(interval_ms), snr_db)
    return dict(zip(_SIGNAL_KEYS, values, strict=True))


def _damage(survey: Survey, settings: Settings) -> dict[str, Any]:
    """Count the damage in every trace or, in a very large file, in evenly spaced groups."""
    layout = survey.layout
    every = math.ceil(layout.traces * layout.samples / _EXAMINED_SAMPLES)
    tiling = Tiling(
        min(max(_GROUP_SAMPLES // layout.samples, FEWEST_NEIGHBOURS), _GROUP_TRACES),
        0,
        at_most=True,
    )
    groups = (
        panel.indices[span.slice]
        for panel in each(survey.geometry)
        for span in tiling.spans(len(panel.indices))
    )
    counts, examined, hum_hz = np.zeros(len(KINDS), np.int64), 0, set[float]()
    for indices in islice(groups, 0, None, every):
        with one_thread():
            strip = Strip(survey.source, indices, settings.edit)
        counts, examined = counts + strip.damage.sum(axis=0), examined + len(strip.damage)
        hum_hz |= strip.hum_hz
    damage = dict(zip(KINDS, counts.tolist(), strict=True))
    return {"traces_examined": examined, "damage": damage, "hum_hz": sorted(hum_hz)}
