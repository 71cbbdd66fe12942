"""Deconvolves an array in memory, and writes the report of that run."""

from dataclasses import replace
from pathlib import Path

from smbd_cli._version import VERSION
from smbd_cli.atomic import disk_fault, replacing
from smbd_cli.numerics.arrays import Integers, Real
from smbd_cli.pipeline.execute.in_memory import Deconvolution, deconvolve_array
from smbd_cli.pipeline.inputs.given_array import ArraySurvey
from smbd_cli.pipeline.products.record import Record, Signature
from smbd_cli.settings import Settings

from . import CLIP_PERCENTILE
from .pending_report import require_page_name
from .report import write_report
from .runs import Outputs, Run


def deconvolve_with_report(
    survey: ArraySurvey, settings: Settings, wavelet: Real | None, path: Path, overwrite: bool
) -> Deconvolution:
    """Run `deconvolve_array` and write its report. A bad name is refused before the work."""
    require_page_name(path)
    try:
        with replacing(path, overwrite) as page:
            found = deconvolve_array(survey, settings, wavelet)
            write_report(ArrayRun(path.stem, survey, settings, found), page, CLIP_PERCENTILE)
    except OSError as error:
        raise disk_fault(error, path) from None
    return found


class ArrayRun(Run):
    """A run that is held in memory. The sections of `found` are (traces, samples)."""

    def __init__(
        self, name: str, survey: ArraySurvey, settings: Settings, found: Deconvolution
    ) -> None:
        size = {"traces": survey.extent.traces, "samples": survey.extent.samples}
        signature = Signature(VERSION, size, None, {}, {}, {})
        record = Record(settings, signature, "An array", {}, found.summary)
        super().__init__(name, record, survey, found.patches)
        self._source, self._found = survey.source, found

    def outputs(self) -> Outputs:
        found = self._found
        held = {"result": found.reflectivity, "shaped": found.shaped, "residual": found.residual}
        return Outputs({name: replace(self._source, traces=held[name]) for name in held})

    def wavelets(self, numbers: Integers) -> Real:
        return self._found.wavelets[numbers.astype(int)]
