"""The `synth` command, which makes data with a known truth."""

import math
from pathlib import Path

import click
from click.core import ParameterSource

from smbd_cli.atomic import require_distinct
from smbd_cli.errors import SettingsError

from .options import FILE, Number
from .terminal import say

_MOST_TRACES = 2**31 - 1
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
    help="Size of the line, or of each inline of a cube.",
)
@click.option("--inlines", type=click.IntRange(1), default=1, help="Above 1, make a cube.")
@click.option(
    "--reflectivity",
    type=FILE,
    help="Your own model in its place: SEG-Y, SU, or .npy of a line or a cube, with time last.",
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
def synth(
    target: Path,
    model: str,
    size: tuple[int, int],
    inlines: int,
    reflectivity: Path | None,
    interval_ms: float | None,
    wavelet: str,
    frequency_hz: float,
    ringing_ms: float | None,
    corners_hz: tuple[float, float, float, float],
    phase_deg: float,
    attenuation_q: float,
    noise: str,
    snr_db: float,
    seed: int,
    earth_seed: int,
    overwrite: bool,
) -> None:
    """Make a synthetic line or cube with a known truth.

    The rough earth has sparse reflectors that fall between samples, with rough surfaces, a fault,
    a channel, statics, diffractions and crossing dips. The dense earth has the same, with layers
    like a well log's. The smooth earth is a line with thin beds, a wedge and a fault, all on whole
    samples: it is the easiest, and flatters a score.

    Beside section.sgy go its true reflectivity, section.truth.sgy, and its wavelet at the first
    sample, section.wavelet.sgy.

    \b
    Examples:
      smbd-cli synth section.sgy --phase-deg 50 --snr-db 10
      smbd-cli synth marine.sgy --wavelet airgun --earth dense --size 100 1000
      smbd-cli synth cube.sgy --inlines 60 --size 80 300 --earth dense
    """
    from smbd_cli.qc.synthetics.files import companions, read_earth, write_synthetic
    from smbd_cli.qc.synthetics.geology import Geology
    from smbd_cli.qc.synthetics.section import Recipe, geological_earth, layered_earth
    from smbd_cli.qc.synthetics.wavelets import SourceWavelet

    minimum = wavelet == "minimum-phase"
    ormsby = wavelet == "ormsby" or (minimum and _given("corners_hz"))
    for name in ("model", "size", "inlines", "earth_seed"):
        _refuse(name, reflectivity is not None, "--reflectivity")
    for name in ("inlines", "earth_seed"):
        _refuse(name, model == "smooth", "--earth smooth")
    if inlines * size[0] > _MOST_TRACES:
        raise SettingsError(f"SEG-Y numbers at most {_MOST_TRACES:,} traces. Lower --inlines.")
    _refuse("phase_deg", minimum, "a minimum-phase wavelet")
    _refuse("frequency_hz", ormsby, "an Ormsby spectrum")
    field_source = wavelet if wavelet in _FIELD_SOURCES else None
    for name in ("phase_deg", "corners_hz"):
        _refuse(name, field_source is not None, f"--wavelet {wavelet}")
    _refuse("corners_hz", not ormsby, "a Ricker wavelet")
    if str(target) == "-" or not target.name:
        raise SettingsError("synth writes three files. Give OUT a name, such as section.sgy.")
    names = [target, *companions(target)]
    require_distinct(names, [reflectivity] if reflectivity else [])

    if reflectivity:
        earth = read_earth(reflectivity, interval_ms)
    elif model == "smooth":
        earth = layered_earth(*size, interval_ms or 2.0)
    else:
        geology = Geology(None, seed=earth_seed) if model == "dense" else Geology(seed=earth_seed)
        earth = geological_earth(geology, (inlines, *size), interval_ms or 2.0)
    source = SourceWavelet(
        frequency_hz,
        corners_hz if ormsby else None,
        None if minimum else phase_deg,
        field_source,
        ringing_ms,
    )
    recipe = Recipe(source, snr_db, noise != "white", seed, attenuation_q)
    write_synthetic(target, earth, recipe, overwrite)
    traces = " inlines by ".join(map(str, earth.shape[:-1]))
    say(
        f"Wrote {names[0]}: {traces} traces of {earth.samples} samples at "
        f"{earth.interval_ms:g} ms.",
        f"Its truth is {names[1]}, and its wavelet {names[2]}.",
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
