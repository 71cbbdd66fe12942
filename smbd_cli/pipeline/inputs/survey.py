"""An input file, opened: its layout, its geometry and its identity."""

import hashlib
import stat
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from smbd_cli.errors import DataError
from smbd_cli.segy import (
    Geometry,
    GeometryOptions,
    Layout,
    Overrides,
    VariableLengthError,
    probe,
    scan,
    sweep,
)
from smbd_cli.settings import Settings

from .field_records import has_stations, regrouped_as_shots
from .sources import Extent, FileSource

# These bound the time spent on hashing. Stored run records depend on them, so they cannot change.
_HASHED_WHOLE = 256 << 20  # bytes. Of a larger file, evenly spread excerpts are hashed
_EXCERPTS, _EXCERPT_BYTES = 256, 1 << 18


@dataclass(frozen=True)
class Survey:
    """An opened file, whose every trace header has been checked."""

    layout: Layout
    geometry: Geometry

    @property
    def source(self) -> FileSource:
        return FileSource(self.layout, self.layout.warnings + self.geometry.warnings)

    @property
    def extent(self) -> Extent:
        layout, geometry = self.layout, self.geometry
        end_ms = geometry.last_delay_ms + (layout.samples - 1) * layout.interval_ms
        return Extent(
            layout.traces,
            layout.samples,
            geometry.first_delay_ms,
            end_ms,
            layout.interval_ms,
            layout.unit,
        )

    @property
    def assumptions(self) -> tuple[str, ...]:
        """What had to be assumed in order to read the file, in sentences."""
        return self.layout.assumptions + self.geometry.assumptions


def probe_layout(path: Path, settings: Settings) -> Layout:
    """Return a file's layout from a few of its headers, which is quick however large it is."""
    sweep()
    return probe(path, Overrides(**asdict(settings.input)))


def open_survey(path: Path, settings: Settings) -> Survey:
    """Return a file's layout and geometry, from all of its trace headers.

    Where the file is in doubt, a DataError names the setting that settles it.
    """
    options = GeometryOptions(**asdict(settings.geometry))
    layout = probe_layout(path, settings)
    try:
        survey = Survey(layout, scan(layout, options))
    except VariableLengthError:  # among traces that the probe did not look at
        layout = probe(path, Overrides(**asdict(settings.input)), lengths_vary=True)
        survey = Survey(layout, scan(layout, options))
    if options == GeometryOptions() and settings.stations.enabled and has_stations(settings):
        return Survey(layout, regrouped_as_shots(layout, survey.geometry, settings))
    return survey


def identity(path: Path) -> dict[str, Any]:
    """Return what tells this file from a changed one: its size, and a hash of its bytes.

    Only excerpts of a large file are hashed, so its time of modification counts too.
    """
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):  # a named pipe would never open
        raise DataError(f"{path} is a folder, pipe or device, not a regular file.")
    with path.open("rb") as file:
        if status.st_size <= _HASHED_WHOLE:
            whole = hashlib.file_digest(file, "sha256")
            return {"bytes": status.st_size, "sha256": whole.hexdigest()}
        digest = hashlib.sha256()
        for excerpt in range(_EXCERPTS):
            file.seek(excerpt * (status.st_size - _EXCERPT_BYTES) // (_EXCERPTS - 1))
            digest.update(file.read(_EXCERPT_BYTES))
    sampled = {"sampled_sha256": digest.hexdigest(), "modified_ns": status.st_mtime_ns}
    return {"bytes": status.st_size} | sampled
