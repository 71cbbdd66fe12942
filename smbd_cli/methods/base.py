"""What a method is given, and what it gives back."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from smbd_cli.numerics.arrays import Mask, Real
from smbd_cli.settings import Settings

PIECES = 8  # the most patches in the sample of one file, so that its design takes a bounded time


@dataclass(frozen=True)
class Scales:
    """The sampling, the dominant period and the other facts that hold for a whole file."""

    interval_ms: float
    period: float  # the dominant period, in samples
    half_length: int  # every wavelet has 2 * half_length + 1 samples
    known_wavelet: Real | None = None  # the user's, at this length and interval
    geometry: str = "line"  # or "cube", or "gathers"
    unit: str = "ms"  # of the vertical axis, for messages
    stated_phase: str | None = None  # "zero" or "minimum", if the file's text header says so
    is_raw: bool = False  # the gathers are field records, so time zero may be the onset
    is_aligned: bool = False  # they lie side by side, with their stations' filters taken out
    traces: int = 1  # in the file


class Places(NamedTuple):
    """Where some traces were shot and recorded, in metres. What is not known is 0."""

    source: Real  # (traces, 2): x and y
    receiver: Real
    offset: Real  # as the header gives it, with its sign


@dataclass(frozen=True)
class Patch:
    """A section of neighbouring traces: (traces, samples) in float32, with a peak magnitude of 1.

    It may be as small as one sample of one trace, but is never all zero.
    """

    data: Real  # zero where not observed
    observed: Mask  # False where muted, dead, missing or damaged
    first_sample: int = 0
    noise_rms: float | None = None  # given, or from a silent window; in the units of `data`
    inlines: int = 1  # in a cube, the rows are so many inlines of equal length, one after another
    places: Places | None = None  # of each row
    # In raw gathers: the samples that are clear of first breaks and bursts, which hide the wavelet.
    reflections: Mask | None = None

    @property
    def middle(self) -> float:
        """The time of the patch's middle, in samples."""
        return self.first_sample + self.data.shape[1] / 2

    @property
    def shape(self) -> tuple[int, int, int]:
        """Return (inlines, crosslines, samples). A line or a gather has one inline."""
        return self.inlines, len(self.data) // self.inlines, self.data.shape[1]


@dataclass(frozen=True)
class Design:
    """What a method learned from the design window, for all its patches to share."""

    state: Any = None  # the method's own. A journal keeps it if it is arrays and records
    chosen: dict[str, Any] = field(default_factory=dict)  # plain values for the run record
    remarks: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    half_length: int | None = None  # of every wavelet, if the design found that they need more
    beyond_band: float | None = None  # the expected correlation with the truth just above the band
    # How to tile, unless the settings say.
    whole_traces: bool = False
    patch_periods: float = 28  # the paper's patch is 24 dominant periods long
    patch_overlap: float = 0.25  # the share of that length which the next patch has too
    patch_traces: int = 128  # the most along a line: the paper's 100, up to whole vector lanes
    patch_halvings: int = 0  # how often that may be halved, if the wavelet drifts along the line
    patches_across: int = 1  # the fewest in a line or a gather
    patch_shape: tuple[int, int] | None = None  # the most inlines and traces, if a survey has them


@dataclass(frozen=True)
class Estimate:
    """One patch's result: `reflectivity` convolved with `wavelet` is the data, less noise.

    The pipeline rescales the two, so that the wavelet peaks at 1.
    """

    reflectivity: Real
    wavelet: Real  # time zero is the centre sample
    noise_rms: float
    iterations: int
    converged: bool = True
    # What the result gives back of the data, if each trace has a filter of its own too.
    predicted: Real | None = None


class Method(Protocol):
    """The three functions that the module of a method defines."""

    def uses(self, settings: Settings) -> tuple[str, ...]:
        """Return the keys, or groups of keys, that the method reads beyond the pipeline's."""

    def design(self, sample: Sequence[Patch], scales: Scales, settings: Settings) -> Design:
        """Look once at a bounded sample of the design window. It holds at least one patch."""

    def solve(self, patch: Patch, design: Design, scales: Scales, settings: Settings) -> Estimate:
        """Deconvolve one patch. The same arguments give the same bytes."""
