"""Every setting, with its type, default, range and help. None stands for `auto`.

Each group is a dataclass. Its docstring, and each field's help, are printed in the config and on
the settings page.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

from .rules import Rule, choice, header_byte, integer, number, path, switch
from .survey_design import SurveyDesign

FORMAT_VERSION = 4
# Each name is a module of smbd_cli.methods, with _ for -.
METHODS = ("smbd-spg", "smbd", "modified-smbd", "f-smbd", "predictive")
LONGEST_WAVELET = 2001  # samples
_LATEST_MS = 1e8
_MOST_TRACES = 10**12


SAMPLE_FORMATS = (
    *("ibm", "ieee", "float64", "fixed_gain"),
    *("int8", "int16", "int24", "int32", "int64", "uint8", "uint16", "uint24", "uint32", "uint64"),
)

_SIGNAL_LOSS = "Stop before this share of the energy is lost, beyond noise. 1 never stops."


@dataclass(frozen=True)
class Wavelet:
    """What is known of the wavelet."""

    length_ms: float | None = number(
        None, 1e-6, 1e5, "auto is 8 periods or its ringing, 12 if minimum phase, or a fixed file's."
    )
    length_samples: int | None = integer(
        None, 3, LONGEST_WAVELET, "Length in samples, in place of length_ms.", odd=True
    )
    phase_deg: float | Literal["minimum"] | None = number(
        None, -360, 360, "A known phase, in place of wavelet.file. auto estimates it.", "minimum"
    )
    time_zero: str = choice(
        ("auto", "envelope"),
        "auto is the onset on raw gathers with a causal wavelet, and else the envelope's peak.",
    )
    file: str | None = path("A known wavelet: SEG-Y, SU, a package's export, or columns of text.")
    fixed: bool = switch(True, "Hold the file's wavelet fixed. false makes it a start and anchor.")
    file_interval_ms: float | None = number(
        None, 1e-6, 1e4, "The file's sample interval. auto is what it states, else the data's."
    )
    file_zero_ms: float | None = number(
        None, -1e5, 1e5, "Time zero of the file, after its first sample. auto reads it off."
    )
    start: str = choice(
        ("spectrum", "peaks"),
        "spectrum starts all patches from one reference wavelet. peaks is the paper's Algorithm 1.",
    )
    smoothing: int = integer(11, 1, 1001, "With peaks: M, the moving average's length.", odd=True)
    damping: float = number(1.0, 0, 1e6, "With peaks: C in lambda = C sigma^(2/3).")


@dataclass(frozen=True)
class StationKeys:
    """The filter of each source and receiver, on raw gathers."""

    enabled: bool = switch(
        True, "Estimate them and take them out. With false, each gather is solved alone."
    )
    remove_delays: bool = switch(False, "Take out their delays too, as residual statics.")
    remove_levels: bool = switch(False, "Take out their levels too, which balances the traces.")
    remove_reversals: bool = switch(False, "Turn the traces of stations that are reversed.")


@dataclass(frozen=True)
class Noise:
    """How the noise is measured."""

    source: str = choice(
        ("fk", "adjacent", "window", "given"),
        "From the f-k spectrum's floor, adjacent traces or a silent window; or given as rms.",
    )
    start_ms: float | None = number(
        None,
        -_LATEST_MS,
        _LATEST_MS,
        "Start of a window of noise alone. Giving it selects that source.",
    )
    end_ms: float | None = number(
        None, -_LATEST_MS, _LATEST_MS, "End of that window. auto is the last sample."
    )
    rms: float | None = number(
        None, 1e-38, 1e38, "The noise's level, in the input's units. Giving it selects that source."
    )


@dataclass(frozen=True)
class Time:
    """The time range to process. The output is zero outside it."""

    start_ms: float | None = number(None, -_LATEST_MS, _LATEST_MS, "auto is the first sample.")
    end_ms: float | None = number(None, -_LATEST_MS, _LATEST_MS, "auto is the last sample.")


@dataclass(frozen=True)
class DesignWindow:
    """The window in which the reference wavelet, or a filter, is designed."""

    start_ms: float | None = number(None, -_LATEST_MS, _LATEST_MS, "auto is time.start_ms.")
    end_ms: float | None = number(None, -_LATEST_MS, _LATEST_MS, "auto is time.end_ms.")
    first_trace: int | None = integer(None, 1, _MOST_TRACES, "From 1, in file order.")
    last_trace: int | None = integer(None, 1, _MOST_TRACES, "Inclusive. auto is the last.")


@dataclass(frozen=True)
class Refine:
    """What smbd-spg adds to the published method. Each can be switched off."""

    denoise: bool = switch(
        True, "Denoise across traces. With false, no trace's samples come from another's."
    )
    bursts: bool = switch(True, "In raw gathers, scale down ground roll and other bursts of noise.")
    local_noise: bool = switch(True, "Let the noise level vary within a patch.")
    noise_colour: bool = switch(True, "Weigh the misfit by the noise spectrum.")
    noise_ceiling: bool = switch(
        True, "Keep rough beds, and a gather's incoherent signal, from counting as noise."
    )
    local_prior: bool = switch(True, "Set the penalty by local noise, not by one misfit bound.")
    reweight: bool = switch(True, "Reweight the l1 norm, so that strong spikes do not shrink.")
    free_wavelet: bool = switch(True, "On sparse earth, fit the wavelet by least squares.")
    local_wavelet: bool = switch(
        True, "Let each patch's wavelet depart from the file's, or from a design's."
    )
    dispersion: bool = switch(True, "Weigh minimum and mixed phase against a constant one.")
    ringing: bool = switch(
        True, "Follow the water's echoes, and make a bubble part of the wavelet."
    )
    blueing: bool = switch(True, "On dense earth, expect reflectivity to rise with frequency.")


@dataclass(frozen=True)
class Output:
    """The form of the output."""

    plain: bool = switch(False, "Write plain big-endian SEG-Y revision 1.")
    history: bool = switch(False, "Add a line of history to a blank card of the text header.")
    low_hz: float | None = number(
        None, 0, 1e9, "--shaped and --impedance are flat from here. auto follows the data."
    )
    high_hz: float | None = number(
        None, 1e-3, 1e9, "They are flat up to here. auto follows the data."
    )


@dataclass(frozen=True)
class Patching:
    """The patches. Each has its own wavelet; they are spread evenly, near this size."""

    length_ms: float | None = number(
        None, 1e-6, 1e8, "auto is 18 to 28 periods, more with ringing, or a filter's whole trace."
    )
    traces: int | None = integer(
        None,
        1,
        2048,
        "auto is 64 to 1,024, or 128 for other methods; up to 64 in 3D; or part of a gather.",
    )
    inlines: int | None = integer(
        None, 1, 2048, "Across a cube or raw gathers. 1 solves each inline or gather alone."
    )
    overlap: float | None = number(
        None,
        0,
        0.5,
        "Share in time, and half that in traces. auto is 0.14 to 0.25, and 16 traces or 4 in 3D.",
    )
    joins: bool = switch(True, "Look for the joins of a merged file, and end patches at them.")


@dataclass(frozen=True)
class Input:
    """Overrides for a file whose headers are wrong or silent."""

    byte_order: str = choice(("auto", "big", "little"), "Byte order.")
    sample_format: str = choice(("auto", *SAMPLE_FORMATS), "How samples are stored.")
    interval_ms: float | None = number(None, 1e-6, 1e4, "Sample interval.")
    samples: int | None = integer(None, 1, 10**6, "Samples per trace.")
    whole_traces: bool = switch(False, "Take the whole traces of a file that is cut off.")
    unit: str = choice(
        ("auto", "ms", "us", "ns", "m", "ft"),
        "Unit of the vertical axis, and of every _ms setting. Headers hold thousandths of it: "
        "give ns for an interval in picoseconds, and us for one in nanoseconds.",
    )
    weighting: bool = switch(True, "Scale integer samples by the weighting factor at byte 169.")


@dataclass(frozen=True)
class GeometryKeys:
    """Which traces are neighbours."""

    kind: str = choice(
        ("auto", "line", "cube", "gathers"), "auto asks the headers and the samples."
    )
    inline_byte: int | None = header_byte("First byte of the inline number.")
    crossline_byte: int | None = header_byte("First byte of the crossline number.")
    gather_byte: int | None = header_byte("First byte of the key: 9 shot, 21 CMP.")

    def overruled(self) -> list[str]:
        """Return the keys that are given, but that `kind` or another key leaves with no effect."""
        gathers = self.gather_byte is not None and self.kind in ("auto", "gathers")
        of_cube = ["inline_byte", "crossline_byte"] if gathers or self.kind == "line" else []
        names = of_cube if gathers else [*of_cube, "gather_byte"]
        return [f"geometry.{name}" for name in names if getattr(self, name) is not None]


@dataclass(frozen=True)
class Edit:
    """Which samples that are not signal to leave out or repair."""

    mutes: bool = switch(True, "Leave out zeros at either end of a trace, and long runs of them.")
    nulls: bool = switch(True, "Leave out null values, such as -999.25.")
    glitches: bool = switch(True, "Leave out a recorder's word or glitch in the first samples.")
    spikes: bool = switch(True, "Leave out lone spikes.")
    wild_traces: bool = switch(True, "Leave out a very loud trace of junk; balance a live one.")
    clipping: bool = switch(True, "Restore clipped peaks.")
    bias: bool = switch(True, "Subtract a trace's DC bias.")
    hum: bool = switch(True, "Subtract mains hum at 50 or 60 Hz, and its harmonics.")


@dataclass(frozen=True)
class Smbd:
    """Method smbd: the Euclid cross-relation with a smoothed l1 norm."""

    sparsity_weight: float = number(4.0, 0, 1e6, "Lambda, for data with a peak of 1.")
    epsilon: float = number(1e-4, 1e-9, 1, "Below this size the l1 norm is smoothed.")
    step_rad: float = number(0.2, 1e-6, 1.5, "Alpha: the first trial step along the unit sphere.")
    iterations: int = integer(800, 1, 100_000, "The most steps of steepest descent.")
    signal_loss: float = number(0.05, 0, 1, _SIGNAL_LOSS)


@dataclass(frozen=True)
class ModifiedSmbd:
    """Method modified-smbd: the alternation with the Euclid term."""

    sparsity_weight: float = number(2.5, 0.01, 100, "Lambda x, in units of the residual's rms.")
    data_weight: float = number(30.0, 1e-3, 1e6, "Lambda n: the misfit against the Euclid term.")
    wavelet_weight: float = number(1e-3, 1e-6, 100, "Lambda w: the wavelet's relative damping.")
    iterations: int = integer(10, 1, 1000, "The most rounds of the alternation.")


@dataclass(frozen=True)
class FSmbd:
    """Method f-smbd: one sparsity-seeking filter, designed in the design window."""

    length_samples: int = integer(51, 3, 2001, "Length of the filter.", odd=True)
    epsilon: float = number(1.0, 1e-6, 100, "Below this many rms the l1 norm is smoothed.")
    step_rad: float = number(0.02, 1e-6, 1.5, "Mu: the first trial step along the unit sphere.")
    iterations: int = integer(500, 1, 100_000, "The most steps of steepest descent.")
    signal_loss: float = number(0.05, 0, 1, _SIGNAL_LOSS)


@dataclass(frozen=True)
class Predictive:
    """Method predictive: a Wiener spiking or gapped filter, designed in the design window."""

    length_ms: float | None = number(None, 1e-6, 1e5, "The operator. auto is 4 dominant periods.")
    gap_ms: float | None = number(None, 1e-6, 1e5, "Prediction lag. auto is one sample: spiking.")
    prewhitening_percent: float = number(0.1, 1e-4, 100, "Added to the autocorrelation's zero lag.")
    each_trace: bool = switch(False, "Design a filter for each trace, in place of one for all.")


@dataclass(frozen=True)
class Settings:
    """All the settings of a run."""

    method: str = choice(METHODS, "The method of deconvolution.")
    solver: str = choice(("fast", "spgl1"), "The BPDN solver. spgl1 is the slow reference.")
    sparsity: float | None = number(
        None, 0, 1, "0 suits dense earth and 0.7 sparse; 1 is spiky. auto follows the data."
    )
    iterations: int | None = integer(
        None,
        1,
        200,
        "K: wavelet updates on each patch. auto is none on dense earth, 3 on sparse, 5 with peaks.",
    )
    tolerance: float = number(0.02, 1e-6, 0.2, "A solve stops at this relative change per step.")
    wavelet: Wavelet = field(default_factory=Wavelet)
    stations: StationKeys = field(default_factory=StationKeys)
    noise: Noise = field(default_factory=Noise)
    time: Time = field(default_factory=Time)
    design: DesignWindow = field(default_factory=DesignWindow)
    patch: Patching = field(default_factory=Patching)
    refine: Refine = field(default_factory=Refine)
    input: Input = field(default_factory=Input)
    geometry: GeometryKeys = field(default_factory=GeometryKeys)
    edit: Edit = field(default_factory=Edit)
    output: Output = field(default_factory=Output)
    smbd: Smbd = field(default_factory=Smbd)
    modified_smbd: ModifiedSmbd = field(default_factory=ModifiedSmbd)
    f_smbd: FSmbd = field(default_factory=FSmbd)
    predictive: Predictive = field(default_factory=Predictive)
    # The rest are not settings. The design is from --design or a run record. The remarks and the
    # warnings are what the user should hear of how the settings were given.
    survey_design: SurveyDesign | None = None
    remarks: tuple[str, ...] = field(default=(), compare=False)
    warnings: tuple[str, ...] = field(default=(), compare=False)


def entries(group: Any, prefix: str = "") -> Iterator[tuple[str, Rule, Any]]:
    """Yield the dotted key, the rule and the value of each setting in a group."""
    for member in fields(group):
        value = getattr(group, member.name)
        if "rule" in member.metadata:
            yield prefix + member.name, member.metadata["rule"], value
        elif is_dataclass(member.type):
            yield from entries(value, f"{member.name}.")


RULES = {key: rule for key, rule, _ in entries(Settings())}


def changed(settings: Settings) -> dict[str, Any]:
    """Return the settings that differ from their defaults, by dotted key."""
    pairs = zip(entries(settings), entries(Settings()), strict=True)
    return {key: value for (key, _, value), (_, _, default) in pairs if value != default}
