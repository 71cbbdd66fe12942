"""What a tie found: as numbers, in plain words, and as a config and a wavelet for `run`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from smbd_cli.errors import printable
from smbd_cli.numerics.arrays import Real
from smbd_cli.segy import NewWriter, container_for
from smbd_cli.settings import Settings, changed
from smbd_cli.settings.schema import FORMAT_VERSION

_OF_A_WAVELET_FILE = ("wavelet.file", "wavelet.fixed")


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
    input_score: float  # the correlation with the log's reflectivity in that band
    input_follows_to_hz: float | None  # the highest frequency at which it follows the log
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


def to_json(tie: Tie) -> str:
    return json.dumps({f.name: getattr(tie, f.name) for f in fields(tie) if f.compare}, indent=2)


def phase_to_set(tie: Tie) -> int:
    """0 or 180 where the phase is within its error of that; else the phase itself."""
    for plain in (0, 180):
        if abs(abs(tie.phase_deg) - plain) <= tie.phase_error_deg:
            return plain
    return round(tie.phase_deg)


def to_config(tie: Tie, settings: Settings) -> str:
    """The settings, with the well's phase in place of any phase or wavelet that they give."""
    values = changed(settings)
    if tie.tied:
        values = {k: v for k, v in values.items() if not k.startswith(_OF_A_WAVELET_FILE)}
        values["wavelet.phase_deg"] = phase_to_set(tie)
    groups: dict[str, Any] = {}
    for key, value in values.items():
        group, _, name = key.rpartition(".")
        (groups.setdefault(group, {}) if group else groups)[name] = value
    notes = [f"From the tie of {tie.well} at trace {tie.trace}.", *list(verdict(tie))[:2]]
    comments = "".join(f"# {printable(' '.join(note.split()))}\n" for note in notes)
    return comments + yaml.safe_dump({"version": FORMAT_VERSION} | groups, sort_keys=False)


def write_wavelet(wavelet: Real, interval_ms: float, path: Path, name: str) -> None:
    """As SEG-Y or SU if `name` ends so, and else as a table of times and amplitudes."""
    times = (np.arange(len(wavelet)) - len(wavelet) // 2) * interval_ms
    if container := container_for(name):
        text = ("Wavelet from a well tie; time zero is the centre sample",)
        with NewWriter(path, len(wavelet), interval_ms, times[0], text, container) as writer:
            writer.append(wavelet[None].astype(np.float32))
    else:
        np.savetxt(path, np.c_[times, wavelet], "%.7g", "\t", header="time (ms)\tamplitude")


def verdict(tie: Tie) -> Iterator[str]:
    """The findings, a sentence or two at a time, with the main one first."""
    scores = f"correlation {tie.correlation:.2f}, where chance reaches {tie.chance:.2f}"
    if not tie.tied and tie.correlation > tie.chance:
        yield f"There is no tie yet: the best match is at the end of the search, with {scores}."
        yield "It tells no phase. Check the checkshots' datum, or raise --max-shift-ms."
        return
    if not tie.tied:
        yield f"There is no tie: {scores}."
        yield "So this well tells nothing of the phase, the polarity or the result."
        yield (
            "Check the well's place and times. Then try --times on the best part of the log, or a "
            "larger --max-shift-ms."
        )
        return
    yield f"The well ties: {scores}."
    meaning = {0: "zero phase, with normal polarity", 180: "zero phase, with reversed polarity"}
    polarity = "reversed" if abs(tie.phase_deg) > 90 else "normal"
    yield f"The phase is {tie.phase_deg:.0f} +- {tie.phase_error_deg:.0f} degrees: " + (
        f"within its error of {meaning[phase_to_set(tie)]}."
        if phase_to_set(tie) in meaning
        else f"not zero phase, and nearer to {polarity} polarity."
    )
    yield (
        f"The seismic is {abs(tie.shift_ms):.1f} +- {tie.shift_error_ms:.1f} ms "
        f"{'later' if tie.shift_ms >= 0 else 'earlier'} than the well's times."
    )
    follows = f"The input follows the log {_up_to(tie.input_follows_to_hz)}"
    if tie.result_score is None or tie.change_error is None:
        yield f"{follows}."
    else:
        change = tie.result_score - tie.input_score
        outcome = _outcome(change, tie.change_error, "helped", "did harm", "made no clear change")
        yield (
            f"Deconvolution {outcome} at this well. From {tie.band_hz[0]:.3g} to "
            f"{tie.band_hz[1]:.3g} Hz, the correlation with the log's reflectivity goes from "
            f"{tie.input_score:.3f} to {tie.result_score:.3f} ({change:+.3f} +- "
            f"{tie.change_error:.3f})."
        )
        yield (
            f"{follows}, and the result {_up_to(tie.result_follows_to_hz)}. The result's phase is "
            f"{tie.result_phase_deg:.0f} degrees."
        )
    well, blind, error = tie.well_wavelet_score, tie.blind_wavelet_score, tie.wavelet_change_error
    if well is not None and blind is not None and error is not None:
        rival = "the run's wavelet" if tie.blind_wavelet == "run" else "a zero-phase one"
        outcome = _outcome(well - blind, error, "better than", "worse than", "much like")
        yield (
            f"On held-out data the well's wavelet is {outcome} {rival}: {well:.3f} against "
            f"{blind:.3f} ({well - blind:+.3f} +- {error:.3f})."
        )


def sources(tie: Tie) -> Iterator[str]:
    """What was taken from the files, and what had to be assumed."""
    yield (
        f"Well:    {tie.well}, at trace {tie.trace}, from {tie.window_ms[0]:g} to "
        f"{tie.window_ms[1]:g} ms"
    )
    density = tie.density or "from Gardner's relation"
    yield f"Logs:    sonic {tie.sonic} in {tie.sonic_unit}; density {density}"
    yield f"Times:   {tie.time_depth}"
    yield from (f"Note:    {remark}" for remark in tie.remarks)


def _up_to(hertz: float | None) -> str:
    return "in no narrow band" if hertz is None else f"up to {hertz:.0f} Hz"


def _outcome(change: float, error: float, better: str, worse: str, unclear: str) -> str:
    """A change counts once it is twice its standard error."""
    return unclear if abs(change) <= 2 * error else better if change > 0 else worse
