"""Raw land shots: the default beside spiking deconvolution of each trace.

Made shots have a known truth. The real line has none, so it is held against itself.
"""

import argparse
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import segyio
from common import draw_section, machine, panels, table
from scipy.ndimage import gaussian_filter1d
from segyio import TraceField

import smbd_cli
from smbd_cli.numerics.arrays import TINY, Complex, Integers, Real
from smbd_cli.qc.synthetics.shots import LAND_RECIPE, Beds, LandSurvey, Shots, make_shots
from smbd_cli.qc.synthetics.stations import Headers, NearSurface, Spread, draw_stations
from smbd_cli.segy import NewWriter

SPIKING = {"method": "predictive", "predictive.each_trace": True}
PREWHITENINGS_PERCENT = 0.1, 1.0, 5.0  # spiking is given whichever scores best
DRAWS = 3
USUAL = LandSurvey(Spread(shots=24, channels=48), samples=600)
SURVEYS = {
    "15 dB": USUAL,
    "6 dB": replace(USUAL, recipe=replace(LAND_RECIPE, snr_db=6)),
    "Ground roll and first breaks": replace(USUAL, ground_roll=2.0, beds=Beds(first_breaks=True)),
    "Stations off minimum phase": replace(USUAL, near_surface=NearSurface(rotation_deg=15)),
    "A 3D patch": replace(USUAL, spread=Spread(shots=18, channels=24, receiver_lines=4)),
}
MADE_BAND_HZ = 8, 14, 60, 80  # the corners of what the made source has above the ground roll
REAL_BAND_HZ = 8, 14, 50, 65  # the same for the real line
FEWEST_TRACES = 8  # of a station whose phase counts: with fewer, it shows the other stations'
SHIFTS_MS = np.arange(-24, 24.1, 0.25)
VELOCITIES = np.geomspace(7000, 18000, 80)  # in ft/s, since the real line's offsets are in feet
MOST_STRETCH = 1.3  # of the wavelet by NMO: what is stretched further is muted
PICTURE = Path("out/shots/stacks.png")


class Records(NamedTuple):
    """Traces, with the header fields that give their geometry."""

    traces: Real
    interval_ms: float
    columns: dict[int, Integers]

    def part(self, rows: Any) -> "Records":
        columns = {byte: values[rows] for byte, values in self.columns.items()}
        return Records(self.traces[rows], self.interval_ms, columns)


def columns_of(headers: Headers) -> dict[int, Integers]:
    """Return made headers as SEG-Y fields, in whole metres."""
    bytes_in_order = 9, 13, 21, 37, 73, 77, 81, 85
    return {b: np.rint(v).astype(int) for b, v in zip(bytes_in_order, headers, strict=True)}


def deconvolved(records: Records, settings: Mapping[str, Any], section: str = "result") -> Real:
    """Return the "result" or the "shaped" result of a run on a file of these records."""
    with tempfile.TemporaryDirectory() as folder:
        source, result, shaped = (Path(folder, f"{n}.sgy") for n in ("in", "result", "shaped"))
        samples = records.traces.shape[1]
        with NewWriter(source, samples, records.interval_ms, stacked=False) as writer:
            writer.append(records.traces, records.columns)
        smbd_cli.run(source, result, settings, shaped=shaped)
        with segyio.open(Path(folder, f"{section}.sgy"), ignore_geometry=True) as file:
            return file.trace.raw[:]


def band_gain(size: int, interval_ms: float, corners_hz: tuple[float, ...]) -> Real:
    return np.interp(np.fft.rfftfreq(size, interval_ms / 1000), corners_hz, (0, 1, 1, 0))


def correlations(
    first: Real, second: Real, interval_ms: float, corners_hz: tuple[float, ...]
) -> Complex:
    """Return each pair of traces' complex correlation in a band, at each of `SHIFTS_MS`.

    Its real part is the usual correlation. Where its envelope peaks, its angle is their phase.
    """
    size = 2 * first.shape[1]
    gain = band_gain(size, interval_ms, corners_hz)
    one, other = (np.fft.rfft(traces, size) * gain for traces in (first, second))
    norms = np.linalg.norm(one, axis=1) * np.linalg.norm(other, axis=1) + TINY
    ramps = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(size, interval_ms), SHIFTS_MS))
    return (one * other.conj()) @ ramps / norms[:, None]


def score_and_scatter(result: Real, shots: Shots) -> tuple[float, float]:
    """Return the traces' mean correlation with the truth after one shift, and the phase's scatter.

    That is the standard deviation over the stations, in degrees. A station's delay is no phase, so
    each has a shift of its own there.
    """
    each = correlations(result, shots.truth, shots.interval_ms, MADE_BAND_HZ)
    stations = np.array(
        [
            each[index == station].sum(axis=0)
            for index in (shots.source_index, shots.receiver_index)
            for station in np.flatnonzero(np.bincount(index) >= FEWEST_TRACES)
        ]
    )
    peaks = stations[np.arange(len(stations)), np.abs(stations).argmax(axis=1)]
    phases_deg = np.angle(peaks * peaks.sum().conj(), deg=True)
    return float(each.real.mean(axis=0).max()), float(phases_deg.std())


def measured_on(survey: LandSurvey, seed: int) -> list[tuple[float, float]]:
    """Return the score and scatter of the input, of spiking and of the default."""
    shots = make_shots(replace(survey, earth_seed=seed, recipe=replace(survey.recipe, seed=seed)))
    records = Records(shots.data, shots.interval_ms, columns_of(shots.headers))

    spiked = (
        deconvolved(records, SPIKING | {"predictive.prewhitening_percent": percent})
        for percent in PREWHITENINGS_PERCENT
    )
    return [
        score_and_scatter(shots.data, shots),
        max(score_and_scatter(traces, shots) for traces in spiked),
        score_and_scatter(deconvolved(records, {}), shots),
    ]


def made_rows() -> Iterator[list[str]]:
    found = {
        name: np.mean([measured_on(survey, seed) for seed in range(DRAWS)], axis=0)
        for name, survey in SURVEYS.items()
    }
    found["Mean"] = np.mean(list(found.values()), axis=0)
    for name, figures in found.items():
        yield [name, *(f"{score:.2f}, {scatter:.0f}°" for score, scatter in figures)]


def read_land_line(folder: Path) -> Records:
    """Return the real line, with a gain of time squared for its spreading."""
    with segyio.open(folder / "field/land_line.sgy", ignore_geometry=True) as file:
        columns = {byte: file.attributes(byte)[:] for byte in (9, 13, 21, 37, 73, 81)}
        gain = np.square(file.samples / 1000)
        return Records(file.trace.raw[:] * gain, segyio.dt(file) / 1000, columns)


def with_planted_filters(line: Records, seed: int) -> Records:
    """Return the line through a made minimum-phase filter at each source and each receiver."""
    samples = line.traces.shape[1]
    hertz = np.fft.rfftfreq(2 * samples, line.interval_ms / 1000)
    spectra = np.fft.rfft(line.traces, 2 * samples)
    power, colour_alone = np.mean(np.abs(spectra) ** 2, axis=0), NearSurface(level_db=0, delay_ms=0)
    for kind, byte in (("source", TraceField.SourceX), ("receiver", TraceField.GroupX)):
        places, station = np.unique(line.columns[byte], return_inverse=True)
        positions = np.c_[places, np.zeros(len(places))]
        spectra *= draw_stations(kind, positions, colour_alone, hertz, power, seed).spectra[station]
    return line._replace(traces=np.fft.irfft(spectra)[:, :samples])


def real_row(line: Records, settings: Mapping[str, Any] | None) -> list[str]:
    """Return how well the halves tie, and how little planted filters show. None does nothing."""

    def treated(records: Records) -> Real:
        return records.traces if settings is None else deconvolved(records, settings)

    def likeness(records: Records, to: Real) -> Real:
        return correlations(treated(records), to, line.interval_ms, REAL_BAND_HZ).real.mean(axis=0)

    whole, shot = treated(line), line.columns[TraceField.FieldRecord]
    is_early = shot <= np.median(shot)
    # A shift would be a mis-tie, so the halves are allowed none.
    ties = [
        likeness(line.part(half), whole[half])[SHIFTS_MS == 0] for half in (is_early, ~is_early)
    ]
    planted = [likeness(with_planted_filters(line, seed), whole).max() for seed in range(DRAWS)]
    return [f"{np.min(ties):.2f}", f"{np.mean(planted):.2f}"]


def stacked(line: Records, velocities: Real | float) -> Real:
    """Return each CDP's mean trace after NMO at one velocity, or at one for each time."""
    times = np.arange(line.traces.shape[1]) * line.interval_ms / 1000
    cdp = np.unique(line.columns[TraceField.CDP], return_inverse=True)[1]
    sums, fold = np.zeros((2, cdp.max() + 1, len(times)))
    for trace, offset, row in zip(line.traces, line.columns[TraceField.offset], cdp, strict=True):
        recorded = np.hypot(times, offset / velocities)
        is_kept = recorded < MOST_STRETCH * times
        sums[row] += np.interp(recorded, times, trace, right=0) * is_kept
        fold[row] += is_kept
    return sums / np.maximum(fold, 1)


def ready_to_stack(line: Records, traces: Real) -> Records:
    """Return the line with these traces, all in one band and at one level."""
    size = 2 * traces.shape[1]
    spectra = np.fft.rfft(traces, size) * band_gain(size, line.interval_ms, REAL_BAND_HZ)
    passed = np.fft.irfft(spectra)[:, : traces.shape[1]]
    return line._replace(traces=passed / (passed.std(axis=1, keepdims=True) + TINY))


def stacking_velocities(line: Records) -> Real:
    """Return a smooth velocity for each time, from the constant ones that stack best."""
    window = 40 / line.interval_ms  # about a period
    powers = np.array([np.mean(stacked(line, trial) ** 2, axis=0) for trial in VELOCITIES])
    powers = gaussian_filter1d(powers, window, axis=1)
    # A pick counts as far as it stands out from the other velocities.
    weights = (powers.max(axis=0) / (np.median(powers, axis=0) + TINY)) ** 4
    picks = VELOCITIES[powers.argmax(axis=0)]
    weighted, total = gaussian_filter1d([picks * weights, weights], 3 * window, axis=1)
    return np.clip(weighted / (total + TINY), VELOCITIES[0], VELOCITIES[-1])


def draw_stacks(line: Records) -> None:
    """Draw the stacks with the velocities that spiking's traces give, so that none favours ours."""
    sections = {
        "Input": line.traces,
        "Spiking, each trace": deconvolved(line, SPIKING),
        "Default, shaped": deconvolved(line, {}, "shaped"),
    }
    lines = {title: ready_to_stack(line, traces) for title, traces in sections.items()}
    velocities = stacking_velocities(lines["Spiking, each trace"])
    figure, cells = panels(1, len(lines), height=9, sharey=True)
    for axes, (title, one) in zip(cells, lines.items(), strict=True):
        stack = stacked(one, velocities)
        draw_section(axes, title, stack, line.interval_ms, np.percentile(np.abs(stack), 99))
        axes.set(xlabel="CDP, from the first", ylim=(2.0, 0.3))
    PICTURE.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(PICTURE, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data")
    folder = parser.parse_args().data
    print(machine())
    header = ["Shots", "Input", "Spiking, each trace", "Default"]
    print(f"\n{table('Made shots: score, and scatter of phase', header, made_rows())}", flush=True)
    if folder:
        line = read_land_line(folder)
        methods = {"Input": None, "Spiking, each trace": SPIKING, "Default": {}}
        rows = [[name, *real_row(line, settings)] for name, settings in methods.items()]
        header = ["", "The halves tie", "Planted filters are removed"]
        print(f"\n{table('A real land line', header, rows)}")
        draw_stacks(line)
        print(f"\nIts stacks are in {PICTURE}.")


if __name__ == "__main__":
    main()
