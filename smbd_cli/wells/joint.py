"""One phase, and one measure of a result, from the ties of several wells."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special

from smbd_cli.errors import SmbdError
from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.inputs.survey import Survey

from .findings import JointTie, Tie
from .matching import wrapped_deg
from .request import TieRequest
from .tying import Analysis, tie_well

# Wells differ by this much however clean their ties, since logs and drift have errors of their own.
_WELL_TO_WELL_DEG = 5.0
_FALSE_ALARMS = 0.01  # how often wells of one phase may be said to disagree
_LEAST_ERROR_DEG = 0.1  # a phase is rounded to this


def tie_wells(
    requests: Sequence[TieRequest], survey: Survey, result: Survey | None
) -> tuple[JointTie, list[Analysis]]:
    """Return the joint tie, and each well's own analysis. A fault names the well that it is in."""
    analyses = []
    for number, request in enumerate(requests, 1):
        try:
            analyses.append(tie_well(request, survey, result))
        except SmbdError as error:
            raise type(error)(f"well {number}, {request.log.name}: {error}") from None
    return combine([analysis.tie for analysis in analyses]), analyses


def combine(wells: Sequence[Tie]) -> JointTie:
    """Return one phase from the wells that tie, and test by chi-squared whether they agree."""
    tied = [well for well in wells if well.tied]
    warnings = [f"{well.well}: {warning}" for well in wells for warning in well.warnings]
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
    if tied[0].result_score is None:
        return joint
    before, after, errors = np.array(
        [(well.input_score, well.result_score, well.change_error) for well in tied], float
    ).T
    # The change truly differs from well to well, so each counts alike.
    variance = max(np.mean(errors**2), np.var(after - before, ddof=1) if tied[1:] else 0)
    return replace(
        joint,
        input_score=round(float(before.mean()), 4),
        result_score=round(float(after.mean()), 4),
        change_error=round(float(np.sqrt(variance / len(tied))), 5),
    )


def joint_phase(phases_deg: Real, errors_deg: Real) -> tuple[float, float, Real]:
    """Return the weighted mean on the circle, its error, and each well's miss in standard errors.

    Each weight is the inverse of the well's variance. Where the wells scatter by more than their
    errors allow, the joint error grows by the root of the reduced chi-square.
    """
    errors = np.maximum(errors_deg, _LEAST_ERROR_DEG)
    spreads = np.hypot(errors, _WELL_TO_WELL_DEG)
    weights = spreads**-2 / (spreads**-2).sum()
    near = np.angle(weights @ np.exp(1j * np.radians(phases_deg)), deg=True)
    turns = wrapped_deg(phases_deg - near)
    misses = turns - weights @ turns
    scatter = np.sum((misses / errors) ** 2) / max(len(errors) - 1, 1)
    error = np.linalg.norm(weights * errors) * np.sqrt(max(scatter, 1))
    return float(wrapped_deg(near + weights @ turns)), float(error), misses / spreads
