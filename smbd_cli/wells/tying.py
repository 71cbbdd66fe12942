"""The steps of a tie: read the well, put it in time, match it, and compare a result."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.pipeline.plan.survey import Survey, open_survey
from smbd_cli.pipeline.plan.trial import Range
from smbd_cli.settings import Settings

from . import LARGEST_SHIFT_MS, checkshots, seismic
from .comparison import ByFrequency, band_score, by_frequency
from .findings import Tie
from .las import read_las
from .logs import Logs, edit_logs
from .matching import LaggedTrace, match
from .seismic import Location, WellPlace, WellTraces
from .synthetic import (
    Spectrum,
    analytic,
    reflectivity_in_time,
    shifted_and_rotated,
    signal_spectrum,
)
from .time_depth import TimeDepth, calibrate
from .well_wavelet import fit_wavelet, held_out, zero_phase_wavelet

_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 6000  # in the window; the wavelet's fit is cubic in it
_NO_RIVAL = (
    "No wavelet that a run estimated stands beside --result, so the well's is held against a "
    "zero-phase one."
)


@dataclass(frozen=True)
class TieRequest:
    seismic: Path
    well: Path
    location: Location
    most_shift_ms: float
    checkshots: Path | None = None
    times_ms: Range = (None, None)
    result: Path | None = None
    sonic: str | None = None
    density: str | None = None
    time_curve: str | None = None
    checkshot_units: str | None = None
    checkshot_columns: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        if sum(given is not None for given in vars(self.location).values()) != 1:
            raise SettingsError(
                "place the well in just one way: --trace, --inline with --crossline, or --xy."
            )
        if not 0 <= self.most_shift_ms <= LARGEST_SHIFT_MS:
            raise SettingsError(f"--max-shift-ms must be from 0 to {LARGEST_SHIFT_MS:g}.")
        if self.checkshot_columns and not self.checkshots:
            raise SettingsError("--checkshot-columns has no use without --checkshots. Remove it.")


@dataclass(frozen=True)
class Analysis:
    """A tie, and what it was measured on. Series are on the samples of the input's trace."""

    tie: Tie
    logs: Logs
    log_times_ms: Real
    reflectivity: Real
    window: Integers
    spectrum: Spectrum
    synthetic: Real  # shifted and rotated to match
    traces: dict[str, WellTraces]  # input, and perhaps result
    by_frequency: dict[str, ByFrequency]
    blind_wavelet: Real


def tie_well(request: TieRequest, settings: Settings) -> Analysis:
    name, logs, time_depth = _read_well(request)
    survey = open_survey(request.seismic, settings)
    if (unit := survey.layout.unit.symbol) != "ms":
        raise DataError(
            f"the vertical axis of {request.seismic} is in {unit}, and a tie needs two-way time in "
            "ms. Give the section in time, or set input.unit=ms if that is what it is in."
        )
    place, warnings = seismic.locate(survey, request.location)
    traces = seismic.read_traces(survey, place)
    interval, trace = traces.interval_ms, traces.trace
    if not trace.any():
        raise DataError(
            f"trace {place.index + 1} of {request.seismic} is dead. Choose a neighbour."
        )
    reflectivity, logged = reflectivity_in_time(logs, time_depth.times_ms, traces.times_ms)
    window = _window(logged & _live(trace), traces, time_depth, request)
    if not reflectivity[window].any():
        raise DataError(f"the logs of {request.well} do not vary there. Choose other --times.")
    spectrum = signal_spectrum(traces.section, window)
    reach = request.most_shift_ms / interval
    found = match(trace, reflectivity, window, spectrum, reach)
    score = band_score(trace, reflectivity, window, spectrum, _around(found.shift, spectrum))
    curve = by_frequency(trace, reflectivity, window, spectrum, score.peak)

    warnings += survey.source.warnings + time_depth.warnings
    if survey.geometry.kind == "gathers":
        warnings += ("The file holds gathers, and one raw trace seldom ties. Use a stack.",)
    # Short of the correlation's peak, the phase makes up for the shift that is missing.
    tied = found.tied and not abs(found.shift) > reach - 0.5 > 0
    if tied and found.slipped > 1 / 3:  # as many as lie outside one standard error
        warnings += (
            "Parts of the window prefer another shift, so the phase and polarity are less sure "
            "than their errors say. Check the checkshots, or narrow --times.",
        )
    first_ms, last_ms = traces.times_ms[window[[0, -1]]].round(6).tolist()
    tie = Tie(
        tied=tied,
        correlation=round(found.correlation, 4),
        chance=round(found.chance, 4),
        shift_ms=round(found.shift * interval, 2),
        shift_error_ms=round(found.shift_error * interval, 2),
        phase_deg=round(found.phase_deg, 1),
        phase_error_deg=round(found.phase_error_deg, 1),
        well=name,
        trace=place.index + 1,
        window_ms=(first_ms, last_ms),
        sonic=logs.sonic_name,
        sonic_unit=logs.sonic_unit,
        density=logs.density_name,
        time_depth=time_depth.description,
        band_hz=(_hertz(spectrum.low, interval), _hertz(spectrum.high, interval)),
        input_score=round(float(score.peak.correlation), 4),
        input_follows_to_hz=curve.highest and _hertz(curve.highest, interval),
        remarks=survey.assumptions + logs.remarks + _gap_remarks(window, interval),
        warnings=warnings,
    )
    analysis = Analysis(
        tie,
        logs,
        time_depth.times_ms,
        reflectivity,
        window,
        spectrum,
        shifted_and_rotated(found.synthetic.real, found.shift, found.phase_deg),
        {"input": traces},
        {"input": curve},
        zero_phase_wavelet(spectrum),
    )
    blind = None
    if request.result:
        result = open_survey(request.result, _for_result(settings, survey))
        there = seismic.same_place(place, survey, result)
        analysis = _with_result(analysis, result, there)
        blind = seismic.blind_wavelet(request.result, there, (first_ms + last_ms) / 2)
        if blind is None and tied:
            remarks = (_NO_RIVAL, *analysis.tie.remarks)
            analysis = replace(analysis, tie=replace(analysis.tie, remarks=remarks))
    return _with_wavelet(analysis, blind) if tied else analysis


def _read_well(request: TieRequest) -> tuple[str, Logs, TimeDepth]:
    units = checkshots.parse_units(request.checkshot_units or "")
    las = read_las(request.well)
    logs = edit_logs(las, request.sonic, request.density)
    if request.checkshots:
        columns, curve = request.checkshot_columns, request.time_curve
        candidates = checkshots.from_file(request.checkshots, las.well, columns, curve)
    else:
        candidates = checkshots.from_curve(las, request.time_curve)
    return las.well or request.well.stem, logs, calibrate(logs, candidates, units, las.datum_m)


def _live(trace: Real) -> Mask:
    """From the first sample that is not zero to the last."""
    return (np.cumsum(trace != 0) > 0) & (np.cumsum(trace[::-1] != 0)[::-1] > 0)


def _window(usable: Mask, traces: WellTraces, well: TimeDepth, request: TieRequest) -> Integers:
    times, (first, last) = traces.times_ms, request.times_ms
    asked = (times >= (-np.inf if first is None else first)) & (
        times <= (np.inf if last is None else last)
    )
    window = np.flatnonzero(usable & asked)
    spans = (
        f"the log runs from {well.times_ms[0]:.0f} to {well.times_ms[-1]:.0f} ms, and the trace "
        f"from {times[0]:g} to {times[-1]:g}"
    )
    if usable.sum() < _FEWEST_SAMPLES:
        raise DataError(
            f"the well and the seismic share {usable.sum()} live samples, and a tie needs "
            f"{_FEWEST_SAMPLES}: {spans}. Check the checkshots' datum and units."
        )
    if not _FEWEST_SAMPLES <= len(window) <= _MOST_SAMPLES:
        raise SettingsError(
            f"the window holds {len(window)} samples, and a tie needs {_FEWEST_SAMPLES} to "
            f"{_MOST_SAMPLES:,}: {spans}. Choose --times within both, in milliseconds."
        )
    return window


def _gap_remarks(window: Integers, interval_ms: float) -> tuple[str, ...]:
    missing = int(window[-1] - window[0] + 1 - len(window))
    remark = f"Gaps in the sonic leave {missing * interval_ms:g} ms out of the window."
    return (remark,) if missing else ()


def _around(shift: float, spectrum: Spectrum) -> tuple[float, float]:
    """Lags that belong to the same tie. A run with a causal wavelet moves events about a period."""
    return shift - spectrum.period, shift + spectrum.period


def _hertz(frequency: float, interval_ms: float) -> float:
    return float(f"{1000 * frequency / interval_ms:.3g}")


def _for_result(settings: Settings, survey: Survey) -> Settings:
    """A result has the input's keys, but its own true layout."""
    reading = replace(Settings().input, interval_ms=survey.layout.interval_ms, unit="ms")
    return replace(settings, input=reading)


def _with_result(analysis: Analysis, result: Survey, place: WellPlace) -> Analysis:
    tie, ours, theirs = analysis.tie, analysis.traces["input"], seismic.read_traces(result, place)
    spectrum, interval, reflectivity = analysis.spectrum, ours.interval_ms, analysis.reflectivity
    # A run may cover only part of the window. One sparse trace alone would not show which.
    covered = _live(np.abs(theirs.section).sum(axis=0))[analysis.window]
    partly = (~covered).sum() > 2 * spectrum.period
    window = analysis.window[covered] if partly else analysis.window
    if len(window) < _FEWEST_SAMPLES or not theirs.trace[window].any():
        raise DataError(
            f"{result.layout.path} is zero at the well from {tie.window_ms[0]:g} to "
            f"{tie.window_ms[1]:g} ms. Run it again over those times."
        )
    traces, ends = {"input": ours, "result": theirs}, _around(tie.shift_ms / interval, spectrum)
    scores = {
        n: band_score(t.trace, reflectivity, window, spectrum, ends) for n, t in traces.items()
    }
    curves = {
        name: by_frequency(traces[name].trace, reflectivity, window, spectrum, score.peak)
        for name, score in scores.items()
    }
    before, after = scores.values()
    # Given the input's spectrum, the result's shift and phase are measured as the input's were.
    reshaped = LaggedTrace(theirs.trace, spectrum.amplitude, window, ends, spectrum.period)
    left = reshaped.peak(analytic(reflectivity, spectrum.wavelet_for(reflectivity)))
    follows = [curve.highest and _hertz(curve.highest, interval) for curve in curves.values()]
    first_ms, last_ms = ours.times_ms[window[[0, -1]]]
    remark = f"The two files are compared where the result is live, {first_ms:g} to {last_ms:g} ms."
    tie = replace(
        tie,
        input_score=round(float(before.peak.correlation), 4),
        result_score=round(float(after.peak.correlation), 4),
        change_error=round(float((after.draws - before.draws).std()), 5),
        input_follows_to_hz=follows[0],
        result_follows_to_hz=follows[1],
        result_shift_ms=round(float(left.shift) * interval, 2),
        result_phase_deg=round(float(left.phase_deg), 1),
        remarks=(*tie.remarks, remark) if partly else tie.remarks,
    )
    return replace(analysis, tie=tie, traces=traces, by_frequency=curves)


def _with_wavelet(analysis: Analysis, blind: Real | None) -> Analysis:
    traces, rival = analysis.traces["input"], analysis.blind_wavelet if blind is None else blind
    near = analysis.tie.shift_ms / traces.interval_ms
    data = (traces.trace, analysis.reflectivity, analysis.window, analysis.spectrum, near)
    scores = held_out(*data, rival)
    tie = replace(
        analysis.tie,
        well_wavelet_score=round(scores.well, 4),
        blind_wavelet_score=round(scores.blind, 4),
        wavelet_change_error=round(scores.error, 4),
        blind_wavelet="zero phase" if blind is None else "run",
        wavelet=fit_wavelet(*data)[0],
    )
    return replace(analysis, tie=tie, blind_wavelet=rival)
