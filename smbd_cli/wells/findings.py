"""What a tie found: as numbers, in plain words, and as a config and a wavelet for `run`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from smbd_cli.errors import printable
from smbd_cli.numerics.arrays import Real
from smbd_cli.segy import WaveletWriter, container_for
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import FORMAT_VERSION

_WAVELET_FILE_KEYS = ("wavelet.file", "wavelet.fixed")
_EFFECTS = ("helped", "did harm", "made no clear change")
_MEND_THE_PHASE = "Run again with the config that --save-config writes."
_COMPARISONS = ("better than", "worse than", "much like")
_ERRORS_TO_COUNT = 2  # a change of score or of phase counts once it is this many standard errors
# Wells differ by this much however clean their ties, since logs and drift have errors of their own.
WELL_TO_WELL_DEG = 5.0
# With a wider error, a phase halfway to 90 degrees would pass for zero, so a well confirms nothing.
_WIDEST_CONFIRMING_DEG = 22.5


@dataclass(frozen=True)
class Tie:
    """A well's tie to the seismic. Each error is one standard error.

    Unless `tied` is true, the shift and the phase are those of a chance match, and mean nothing.
    """

    tied: bool  # whether the correlation peaks within the search, and above chance
    correlation: float  # of the seismic with the synthetic
    chance: float  # what the same search reaches with one wrong log in fifty
    shift_ms: float  # positive if the seismic is later than the well's times
    shift_error_ms: float
    phase_deg: float  # from -180 to 180; at 0, a rise in impedance is a positive peak
    phase_error_deg: float
    well: str
    trace: int  # from 1, in file order
    window_ms: tuple[float, float]  # in the well's times
    sonic: str  # the curves that were taken
    sonic_unit: str
    density: str | None  # None if it is from Gardner's relation
    time_depth: str  # where the times came from, and how they were read
    band_hz: tuple[float, float]  # the input's, in which the scores are taken
    input_score: float  # the correlation with the log's reflectivity in that band, unrotated
    input_follows_to_hz: float | None  # roughly the highest frequency at which it follows the log
    # With a result:
    result_score: float | None = None
    change_error: float | None = None  # of result_score - input_score
    result_follows_to_hz: float | None = None
    result_shift_ms: float | None = None
    result_phase_deg: float | None = None
    # With a tie, the correlation of each wavelet's synthetic with held-out seismic:
    well_wavelet_score: float | None = None
    blind_wavelet_score: float | None = None
    wavelet_change_error: float | None = None  # of their difference
    blind_wavelet: str | None = None  # "run", or "zero phase" for the seismic's own spectrum
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    # At the seismic's interval, with time zero at the centre sample and without the bulk shift.
    wavelet: Real | None = field(default=None, repr=False, compare=False)
    deviation: str | None = None  # how the survey was read, and the traces along the path
    off_seismic_m: float | None = None  # the hole's greatest distance from a trace, in the window
    stacked_traces: float = 1.0  # the fold of the stack of neighbours that was tied
    files: tuple[str, ...] = ()  # the names of the seismic, the log, any checkshots and any survey
    # With a result:
    scored_file: str | None = None  # the name of the run's shaped result, or else of the one given
    result_phase_error_deg: float | None = None
    result_phase_agrees: bool | None = None  # None too if the error is too wide to tell
    blueing_score: float | None = None  # of the input after plain spectral blueing
    blueing_change_error: float | None = None  # of result_score - blueing_score


@dataclass(frozen=True)
class JointTie:
    """What several wells say together. Wells that do not tie take no part.

    Each error is one standard error, and grows if the wells scatter by more than their own.
    """

    tied: bool  # whether any well ties
    phase_deg: float | None
    phase_error_deg: float | None
    agree: bool | None  # whether their phases do, within their errors; None for fewer than two
    wells: tuple[Tie, ...]  # in the order of the list
    # With a result, the means over the wells that tie:
    input_score: float | None = None
    result_score: float | None = None
    change_error: float | None = None
    warnings: tuple[str, ...] = ()
    # With a result, as for one well:
    result_phase_deg: float | None = None
    result_phase_error_deg: float | None = None
    result_phase_agrees: bool | None = None
    blueing_score: float | None = None
    blueing_change_error: float | None = None


def to_json(tie: Tie | JointTie) -> str:
    """Return the findings as the JSON that --json prints, which leaves out the wavelet."""

    def keys(found: Any) -> dict[str, Any]:
        return {f.name: getattr(found, f.name) for f in fields(found) if f.compare}

    return json.dumps(tie, indent=2, default=keys)


def phase_to_set(phase_deg: float, error_deg: float) -> int | None:
    """Return 0 or 180 if the phase is within two errors of that, and else the phase itself.

    If it is within two errors of both, the well settles nothing, and None is returned.
    """
    fitting = [p for p in (0, 180) if abs(abs(phase_deg) - p) <= _ERRORS_TO_COUNT * error_deg]
    if len(fitting) == 2:
        return None
    return fitting[0] if fitting else round(phase_deg)


def confirms_phase(phase_deg: float, error_deg: float, input_deg: float) -> bool | None:
    """Return whether a well finds a result at zero phase, or None if its error is too wide.

    No run can find the polarity, so a reversed result passes, unless the run is what reversed it.
    """
    allowed = _ERRORS_TO_COUNT * np.hypot(error_deg, WELL_TO_WELL_DEG)
    if _off_zero_phase_deg(phase_deg) > allowed or _is_reversal(phase_deg, input_deg):
        return False
    return True if error_deg <= _WIDEST_CONFIRMING_DEG else None


def _is_reversal(phase_deg: float, input_deg: float) -> bool:
    """Return whether an input near normal polarity became a result near reversed polarity."""
    return abs(input_deg) < 45 and abs(phase_deg) > 180 - 45


def _off_zero_phase_deg(phase_deg: float) -> float:
    """Return the angle to the nearer of 0 and 180 degrees."""
    return min(abs(phase_deg), 180 - abs(phase_deg))


def to_config(tie: Tie | JointTie, settings: Settings) -> str:
    """Return a config of the settings, with the well's phase in place of any phase or wavelet."""
    values = changed(settings)
    if isinstance(tie, Tie):
        settled = tie.tied
        notes = [f"From the tie of {tie.well} at trace {tie.trace}.", *headline(tie)]
    else:
        settled, notes = tie.agree is not False, headline(tie)
    phase = None
    if settled and tie.phase_deg is not None and tie.phase_error_deg is not None:
        phase = phase_to_set(tie.phase_deg, tie.phase_error_deg)
    if phase is not None:
        values = {k: v for k, v in values.items() if not k.startswith(_WAVELET_FILE_KEYS)}
        values["wavelet.phase_deg"] = phase
    groups: dict[str, Any] = {}
    for key, value in values.items():
        group, _, name = key.rpartition(".")
        (groups.setdefault(group, {}) if group else groups)[name] = value
    comments = "".join(f"# {printable(' '.join(note.split()))}\n" for note in notes)
    return comments + yaml.safe_dump({"version": FORMAT_VERSION} | groups, sort_keys=False)


def write_wavelet(wavelet: Real, interval_ms: float, path: Path, name: str) -> None:
    """Write a wavelet as SEG-Y or SU if `name` ends so, and else as times and amplitudes."""
    times = (np.arange(len(wavelet)) - len(wavelet) // 2) * interval_ms
    if container := container_for(name):
        text = ("Wavelet from a well tie; time zero is the centre sample",)
        with WaveletWriter(path, len(wavelet), interval_ms, text, container) as writer:
            writer.append(wavelet[None].astype(np.float32))
    else:
        np.savetxt(path, np.c_[times, wavelet], "%.7g", "\t", header="time (ms)\tamplitude")


def verdict(tie: Tie) -> Iterator[str]:
    """Yield the findings, a sentence or two at a time, with the main one first."""
    scores = f"correlation {tie.correlation:.2f}, where chance reaches {tie.chance:.2f}"
    if not tie.tied and tie.correlation > tie.chance:
        yield f"There is no tie yet: the best match is at the end of the search, with {scores}."
        yield "It tells no phase. Check the checkshots' datum, or raise --max-shift-ms."
        return
    if not tie.tied:
        yield f"There is no tie: {scores}."
        yield "So this well tells nothing of the phase, the polarity or the result."
        yield (
            "Check the well's place, datums and deviation. Then try --times on the best part of "
            "the log, or a larger --max-shift-ms."
        )
        return
    yield f"The well ties: {scores}."
    yield from _result_sentences(tie)
    yield _phase_sentence(tie.phase_deg, tie.phase_error_deg)
    yield (
        f"The seismic is {abs(tie.shift_ms):.1f} +- {tie.shift_error_ms:.1f} ms "
        f"{'later' if tie.shift_ms >= 0 else 'earlier'} than the well's times."
    )
    well, blind, error = tie.well_wavelet_score, tie.blind_wavelet_score, tie.wavelet_change_error
    if well is not None and blind is not None and error is not None:
        rival = "the run's wavelet" if tie.blind_wavelet == "run" else "a zero-phase one"
        outcome = _outcome(well - blind, error, *_COMPARISONS)
        yield (
            f"On held-out data the well's wavelet is {outcome} {rival}: {well:.3f} against "
            f"{blind:.3f} ({well - blind:+.3f} +- {error:.3f})."
        )


def joint_verdict(joint: JointTie) -> Iterator[str]:
    """Yield what several wells say together, a sentence or two at a time."""
    tied = sum(well.tied for well in joint.wells)
    yield f"Wells that tie: {tied} of {len(joint.wells)}."
    if joint.phase_deg is None or joint.phase_error_deg is None:
        yield "So they tell nothing of the phase, the polarity or the result."
        return
    yield from _result_sentences(joint)
    if joint.agree is False:
        yield (
            f"They disagree, and so settle no phase: their mean is {joint.phase_deg:.0f} +- "
            f"{joint.phase_error_deg:.0f} degrees."
        )
    else:
        yield _phase_sentence(joint.phase_deg, joint.phase_error_deg)


def headline(found: Tie | JointTie) -> list[str]:
    """Return whether there is a tie and the input's phase, without anything about a result."""
    plain = replace(found, result_score=None)
    return list(verdict(plain) if isinstance(plain, Tie) else joint_verdict(plain))[:2]


def _result_sentences(found: Tie | JointTie) -> Iterator[str]:
    """Yield whether a run's phase is right, and then its score beside the input's and blueing's."""
    before, after, change_error = found.input_score, found.result_score, found.change_error
    if before is None or after is None or change_error is None:
        return
    outcome = _outcome(after - before, change_error, *_EFFECTS)
    was, phase, error = found.phase_deg, found.result_phase_deg, found.result_phase_error_deg
    if was is not None and phase is not None and error is not None:
        yield _run_phase_sentence(found, was, phase, error)
        # A shift hides much of a rotation, so the score alone might not show that the run made one.
        turned_away = _off_zero_phase_deg(phase) - _off_zero_phase_deg(was)
        is_worse = turned_away > max(error, WELL_TO_WELL_DEG) or _is_reversal(phase, was)
        if found.result_phase_agrees is False and is_worse:
            outcome = "did harm to the phase"
    place = "this well. The" if isinstance(found, Tie) else "these wells. The mean"
    yield (
        f"Deconvolution {outcome} at {place} correlation with the logged reflectivity goes from "
        f"{before:.3f} to {after:.3f} ({after - before:+.3f} +- {change_error:.3f})."
    )
    blueing, error = found.blueing_score, found.blueing_change_error
    if blueing is not None and error is not None:
        yield (
            f"The result is {_outcome(after - blueing, error, *_COMPARISONS)} plain blueing of the "
            f"input, which gives {blueing:.3f} ({after - blueing:+.3f} +- {error:.3f})."
        )


def _run_phase_sentence(found: Tie | JointTie, was: float, phase: float, error: float) -> str:
    """Return the sentence on a result's `phase`. `was` is the input's."""
    wells, agree = ("The well", "agrees") if isinstance(found, Tie) else ("The wells", "agree")
    phases = f"the result is at {round(phase)} +- {error:.0f} degrees, the input at {round(was)}."
    if found.result_phase_agrees is None:
        return f"{wells} cannot confirm the run's phase, for the error is too wide: {phases}"
    if not found.result_phase_agrees:
        return f"{wells} dis{agree} with the run's phase: {phases} {_MEND_THE_PHASE}"
    reversal = ", but the polarity is reversed" if abs(phase) > 90 else ""
    return f"{wells} {agree} with the run's phase{reversal}: {phases}"


def in_words(tie: Tie | JointTie) -> Iterator[str]:
    """Yield all that the command prints, a line at a time."""
    if isinstance(tie, Tie):
        yield from (*verdict(tie), "", *sources(tie))
        return
    yield from joint_verdict(tie)
    for number, well in enumerate(tie.wells, 1):
        yield from ("", f"{number}. {well.well}")
        yield from (f"   {line}" for line in (*verdict(well), *sources(well)))


def sources(tie: Tie) -> Iterator[str]:
    """Yield what was taken from the files, and what had to be assumed."""
    yield (
        f"Well:    {tie.well}, at trace {tie.trace}, from {tie.window_ms[0]:g} to "
        f"{tie.window_ms[1]:g} ms"
    )
    if tie.deviation:
        yield f"Path:    {tie.deviation}"
    off = "" if tie.off_seismic_m is None else f", within {tie.off_seismic_m:.0f} m of the hole"
    yield f"Seismic: a stack worth {tie.stacked_traces:g} traces{off}"
    if tie.scored_file:
        low, high = tie.band_hz
        yield f"Result:  {tie.scored_file}, scored from {low:.3g} to {high:.3g} Hz"
    density = tie.density or "from Gardner's relation"
    yield f"Logs:    sonic {tie.sonic} in {tie.sonic_unit}; density {density}"
    yield f"Times:   {tie.time_depth}"
    yield from (f"Note:    {remark}" for remark in tie.remarks)


def _phase_sentence(degrees: float, error: float) -> str:
    """Return the sentence on the input's phase, which agrees with what `to_config` saves."""
    polarity, saved = "reversed" if abs(degrees) > 90 else "normal", phase_to_set(degrees, error)
    if saved is None:
        meaning = "too unsure to tell even the polarity"
    elif saved in (0, 180):
        meaning = f"within two errors of zero phase, with {polarity} polarity"
    else:
        meaning = f"not zero phase, and nearer to {polarity} polarity"
    return f"The input's phase is {round(degrees)} +- {error:.0f} degrees: {meaning}."


def _outcome(change: float, error: float, better: str, worse: str, unclear: str) -> str:
    """Return the words for a change, which counts once it is twice its standard error."""
    return unclear if abs(change) <= _ERRORS_TO_COUNT * error else better if change > 0 else worse
