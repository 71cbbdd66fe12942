"""One phase, and one measure of a result, from the ties of several wells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from smbd_cli.errors import SmbdError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.inputs.survey import Survey

from .findings import WELL_TO_WELL_DEG, JointTie, Tie, confirms_phase
from .matching import wrapped_deg
from .request import TieRequest
from .tying import Analysis, RunResult, tie_well

_FALSE_ALARMS = 0.01  # how often wells of one phase may be said to disagree
_LEAST_ERROR_DEG = 0.1  # a phase is rounded to this


def tie_wells(
    requests: Sequence[TieRequest], survey: Survey, result: RunResult | None
) -> tuple[JointTie, list[Analysis]]:
    """Return the joint tie, and each well's own analysis. A fault names the well that it is in."""
    analyses = []
    for number, request in enumerate(requests, 1):
        try:
            analyses.append(tie_well(request, survey, result))
        except SmbdError as error:
            raise type(error)(f"well {number}, {request.log.name}: {error}") from None
    return _combined([analysis.tie for analysis in analyses], _repeats(analyses)), analyses


def _repeats(analyses: Sequence[Analysis]) -> dict[int, int]:
    """Return the earlier tie that each tie repeats, by having the same sonic over the same times.

    Logs are compared by their values, so a copy of a file is known too. Ties count from 0.
    """
    counted: dict[bytes, list[int]] = {}
    repeats = {}
    for number, analysis in enumerate(analyses):
        if not analysis.tie.tied:
            continue
        same_log = counted.setdefault(analysis.well.logs.velocity.tobytes(), [])
        top, base = analysis.tie.window_ms
        for earlier in same_log:
            first, last = analyses[earlier].tie.window_ms
            if top < last and first < base:
                repeats[number] = earlier
                break
        else:
            same_log.append(number)
    return repeats


def _combined(wells: Sequence[Tie], repeats: dict[int, int]) -> JointTie:
    """Return one phase from the wells that tie, and test by chi-squared whether they agree."""
    tied = [well for number, well in enumerate(wells) if well.tied and number not in repeats]
    warnings = [f"{well.well}: {warning}" for well in wells for warning in well.warnings]
    warnings += [
        f"Well {number + 1} has the same log as well {earlier + 1}, over the same times. It is "
        "left out of the joint findings, so that it does not count twice."
        for number, earlier in repeats.items()
    ]
    if not tied:
        return JointTie(False, None, None, None, tuple(wells), warnings=tuple(warnings))
    phases, errors = np.array([(well.phase_deg, well.phase_error_deg) for well in tied]).T
    phase, error, misses = joint_phase(phases, errors)
    agree = (
        bool(special.chdtrc(len(tied) - 1, misses @ misses) > _FALSE_ALARMS) if tied[1:] else None
    )
    if agree is False:
        odd = tied[int(np.abs(misses).argmax())]
        warnings.append(
            f"The wells disagree on the phase by more than their errors, {odd.well} the most. "
            "Check their places, times and datums, or leave out a well that you doubt."
        )
    joint = JointTie(
        True, round(phase, 1), round(error, 1), agree, tuple(wells), warnings=tuple(warnings)
    )
    return joint if tied[0].result_score is None else _with_result(joint, tied)


def _with_result(joint: JointTie, tied: Sequence[Tie]) -> JointTie:
    """Add the result's joint phase, and its mean score beside the input's and blueing's."""
    before, after, blueing, errors, blueing_errors = np.array(
        [
            (w.input_score, w.result_score, w.blueing_score, w.change_error, w.blueing_change_error)
            for w in tied
        ],
        float,
    ).T
    phases = np.array([(w.result_phase_deg, w.result_phase_error_deg) for w in tied], float)
    phase, error, _ = joint_phase(*phases.T)
    return replace(
        joint,
        input_score=round(float(before.mean()), 4),
        result_score=round(float(after.mean()), 4),
        change_error=_error_of_mean(after - before, errors),
        result_phase_deg=round(phase, 1),
        result_phase_error_deg=round(error, 1),
        result_phase_agrees=confirms_phase(phase, error, joint.phase_deg or 0.0),
        blueing_score=round(float(blueing.mean()), 4),
        blueing_change_error=_error_of_mean(after - blueing, blueing_errors),
    )


def _error_of_mean(changes: Real, errors: Real) -> float:
    """Return the error of a plain mean, in which wells count alike since they truly differ."""
    variance = max(np.mean(errors**2), np.var(changes, ddof=1) if len(changes) > 1 else 0)
    return round(float(np.sqrt(variance / len(changes))), 5)


def joint_phase(phases_deg: Real, errors_deg: Real) -> tuple[float, float, Real]:
    """Return the weighted mean on the circle, its error, and each well's miss in standard errors.

    Each weight is the inverse of the well's variance. Where the wells scatter by more than their
    errors allow, the joint error grows by the root of the reduced chi-square.
    """
    errors = np.maximum(errors_deg, _LEAST_ERROR_DEG)
    spreads = np.hypot(errors, WELL_TO_WELL_DEG)
    weights = spreads**-2 / (spreads**-2).sum()
    near = np.angle(weights @ np.exp(1j * np.radians(phases_deg)), deg=True)
    turns = wrapped_deg(phases_deg - near)
    misses = turns - weights @ turns
    scatter = np.sum((misses / errors) ** 2) / max(len(errors) - 1, 1)
    error = np.linalg.norm(weights * errors) * np.sqrt(max(scatter, 1))
    return float(wrapped_deg(near + weights @ turns)), float(error), misses / spreads
