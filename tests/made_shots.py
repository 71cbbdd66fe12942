"""Small land surveys with a known truth, and the measures that their tests share."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scenes import read_rows, read_segy, write_segy

import smbd_cli
from smbd_cli.qc.synthetics.shots import LAND_RECIPE, Beds, LandSurvey, make_shots
from smbd_cli.qc.synthetics.stations import NearSurface, Spread

INTERVAL_MS = 4.0
COORDINATES = 71, 73, 77, 81, 85


def land(seed=0, shots=12, channels=32, lines=1, snr_db=12, beds=None, near=None, **others):
    source = replace(LAND_RECIPE.source, frequency_hz=25.0)
    recipe = replace(
        LAND_RECIPE, source=source, snr_db=snr_db, seed=seed, **others.pop("recipe", {})
    )
    survey = LandSurvey(
        Spread(shots, channels, lines),
        320,
        INTERVAL_MS,
        Beds(**beds or {}),
        NearSurface(**near or {}),
        recipe,
        earth_seed=seed,
        **others,
    )
    return make_shots(survey)


def headers_of(shots, without=()):
    own = shots.headers
    columns = {9: own.shot, 13: own.channel, 21: own.cdp, 37: own.offset_m, 71: 0 * own.shot - 100}
    metres = own.source_x_m, own.source_y_m, own.receiver_x_m, own.receiver_y_m
    columns |= {byte: 100 * values for byte, values in zip(COORDINATES[1:], metres, strict=True)}
    kept = {byte: np.rint(values).astype(int) for byte, values in columns.items()}
    return [
        {byte: int(values[trace]) for byte, values in kept.items() if byte not in without}
        for trace in range(len(own.shot))
    ]


class Ran(NamedTuple):
    result: np.ndarray
    shaped: np.ndarray
    predicted: np.ndarray
    summary: smbd_cli.Summary
    stations: list


def ran(shots, settings=None, rows=None, data=None, headers=None, **options):
    """Run the traces in `rows`, in that order, in the working folder. Others come back as zeros."""
    rows = np.arange(len(shots.data)) if rows is None else rows
    data, headers = shots.data if data is None else data, headers or headers_of(shots)
    write_segy("in.sgy", data[rows], INTERVAL_MS, [headers[row] for row in rows])
    extras = {"shaped": "shaped.sgy", "predicted": "predicted.sgy"}
    summary = smbd_cli.run("in.sgy", "out.sgy", settings, overwrite=True, **extras, **options)
    sections = np.zeros((3, *data.shape), np.float32)
    sections[:, rows] = [read_segy(name) for name in ("out.sgy", *extras.values())]
    table = Path("out.stations.csv")
    return Ran(*sections, summary, read_rows(table) if table.exists() else [])


def in_band(traces, corners=(6, 12, 50, 65)):
    """The spectra of traces in the band that the source has, with the record's ends faded."""
    fade = np.interp(np.arange(traces.shape[1]), [40, 60, 290, 310], [0, 1, 1, 0])
    gain = np.interp(np.fft.rfftfreq(1024, INTERVAL_MS / 1000), corners, [0, 1, 1, 0])
    return np.fft.rfft(traces * fade, 1024) * gain


def likeness(estimate, truth, reach_ms=24):
    """Each trace's correlation with its truth, at the best shift that is common to all."""
    first, second = in_band(estimate), in_band(truth)
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    lags = np.arange(-reach_ms, reach_ms + 0.1, 0.5) / INTERVAL_MS
    ramps = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(1024), lags))
    each = ((first * second.conj()) @ ramps).real / (sizes[:, None] + 1e-30)
    return each[:, each.mean(axis=0).argmax()]


def score(estimate, shots, rows=slice(None)):
    return likeness(estimate[rows], (shots.truth * shots.gains[:, None])[rows]).mean()
