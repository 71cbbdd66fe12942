"""A request for a run: the names of its files, and how to execute it. These are not settings."""

from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path

from smbd_cli.atomic import beside
from smbd_cli.errors import SettingsError

from .trial import Trial

SIDE_SUFFIXES = {"wavelets": ".wavelets.sgy", "patches": ".patches.csv", "record": ".run.yaml"}
STATION_SUFFIXES = {"stations": ".stations.csv", "station_filters": ".stations.sgy"}
ECHO_SUFFIXES = {"echoes": ".echoes.csv"}


def side_files(target: Path, prefix: Path | None = None) -> dict[str, Path]:
    """Return the paths of the wavelets, the patch table and the record that go with an output.

    `prefix` replaces the output's folder and stem, or only its folder if it names one.
    """
    return _beside_output(target, prefix, SIDE_SUFFIXES)


def station_files(target: Path, prefix: Path | None = None) -> dict[str, Path]:
    """Return the paths of the station table and the stations' filters, which raw gathers have."""
    return _beside_output(target, prefix, STATION_SUFFIXES)


def _beside_output(target: Path, prefix: Path | None, suffixes: dict[str, str]) -> dict[str, Path]:
    # A number, as in line.001, tells one file from the next, and is no suffix to drop.
    name = target.name if target.suffix[1:].isdigit() else target.stem
    stem = prefix if prefix and not prefix.is_dir() else (prefix or target.parent) / name
    return {kind: Path(f"{stem}{suffix}") for kind, suffix in suffixes.items()}


@dataclass(frozen=True)
class Request:
    """What to read and write in one run, and with which processes."""

    source: Path
    target: Path
    side_prefix: Path | None = None
    extras: dict[str, Path] = field(default_factory=dict)  # more outputs, by name in `PRODUCTS`
    trial: Trial = field(default_factory=Trial)
    jobs: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    resume: bool = False
    from_pipe: bool = False  # the source is a copy of stdin, and will not last
    # The files that the settings came from, which no output may replace.
    config: Path | None = None
    design: Path | None = None
    # More sections, in files that the caller owns. A resumed run leaves them empty.
    scratch: dict[str, Path] = field(default_factory=dict)

    def __post_init__(self) -> None:
        jobs: object = self.jobs
        if jobs is not None and not (isinstance(jobs, Integral) and int(jobs) >= 0):
            raise SettingsError(
                f"jobs must be a number of processes, or None for every core, not {jobs!r}."
            )

    @property
    def journal(self) -> Path:
        """The hidden file from which an interrupted run resumes."""
        return beside(self.target, "journal")

    @property
    def overlaps(self) -> Path:
        """The folder in which the traces that blocks share wait to be blended."""
        return beside(self.target, "overlaps")

    @property
    def passes(self) -> Path:
        """The folder in which the passes that estimate the stations keep their work."""
        return beside(self.target, "stations")

    @property
    def station_files(self) -> dict[str, Path]:
        """The files that the run writes as well if it estimates stations."""
        return station_files(self.target, self.side_prefix)

    @property
    def echo_files(self) -> dict[str, Path]:
        """The file that the run writes as well if it follows the water's echoes."""
        return _beside_output(self.target, self.side_prefix, ECHO_SUFFIXES)

    @property
    def products(self) -> dict[str, Path]:
        """The files that have a trace for each of the input's, by the product's name."""
        return {"reflectivity": self.target} | self.extras

    @property
    def files(self) -> dict[str, Path]:
        """Every file of the run, in the order in which they appear: the record comes last."""
        return self.products | side_files(self.target, self.side_prefix)
