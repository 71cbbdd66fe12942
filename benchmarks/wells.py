"""Prints the tables of docs/wells.md: how sure a tie is, and what helps at two real wells."""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import table

import smbd_cli
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.numerics.signal.band import shaping_filter
from smbd_cli.settings import Settings
from smbd_cli.wells.comparison import band_score
from smbd_cli.wells.findings import phase_to_set, write_wavelet
from smbd_cli.wells.joint import joint_phase
from smbd_cli.wells.matching import bootstrap_weights, match
from smbd_cli.wells.request import TieRequest
from smbd_cli.wells.synthetic import analytic, shifted_and_rotated
from smbd_cli.wells.tying import Analysis, open_surveys, tie_well
from smbd_cli.wells.well_wavelet import fit_wavelet

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
from made_wells import is_tied, phase_miss  # the tests' own made wells

Site = tuple[Path, TieRequest]  # the seismic, and the well
TRIALS = 500
SCENES: dict[str, dict[str, Any]] = {
    "Reflectors that the log lacks": {},
    "White noise": {"unlogged": 0, "noise": 1},
    "Noise in the band, and dip": {"unlogged": 0.3, "noise": 0.8, "banded": True, "dip": 1.2},
    "Geology that changes sideways": {"unlogged": 0.2, "banded": True, "change": 0.3},
}
VARIANTS = ("The default", "The well's phase", "The well's wavelet")


def chance() -> str:
    right, wrong = (np.mean([is_tied(k, wrong) for k in range(TRIALS)]) for wrong in (False, True))
    rows = [
        ("The right log ties", f"{right:.1%}", ""),
        ("A wrong log ties", f"{wrong:.1%}", "at most 5%"),
    ]
    return table("Chance", ("", "Measured", "Should be"), rows)


def coverage(misses: Real, errors: Real) -> list[str]:
    within = (f"{np.mean(np.abs(misses) <= k * errors):.0%}" for k in (1, 2))
    return [f"{np.sqrt(np.mean(misses**2)):.1f}", f"{np.median(errors):.1f}", *within]


def phase_errors() -> str:
    rows = []
    for name, scene in SCENES.items():
        alone, stacked = (
            np.array([phase_miss(k, alone, **scene) for k in range(TRIALS)]).T
            for alone in (True, False)
        )
        rows.append((name, coverage(*alone)[0], *coverage(*stacked)))
        if not scene:
            fours = stacked.reshape(2, -1, 4).transpose(1, 0, 2)
    phases, stated = np.array([joint_phase(*four)[:2] for four in fours]).T
    rows.append(("Four wells of the first kind", "", *coverage(phases, stated)))
    heads = ("Miss, one trace", "Miss", "Stated error", "Within one error", "Within two")
    return table("The phase's error", ("", *heads), rows)


def real_wells(data: Path) -> dict[str, Site]:
    wells = data / "wells"
    return {
        "WELL-01": (
            data / "stacks/well01_cube.sgy",
            TieRequest(wells / "WELL-01.las", inline=2053, crossline=2923),
        ),
        "F02-1": (
            data / "stacks/f3_il362.sgy",
            TieRequest(
                wells / "F02-1.las", 37, checkshots=wells / "F02-1_times.txt", times=(960, 1420)
            ),
        ),
    }


def deconvolved(site: Site, folder: Path, settings: dict[str, Any]) -> Analysis:
    seismic, request = site
    smbd_cli.run(
        seismic, folder / "out.sgy", settings, shaped=folder / "shaped.sgy", overwrite=True
    )
    return tie_well(request, *open_surveys(seismic, folder / "out.sgy", Settings()))


def tie_column(tie: smbd_cli.Tie) -> dict[str, str]:
    change = tie.result_score - tie.input_score
    beyond_blueing = tie.result_score - tie.blueing_score
    gain = tie.well_wavelet_score - tie.blind_wavelet_score
    return {
        "Window (ms)": "{:g} to {:g}".format(*tie.window_ms),
        "Correlation, and chance": f"{tie.correlation:.2f}, {tie.chance:.2f}",
        "Phase (degrees)": f"{tie.phase_deg:.0f} ± {tie.phase_error_deg:.0f}",
        "Shift (ms)": f"{tie.shift_ms:.1f} ± {tie.shift_error_ms:.1f}",
        "Band (Hz)": "{:.0f} to {:.0f}".format(*tie.band_hz),
        "Score of the input, and of the result": f"{tie.input_score:.3f}, {tie.result_score:.3f}",
        "Change": f"{change:+.3f} ± {tie.change_error:.3f}",
        "The result's phase (degrees)": (
            f"{tie.result_phase_deg:.0f} ± {tie.result_phase_error_deg:.0f}"
        ),
        "Score of plain blueing": f"{tie.blueing_score:.3f}",
        "The result less blueing": f"{beyond_blueing:+.3f} ± {tie.blueing_change_error:.3f}",
        "Held out: well's less blind wavelet": f"{gain:+.2f} ± {tie.wavelet_change_error:.2f}",
    }


def held_out_columns(site: Site, default: Analysis, folder: Path) -> list[dict[str, str]]:
    """Each half of the window is scored by runs that took only the other half from the well.

    The first column scores each file as it stands, with a bulk shift from the other half. The
    second gives each its best shift and phase in the scored half, and so measures sharpness alone.
    """
    window, spectrum, log = default.window, default.spectrum, default.reflectivity
    trace, interval = default.traces["input"].trace, default.traces["input"].interval_ms
    band = shaping_filter(spectrum.size, spectrum.low, spectrum.high)
    lags = default.tie.shift_ms / interval + spectrum.period * np.linspace(-0.5, 0.5, 33)
    reference = analytic(log, band).real
    joined = np.zeros((2, 1 + len(VARIANTS), len(trace)))
    halves = np.array_split(window, 2)
    for fitted, scored in (halves, halves[::-1]):
        runs = [default] + [
            deconvolved(site, folder, s) for s in from_well(default, fitted, folder)
        ]
        for row, series in enumerate([trace] + [run.traces["result"].trace for run in runs]):
            filtered = analytic(series, band).real
            trials = np.array([shifted_and_rotated(filtered, -lag) for lag in lags])
            standing = trials[correlation(trials[:, fitted], reference[fitted]).argmax()]
            peak = band_score(series, log, scored, spectrum, (lags[0], lags[-1])).peak
            for column, best in enumerate(
                (standing, shifted_and_rotated(filtered, -peak.shift, -peak.phase_deg))
            ):
                joined[column, row, scored] = best[scored] / best[window].std()
    return [scores_column(part[:, window], reference[window], spectrum.period) for part in joined]


def from_well(default: Analysis, part: Integers, folder: Path) -> list[dict[str, Any]]:
    """Return settings with the phase, and with the wavelet, that this part of the window gives."""
    spectrum, log, traces = default.spectrum, default.reflectivity, default.traces["input"]
    near, file = default.tie.shift_ms / traces.interval_ms, folder / "wavelet.txt"
    trace = default.stack.of(traces.section)
    found = match(shifted_and_rotated(trace, -near), log, part, spectrum, spectrum.period / 2)
    phase = phase_to_set(found.phase_deg, found.phase_error_deg)
    wavelet = fit_wavelet(trace, log, part, spectrum, near)[0]
    write_wavelet(wavelet, traces.interval_ms, file, file.name)
    return [{} if phase is None else {"wavelet.phase_deg": phase}, {"wavelet.file": str(file)}]


def scores_column(series: Real, reference: Real, period: float) -> dict[str, str]:
    """Return the input's and the default's score, and each variant's change from the default."""
    scores = correlation(series, reference)
    weights = np.sqrt(bootstrap_weights(len(reference), period))
    draws = correlation(series[:, None] * weights, reference * weights)
    column = {"The input": f"{scores[0]:.3f}", VARIANTS[0]: f"{scores[1]:.3f}"}
    for row, name in enumerate(VARIANTS[1:], 2):
        column[name] = f"{scores[row] - scores[1]:+.3f} ± {(draws[row] - draws[1]).std():.3f}"
    return column


def correlation(first: Real, second: Real) -> Real:
    return (first * second).sum(-1) / np.sqrt((first**2).sum(-1) * (second**2).sum(-1))


def by_well(title: str, columns: dict[str, dict[str, str]]) -> str:
    rows = [(key, *(c[key] for c in columns.values())) for key in next(iter(columns.values()))]
    return table(title, ("", *columns), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="The folder of public test data.")
    data = parser.parse_args().data
    print(f"{chance()}\n\n{phase_errors()}", flush=True)
    if data:
        ties, trials = {}, {}
        with tempfile.TemporaryDirectory() as folder:
            for name, site in real_wells(data).items():
                default = deconvolved(site, Path(folder), {})
                ties[name] = tie_column(default.tie)
                columns = held_out_columns(site, default, Path(folder))
                trials[f"{name}, as it stands"], trials[f"{name}, rotated"] = columns
        print(f"\n{by_well('Two real wells', ties)}\n\n{by_well('What helps', trials)}")


if __name__ == "__main__":
    main()
