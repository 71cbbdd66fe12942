"""The `synth` command, which makes data with a known truth."""

import math
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from smbd_cli.atomic import require_distinct
from smbd_cli.errors import SettingsError

from .options import FILE, Number
from .terminal import say

if TYPE_CHECKING:
    from smbd_cli.qc.synthetics.section import Recipe

_MOST_TRACES = 2**31 - 1
_MOST_SHOT_SAMPLES = 200_000_000  # about 6 GB of memory
_INTERVAL_MS = 2.0
_SHOT_SIZE = (96, 750)  # channels and samples, so that the farthest traces still hold reflections
# What --add can put in shots, each at a size that field records often have.
_FEATURE_SIZES = {
    "first-breaks": 1.0,  # present
    "avo": 1.5,  # the rms gradient, over the rms reflection coefficient
    "ground-roll": 2.0,  # its rms over the signal's
    "station-phase": 15.0,  # rms degrees
    "reversed-receivers": 0.03,  # a share of the receivers
    "dead-receivers": 0.02,  # a share of the receivers
    "noisy-traces": 0.02,  # a share of the traces
}
_FIELD_SOURCES = ("dynamite", "airgun", "vibroseis")


@click.command(context_settings={"show_default": True})
@click.argument("target", metavar="OUT", type=FILE)
@click.option(
    "--earth",
    "model",
    type=click.Choice(["rough", "dense", "smooth"]),
    default="rough",
    help="The model, as described above.",
)
@click.option(
    "--size",
    type=(click.IntRange(1, _MOST_TRACES), click.IntRange(1, 10**6)),
    default=(100, 400),
    metavar="TRACES SAMPLES",
    help="Size of the line, of each inline of a cube, or of each receiver line of a shot.",
)
@click.option("--inlines", type=click.IntRange(1), default=1, help="Above 1, make a cube.")
@click.option("--shots", type=click.IntRange(1), help="Make so many raw land shots, not a stack.")
@click.option(
    "--receiver-lines",
    type=click.IntRange(1),
    default=1,
    help="Above 1, record the shots on a 3D patch.",
)
@click.option(
    "--station-variation",
    type=Number(0, 3),
    default=1,
    help="Scales the filters, levels and statics of the shots' stations; 0 for none.",
)
@click.option(
    "--add",
    "features",
    type=click.Choice(list(_FEATURE_SIZES)),
    multiple=True,
    metavar="FEATURE",
    help=f"Add to the shots, once for each: {', '.join(_FEATURE_SIZES)}.",
)
@click.option(
    "--reflectivity",
    type=FILE,
    help="Your own model in its place: SEG-Y, SU, or .npy of a line or a cube, with time last. "
    "Shots take one trace, such as a well's.",
)
@click.option(
    "--interval-ms",
    type=Number(1e-6, 1e4),
    show_default="2, or the reflectivity file's",
    help="Sample interval.",
)
@click.option(
    "--wavelet",
    type=click.Choice(["ricker", "ormsby", "minimum-phase", *_FIELD_SOURCES]),
    default="ricker",
    help="minimum-phase has the Ricker spectrum, or with --corners-hz the Ormsby one. The airgun "
    "has ghosts and a bubble.",
)
@click.option(
    "--frequency-hz",
    type=Number(1e-3, 1e9),
    default=40,
    help="Ricker peak frequency, or about a field source's.",
)
@click.option(
    "--ringing-ms", type=Number(1e-6, 1e5), help="Add a water layer of this two-way time."
)
@click.option(
    "--corners-hz",
    type=Number(0, 1e9),
    nargs=4,
    default=(5, 10, 60, 80),
    metavar="F1 F2 F3 F4",
    help="Ormsby corner frequencies.",
)
@click.option("--phase-deg", type=Number(-360, 360), default=0, help="Constant phase rotation.")
@click.option(
    "--attenuation-q",
    type=Number(1),
    default=math.inf,
    help="Quality factor: the lower, the faster the wavelet loses its high frequencies with time.",
)
@click.option(
    "--noise",
    type=click.Choice(["white", "band-limited"]),
    default="white",
    help="band-limited has the wavelet's spectrum.",
)
@click.option(
    "--snr-db", type=Number(-60), default=15, help="Signal over noise energy; inf for no noise."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the noise.")
@click.option("--earth-seed", type=click.IntRange(0), default=0, help="Seed of the model.")
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
def synth(target: Path, **options: Any) -> None:
    """Make a synthetic line, cube or land shots with a known truth.

    The rough earth has sparse reflectors that fall between samples, with rough surfaces, a fault,
    a channel, statics, diffractions and crossing dips. The dense earth has the same, with layers
    like a well log's. The smooth earth is a line with thin beds, a wedge and a fault, all on whole
    samples: it is the easiest, and flatters a score.

    With --shots, a split spread rolls over dense, folded beds, and every source and receiver has a
    filter, a level and a static of its own. Unless you say otherwise, shots have 96 channels of 750
    samples, a dynamite wavelet of 35 Hz, and a Q of 100.

    Beside section.sgy go its true reflectivity, section.truth.sgy, and its wavelet at the first
    sample, section.wavelet.sgy.

    \b
    Examples:
      smbd-cli synth section.sgy --phase-deg 50 --snr-db 10
      smbd-cli synth marine.sgy --wavelet airgun --earth dense --size 100 1000
      smbd-cli synth cube.sgy --inlines 60 --size 80 300 --earth dense
      smbd-cli synth land.sgy --shots 30 --add first-breaks --add ground-roll
    """
    from smbd_cli.qc.synthetics.files import companions

    if str(target) == "-" or not target.name:
        raise SettingsError("synth writes three files. Give OUT a name, such as section.sgy.")
    truth, wavelet = companions(target)
    own_model = options["reflectivity"]
    require_distinct([target, truth, wavelet], [own_model] if own_model else [])
    write = _write_shots if options["shots"] else _write_section
    say(
        f"Wrote {target}: {write(target, options)}.",
        f"Its truth is {truth}, and its wavelet {wavelet}.",
    )


def _write_section(target: Path, options: dict[str, Any]) -> str:
    """Write a stacked line or cube, and return its size in words."""
    from smbd_cli.qc.synthetics.files import read_earth, write_synthetic
    from smbd_cli.qc.synthetics.geology import Geology
    from smbd_cli.qc.synthetics.section import geological_earth, layered_earth

    model, size, inlines = options["model"], options["size"], options["inlines"]
    for name in ("receiver_lines", "station_variation", "features"):
        _refuse(name, True, "a stacked section, which is made unless you give --shots")
    for name in ("model", "size", "inlines", "earth_seed"):
        _refuse(name, options["reflectivity"] is not None, "--reflectivity")
    for name in ("inlines", "earth_seed"):
        _refuse(name, model == "smooth", "--earth smooth")
    if inlines * size[0] > _MOST_TRACES:
        raise SettingsError(f"SEG-Y numbers at most {_MOST_TRACES:,} traces. Lower --inlines.")
    recipe, interval_ms = _recipe(options), options["interval_ms"] or _INTERVAL_MS

    if options["reflectivity"]:
        earth = read_earth(options["reflectivity"], options["interval_ms"])
    elif model == "smooth":
        earth = layered_earth(size[0], size[1], interval_ms)
    else:
        geology = Geology(seed=options["earth_seed"])
        if model == "dense":
            geology = replace(geology, spacing=None)
        earth = geological_earth(geology, (inlines, *size), interval_ms)
    write_synthetic(target, earth, recipe, options["overwrite"])
    traces = " inlines by ".join(map(str, earth.shape[:-1]))
    return f"{traces} traces of {earth.samples} samples at {earth.interval_ms:g} ms"


def _write_shots(target: Path, options: dict[str, Any]) -> str:
    """Write raw land shots, and return their size in words."""
    from smbd_cli.qc.synthetics.files import read_log, write_shots
    from smbd_cli.qc.synthetics.shots import LAND_RECIPE, Beds, LandSurvey, make_shots
    from smbd_cli.qc.synthetics.stations import NearSurface, Spread

    for name in ("model", "inlines"):
        _refuse(name, True, "--shots")
    defaults = {
        "size": _SHOT_SIZE,
        "wavelet": LAND_RECIPE.source.field_source,
        "frequency_hz": LAND_RECIPE.source.frequency_hz,
        "attenuation_q": LAND_RECIPE.q,
    }
    options = options | {name: value for name, value in defaults.items() if not _given(name)}
    (channels, samples), lines = options["size"], options["receiver_lines"]
    if options["shots"] * lines * channels * samples > _MOST_SHOT_SAMPLES:
        raise SettingsError(
            f"shots are made in memory, up to {_MOST_SHOT_SAMPLES:,} samples in all. "
            "Lower --shots, --receiver-lines or --size."
        )
    log, interval_ms = None, options["interval_ms"] or _INTERVAL_MS
    if options["reflectivity"]:
        log, interval_ms = read_log(options["reflectivity"], options["interval_ms"])

    sizes = {name: size * (name in options["features"]) for name, size in _FEATURE_SIZES.items()}
    survey = LandSurvey(
        spread=Spread(options["shots"], channels, lines),
        samples=samples,
        interval_ms=interval_ms,
        beds=Beds(log, avo=sizes["avo"], first_breaks=bool(sizes["first-breaks"])),
        near_surface=NearSurface(
            strength=options["station_variation"],
            rotation_deg=sizes["station-phase"],
            reversed_share=sizes["reversed-receivers"],
            dead_share=sizes["dead-receivers"],
        ),
        recipe=_recipe(options),
        ground_roll=sizes["ground-roll"],
        noisy_share=sizes["noisy-traces"],
        earth_seed=options["earth_seed"],
    )
    write_shots(target, make_shots(survey), options["overwrite"])
    shots = "1 shot" if options["shots"] == 1 else f"{options['shots']} shots"
    return f"{shots} of {lines * channels} traces, with {samples} samples at {interval_ms:g} ms"


def _recipe(options: dict[str, Any]) -> "Recipe":
    """Return the wavelet, absorption and noise that the options ask for."""
    from smbd_cli.qc.synthetics.section import Recipe
    from smbd_cli.qc.synthetics.wavelets import SourceWavelet

    wavelet = options["wavelet"]
    minimum = wavelet == "minimum-phase"
    ormsby = wavelet == "ormsby" or (minimum and _given("corners_hz"))
    field_source = wavelet if wavelet in _FIELD_SOURCES else None
    _refuse("phase_deg", minimum, "a minimum-phase wavelet")
    _refuse("frequency_hz", ormsby, "an Ormsby spectrum")
    for name in ("phase_deg", "corners_hz"):
        _refuse(name, field_source is not None, f"--wavelet {wavelet}")
    _refuse("corners_hz", not ormsby, "a Ricker wavelet")
    source = SourceWavelet(
        frequency_hz=options["frequency_hz"],
        corners_hz=options["corners_hz"] if ormsby else None,
        phase_deg=None if minimum else options["phase_deg"],
        field_source=field_source,
        ringing_ms=options["ringing_ms"],
    )
    band_limited = options["noise"] == "band-limited"
    return Recipe(
        source, options["snr_db"], band_limited, options["seed"], options["attenuation_q"]
    )


def _given(name: str) -> bool:
    """Return whether the user gave the option with this parameter name."""
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT


def _refuse(name: str, useless: bool, reason: str) -> None:
    """Refuse the option if it was given and is `useless`, naming what makes it so."""
    if useless and _given(name):
        options = click.get_current_context().command.params
        flag = next(option.opts[0] for option in options if option.name == name)
        raise SettingsError(f"{flag} has no use with {reason}. Remove it.")
