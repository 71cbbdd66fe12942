"""The run record: every setting, and apart from them the provenance."""

import hashlib
import json
from dataclasses import asdict, dataclass, field, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from smbd_cli._version import VERSION
from smbd_cli.errors import DataError, SettingsError
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.inputs.survey import identity
from smbd_cli.settings import Settings, resolve, run_record
from smbd_cli.settings.history import EARLIER_VALUES, migrated
from smbd_cli.settings.schema import entries
from smbd_cli.typed_text import read_text

from .summary import Summary


@dataclass(frozen=True)
class Signature:
    """All that decides a run's bytes, in plain values. A run resumes only under the same one."""

    program: str
    input: dict[str, Any]
    wavelet_file: dict[str, Any] | None
    trial: dict[str, Any]
    outputs: dict[str, str]
    settings: dict[str, Any]
    design: str | None = None  # the SHA-256 of a survey's design

    @classmethod
    def of(cls, request: Request, settings: Settings) -> "Signature":
        """Return the signature of a run. This reads the input, to hash it."""
        wavelet = Path(settings.wavelet.file or "")
        return cls(
            VERSION,
            identity(request.source),
            identity(wavelet) if wavelet.is_file() else None,
            request.trial.given(),
            {name: path.name for name, path in request.products.items()},
            _by_key(settings),
            _design_digest(settings),
        )

    def require_same(self, earlier: "Signature", what: str) -> None:
        """Raise an error that names the difference, unless the earlier run was this same one.

        A setting that the earlier release did not have counts as its default.
        """
        fix = "Restore that, or start afresh with --overwrite and without --resume."
        if self.input != earlier.input:
            raise DataError(f"cannot resume: the input has changed since {what}. {fix}")
        before = _by_key(Settings()) | migrated(earlier.settings)
        changes = [key for key, value in self.settings.items() if before[key] != value]
        if earlier.program != self.program:  # it could not have been asked for these
            changes = [key for key in changes if key not in EARLIER_VALUES]
        others = {
            "the wavelet file": self.wavelet_file != earlier.wavelet_file,
            "the design": self.design != earlier.design,
            "the trial range": self.trial != earlier.trial,
            "the outputs asked for": self.outputs != earlier.outputs,
        }
        changes += [name for name, differs in others.items() if differs]
        if changes:
            raise SettingsError(
                f"cannot resume: the settings have changed since {what} "
                f"({', '.join(changes)}). {fix}"
            )


def _design_digest(settings: Settings) -> str | None:
    """Return a hash of the design's values, which do not change with the wording of its file."""
    if settings.survey_design is None:
        return None
    values = settings.survey_design.as_plain_values()
    for key in EARLIER_VALUES:  # which an earlier release did not hash, and the settings hold
        values["settings"].pop(key, None)
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _by_key(settings: Settings) -> dict[str, Any]:
    return {key: value for key, _, value in entries(settings)}


@dataclass(frozen=True)
class Record:
    """The contents of a run record."""

    settings: Settings
    signature: Signature
    input_path: str  # "-" for stdin
    output_bytes: dict[str, int]
    summary: Summary
    libraries: dict[str, str] = field(default_factory=dict)  # their versions, if they were recorded

    def to_yaml(self) -> str:
        """Return the text of the record's file."""
        signature = asdict(self.signature)
        del signature["settings"], signature["design"]  # which the record gives in full
        libraries = {"libraries": self.libraries} if self.libraries else {}
        facts = {"input_path": self.input_path, "output_bytes": self.output_bytes}
        return run_record(self.settings, signature | libraries | facts | asdict(self.summary))


def library_versions() -> dict[str, str]:
    """Return the installed versions of the libraries on which the last bits of a result depend."""
    return {name: version(name) for name in ("numpy", "numba", "scipy")}


def read_record(path: Path) -> Record:
    """Return the record in a file that any release's `run` wrote."""
    settings = resolve(path)  # which also holds the whole file to the limits on YAML
    try:
        stored = yaml.safe_load(read_text(path, DataError))["provenance"]
        stored |= {"settings": _by_key(settings), "design": _design_digest(settings)}
        signature = Signature(*(stored[f.name] for f in fields(Signature)))
        summary = Summary(**{f.name: stored[f.name] for f in fields(Summary) if f.name in stored})
        source, sizes = stored["input_path"], stored["output_bytes"]
        return Record(settings, signature, source, sizes, summary, stored.get("libraries", {}))
    except (yaml.YAMLError, KeyError, TypeError):
        raise DataError(f"{path} is not a run record as `run` writes it. Run again.") from None
