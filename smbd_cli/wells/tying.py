"""The steps of a tie: read the well, put it in time, match it, and compare a result."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from smbd_cli.errors import DataError, SettingsError
from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.pipeline.inputs.survey import Survey, open_survey
from smbd_cli.settings import Settings

from .comparison import ByFrequency, band_score, blued, by_frequency
from .findings import Tie, confirms_phase
from .matching import chance_level, match
from .request import TieRequest
from .seismic import (
    NEIGHBOURS,
    Stack,
    Track,
    WellTraces,
    agreeing_stack,
    blind_wavelet,
    read_traces,
    same_place,
    shaped_result,
    track_along,
)
from .synthetic import (
    Spectrum,
    analytic,
    reflectivity_in_time,
    shifted_and_rotated,
    signal_spectrum,
)
from .timing.well import Well, read_well
from .well_wavelet import fit_wavelet, held_out, zero_phase_wavelet

_FEWEST_SAMPLES, _MOST_SAMPLES = 24, 6000  # in the window; the wavelet's fit is cubic in it
_MOST_SLIPPED = 1 / 3  # of the bootstrap's draws: as many as lie outside one standard error
_RUN_EDGE_PERIODS = 2  # a result may be zero for this long in a window that the run covered
_NO_RUN_WAVELET = (
    "No wavelet that a run estimated stands beside --result, so the well's is held against a "
    "zero-phase one."
)


@dataclass(frozen=True)
class RunResult:
    """What a run wrote."""

    path: Path  # as the user gave it; the side files are named after it
    scored: Survey  # the run's shaped result, which is what users interpret; or else that file


@dataclass(frozen=True)
class Analysis:
    """A tie, and what it was measured on. Series are on the samples of the input's trace."""

    tie: Tie
    well: Well
    reflectivity: Real
    window: Integers
    spectrum: Spectrum
    stack: Stack
    synthetic: Real  # shifted and rotated to match
    search: Real  # (2, lags): each shift that was tried, and the correlation there
    traces: dict[str, WellTraces]  # input, and perhaps result
    by_frequency: dict[str, ByFrequency]
    blind_wavelet: Real


def open_surveys(
    seismic: Path, result: Path | None, settings: Settings
) -> tuple[Survey, RunResult | None]:
    """Open the seismic, which must be in two-way time, and any result on the same axis."""
    survey = open_survey(seismic, settings)
    if (unit := survey.layout.unit.symbol) != "ms":
        raise DataError(
            f"the vertical axis of {seismic} is in {unit}, and a tie needs two-way time in "
            "ms. Give the section in time, or set input.unit=ms if that is what it is in."
        )
    if result is None:
        return survey, None
    # A result has the input's keys, but its own true layout.
    reading = replace(Settings().input, interval_ms=survey.layout.interval_ms, unit="ms")
    scored = open_survey(shaped_result(result) or result, replace(settings, input=reading))
    return survey, RunResult(result, scored)


def tie_well(request: TieRequest, survey: Survey, result: RunResult | None) -> Analysis:
    """Match a well's synthetic to the seismic along its path, and then to the result, if any."""
    well = read_well(request)
    track, times_ms = _track(survey, well, request), well.times_ms
    analysis = _matched(request, well, survey, track, times_ms)
    if analysis.tie.tied and len(track.places) > 1:  # the shift moves the path along the traces
        times_ms = times_ms + analysis.tie.shift_ms
        analysis = _matched(request, well, survey, track, times_ms)
    blind = None
    if result:
        places = [same_place(place, survey, result.scored) for place in track.places]
        theirs = read_traces(result.scored, replace(track, places=places), times_ms)
        analysis = _with_result(analysis, result, theirs)
        middle_ms = sum(analysis.tie.window_ms) / 2
        place = places[track.at[np.abs(well.times_ms - middle_ms).argmin()]]
        blind = blind_wavelet(result.path, place, middle_ms)
        if blind is None and analysis.tie.tied:
            remarks = (_NO_RUN_WAVELET, *analysis.tie.remarks)
            analysis = replace(analysis, tie=replace(analysis.tie, remarks=remarks))
    return _with_wavelet(analysis, blind) if analysis.tie.tied else analysis


def _track(survey: Survey, well: Well, request: TieRequest) -> Track:
    """Return the traces along the hole. Beyond the window's search it may leave the seismic."""
    if (offsets := well.offsets_m) is not None:
        ends = np.add(request.span_ms, [-request.max_shift_ms, request.max_shift_ms])
        top, base = np.searchsorted(well.times_ms[:-1], ends)
        offsets = offsets[np.clip(np.arange(len(offsets)), top, base)]
    unit = well.deviation.unit if well.deviation else "m"
    return track_along(survey, request, len(well.times_ms), offsets, unit)


def _matched(
    request: TieRequest, well: Well, survey: Survey, track: Track, path_times_ms: Real
) -> Analysis:
    """Tie the well to the traces that its path meets at `path_times_ms`."""
    traces, logs = read_traces(survey, track, path_times_ms), well.logs
    interval = traces.interval_ms
    if not traces.trace.any():
        raise DataError(
            f"trace {track.places[0].index + 1} of {survey.layout.path} is dead. Choose a "
            "neighbour."
        )
    reflectivity, logged = reflectivity_in_time(logs, well.times_ms, traces.times_ms)
    window = _window(logged & _live(traces.trace), traces, well, request)
    if not reflectivity[window].any():
        raise DataError(f"the logs of {request.log} do not vary there. Choose other --times.")
    spectrum = signal_spectrum(traces.section, window)
    stack = agreeing_stack(traces.section, window, spectrum)
    data = stack.of(traces.section), reflectivity, window, spectrum, request.max_shift_ms / interval
    found, chance = match(*data), chance_level(*data)
    # The scores are of the one trace, or the stack would hide the noise that a run takes out.
    score = band_score(
        traces.trace, reflectivity, window, spectrum, _lags_around(found.shift, spectrum)
    )
    curve = by_frequency(traces.trace, reflectivity, window, spectrum, score.peak)

    first_ms, last_ms = traces.times_ms[window[[0, -1]]].round(6).tolist()
    inside = np.searchsorted(well.times_ms[:-1], traces.times_ms[window])
    off_m = None if track.distances_m is None else float(track.distances_m[inside].max())
    top, middle, base = (
        track.places[k].index + 1 for k in track.at[inside[[0, len(inside) // 2, -1]]]
    )
    path = f"{well.deviation.description}; trace {top} to {base}" if well.deviation else None
    warnings = track.warnings + survey.source.warnings + well.warnings
    if off_m and off_m > NEIGHBOURS * track.spacing_m:
        warnings += (f"The well is off the seismic, by up to {off_m:.0f} m in the window.",)
    if survey.geometry.kind == "gathers":
        warnings += ("The file holds gathers, and one raw trace seldom ties. Use a stack.",)
    tied = found.correlation > chance and not found.at_limit
    if tied and found.slipped > _MOST_SLIPPED:
        warnings += (
            "Parts of the window prefer another shift, so the phase and polarity are less sure "
            "than their errors say. Check the checkshots, or narrow --times.",
        )
    tie = Tie(
        tied=tied,
        correlation=round(found.correlation, 4),
        chance=round(chance, 4),
        shift_ms=round(found.shift * interval, 2),
        shift_error_ms=round(found.shift_error * interval, 2),
        phase_deg=round(found.phase_deg, 1),
        phase_error_deg=round(found.phase_error_deg, 1),
        well=well.name,
        trace=middle,
        window_ms=(first_ms, last_ms),
        sonic=logs.sonic_name,
        sonic_unit=logs.sonic_unit,
        density=logs.density_name,
        time_depth=well.time_depth,
        band_hz=(_hertz(spectrum.low, interval), _hertz(spectrum.high, interval)),
        input_score=round(score.score, 4),
        input_follows_to_hz=curve.highest and _hertz(curve.highest, interval),
        remarks=survey.assumptions + well.remarks + _gap_remarks(window, interval),
        warnings=warnings,
        deviation=path,
        off_seismic_m=off_m and round(off_m, 1),
        stacked_traces=round(stack.fold, 1),
        files=tuple(path.name for path in (survey.layout.path, *request.files)),
    )
    synthetic = shifted_and_rotated(found.synthetic.real, found.shift, found.phase_deg)
    series = reflectivity, window, spectrum, stack, synthetic, found.search
    blind = zero_phase_wavelet(spectrum)
    return Analysis(tie, well, *series, {"input": traces}, {"input": curve}, blind)


def _live(trace: Real) -> Mask:
    """Return a mask of the samples from the first that is not zero to the last."""
    return (np.cumsum(trace != 0) > 0) & (np.cumsum(trace[::-1] != 0)[::-1] > 0)


def _window(usable: Mask, traces: WellTraces, well: Well, request: TieRequest) -> Integers:
    """Return the usable samples within the times asked for, or refuse too few or too many."""
    times, (first, last) = traces.times_ms, request.span_ms
    window = np.flatnonzero(usable & (times >= first) & (times <= last))
    spans = (
        f"the log runs from {well.times_ms[0]:.0f} to {well.times_ms[-1]:.0f} ms, and the trace "
        f"from {times[0]:g} to {times[-1]:g}"
    )
    if usable.sum() < _FEWEST_SAMPLES:
        raise DataError(
            f"the well and the seismic share {usable.sum()} live samples, and a tie needs "
            f"{_FEWEST_SAMPLES}: {spans}. Check the well's datums and units."
            + "".join(f" {warning}" for warning in well.warnings)
        )
    if not _FEWEST_SAMPLES <= len(window) <= _MOST_SAMPLES:
        raise SettingsError(
            f"the window holds {len(window)} samples, and a tie needs {_FEWEST_SAMPLES} to "
            f"{_MOST_SAMPLES:,}: {spans}. Choose --times within both, in milliseconds."
        )
    return window


def _gap_remarks(window: Integers, interval_ms: float) -> tuple[str, ...]:
    missing = int(window[-1] - window[0] + 1 - len(window))
    remark = f"Gaps and fill in the sonic leave {missing * interval_ms:g} ms out of the window."
    return (remark,) if missing else ()


def _lags_around(shift: float, spectrum: Spectrum) -> tuple[float, float]:
    """Return the first and last lag of the same tie. A causal wavelet moves events by a period."""
    return shift - spectrum.period, shift + spectrum.period


def _hertz(frequency: float, interval_ms: float) -> float:
    """Return a frequency in cycles per sample as hertz, to three figures."""
    return float(f"{1000 * frequency / interval_ms:.3g}")


def _with_result(analysis: Analysis, result: RunResult, theirs: WellTraces) -> Analysis:
    """Add the comparison of a run's result with the input."""
    tie, ours = analysis.tie, analysis.traces["input"]
    spectrum, interval, reflectivity = analysis.spectrum, ours.interval_ms, analysis.reflectivity
    # A run may cover only part of the window. One sparse trace alone would not show which.
    covered = _live(np.abs(theirs.section).sum(axis=0))[analysis.window]
    partly = (~covered).sum() > _RUN_EDGE_PERIODS * spectrum.period
    window = analysis.window[covered] if partly else analysis.window
    if len(window) < _FEWEST_SAMPLES or not theirs.trace[window].any():
        raise DataError(
            f"{result.scored.layout.path} is zero at the well from {tie.window_ms[0]:g} to "
            f"{tie.window_ms[1]:g} ms. Run it again over those times."
        )
    traces, ends = (
        {"input": ours, "result": theirs},
        _lags_around(tie.shift_ms / interval, spectrum),
    )
    scores = {
        n: band_score(t.trace, reflectivity, window, spectrum, ends) for n, t in traces.items()
    }
    curves = {
        name: by_frequency(traces[name].trace, reflectivity, window, spectrum, score.peak)
        for name, score in scores.items()
    }
    before, after = scores.values()
    baseline = band_score(
        blued(ours.trace, reflectivity, spectrum), reflectivity, window, spectrum, ends
    )
    # Given the input's spectrum, the result's shift and phase are measured as the input's were.
    near = tie.shift_ms / interval
    reshaped = analytic(analysis.stack.of(theirs.section), spectrum.amplitude).real
    remaining = match(
        shifted_and_rotated(reshaped, -near), reflectivity, window, spectrum, spectrum.period
    )
    phase, error = round(remaining.phase_deg, 1), round(remaining.phase_error_deg, 1)
    follows = [curve.highest and _hertz(curve.highest, interval) for curve in curves.values()]
    first_ms, last_ms = ours.times_ms[window[[0, -1]]]
    remark = f"The two files are compared where the result is live, {first_ms:g} to {last_ms:g} ms."
    tie = replace(
        tie,
        input_score=round(before.score, 4),
        result_score=round(after.score, 4),
        change_error=round(after.error_against(before), 5),
        input_follows_to_hz=follows[0],
        result_follows_to_hz=follows[1],
        result_shift_ms=round((near + remaining.shift) * interval, 2),
        result_phase_deg=phase,
        result_phase_error_deg=error,
        result_phase_agrees=confirms_phase(phase, error, tie.phase_deg) if tie.tied else None,
        blueing_score=round(baseline.score, 4),
        blueing_change_error=round(after.error_against(baseline), 5),
        scored_file=result.scored.layout.path.name,
        remarks=(*tie.remarks, remark) if partly else tie.remarks,
    )
    return replace(analysis, tie=tie, traces=traces, by_frequency=curves)


def _with_wavelet(analysis: Analysis, blind: Real | None) -> Analysis:
    """Add the well's wavelet, and its held-out score against the run's or a zero-phase one."""
    traces, rival = analysis.traces["input"], analysis.blind_wavelet if blind is None else blind
    near = analysis.tie.shift_ms / traces.interval_ms
    trace = analysis.stack.of(traces.section)
    data = (trace, analysis.reflectivity, analysis.window, analysis.spectrum, near)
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
