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

from .sources import Extent, FileSource

# These bound the time spent on hashing. Stored run records depend on them, so they cannot change.
_HASHED_WHOLE = 256 << 20
_BLOCK, _BLOCKS = 1 << 18, 256
_PIECE = 1 << 22  # bytes read at once. A thread that hashes waits for the GIL after each


@dataclass(frozen=True)
class Survey:
    """A file whose every trace header has been checked."""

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
        return self.layout.assumptions + self.geometry.assumptions


def probed(path: Path, settings: Settings) -> Layout:
    """From a few of its headers, which is quick however large the file."""
    sweep()
    return probe(path, Overrides(**asdict(settings.input)))


def open_survey(path: Path, settings: Settings) -> Survey:
    """Raises DataError, with the setting that settles it, where the file is in doubt."""
    options = GeometryOptions(**asdict(settings.geometry))
    layout = probed(path, settings)
    try:
        return Survey(layout, scan(layout, options))
    except VariableLengthError:  # among traces that the probe did not look at
        layout = probe(path, Overrides(**asdict(settings.input)), lengths_vary=True)
        return Survey(layout, scan(layout, options))


def identity(path: Path) -> dict[str, Any]:
    """What tells this file from a changed one. A large file is sampled, so its time counts too."""
    status = path.stat()
    if not stat.S_ISREG(status.st_mode):  # a named pipe would never open
        raise DataError(f"{path} is a folder, pipe or device, not a regular file.")
    digest = hashlib.sha256()
    with path.open("rb") as file:
        if status.st_size <= _HASHED_WHOLE:
            piece = memoryview(bytearray(_PIECE))
            while count := file.readinto(piece):
                digest.update(piece[:count])
            return {"bytes": status.st_size, "sha256": digest.hexdigest()}
        for block in range(_BLOCKS):
            file.seek(block * (status.st_size - _BLOCK) // (_BLOCKS - 1))
            digest.update(file.read(_BLOCK))
    sampled = {"sampled_sha256": digest.hexdigest(), "modified_ns": status.st_mtime_ns}
    return {"bytes": status.st_size} | sampled
