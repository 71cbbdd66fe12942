from pathlib import Path

import click
from click.core import ParameterSource

from smbd_cli.atomic import require_distinct
from smbd_cli.errors import SettingsError

from .options import FILE, Number
from .terminal import say


@click.command(context_settings={"show_default": True})
@click.argument("target", metavar="OUT", type=FILE)
@click.option(
    "--size",
    type=(click.IntRange(1, 2**31 - 1), click.IntRange(1, 10**6)),
    default=(100, 400),
    metavar="TRACES SAMPLES",
    help="Size of the layered model.",
)
@click.option(
    "--reflectivity",
    type=FILE,
    help="Your own model in its place: SEG-Y, SU, or .npy of shape (traces, samples).",
)
@click.option(
    "--interval-ms",
    type=Number(1e-6, 1e4),
    show_default="2, or the reflectivity file's",
    help="Sample interval.",
)
@click.option(
    "--wavelet",
    type=click.Choice(["ricker", "ormsby", "minimum-phase"]),
    default="ricker",
    help="minimum-phase has the Ricker spectrum, or with --corners-hz the Ormsby one.",
)
@click.option("--frequency-hz", type=Number(1e-3, 1e9), default=40, help="Ricker peak frequency.")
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
    "--noise",
    type=click.Choice(["white", "band-limited"]),
    default="white",
    help="band-limited has the wavelet's spectrum.",
)
@click.option(
    "--snr-db", type=Number(-60), default=15, help="Signal over noise energy; inf for no noise."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="Seed of the noise.")
@click.option("--overwrite", is_flag=True, help="Replace existing files.")
def synth(
    target: Path,
    size: tuple[int, int],
    reflectivity: Path | None,
    interval_ms: float | None,
    wavelet: str,
    frequency_hz: float,
    corners_hz: tuple[float, float, float, float],
    phase_deg: float,
    noise: str,
    snr_db: float,
    seed: int,
    overwrite: bool,
) -> None:
    """Make a synthetic section with a known truth.

    The model has folded layers, thin beds, a wedge and a fault. Beside section.sgy go its true
    reflectivity, section.truth.sgy, and its wavelet, section.wavelet.sgy.

    \b
    Example:
      smbd-cli synth section.sgy --phase-deg 50 --snr-db 10
    """
    from smbd_cli.qc.synthetics.files import companions, read_earth, write_synthetic
    from smbd_cli.qc.synthetics.section import Recipe, layered_earth
    from smbd_cli.qc.synthetics.wavelets import SourceWavelet

    minimum = wavelet == "minimum-phase"
    ormsby = wavelet == "ormsby" or (minimum and _given("corners_hz"))
    _refuse("size", reflectivity is not None, "--reflectivity")
    _refuse("phase_deg", minimum, "a minimum-phase wavelet")
    _refuse("frequency_hz", ormsby, "an Ormsby spectrum")
    _refuse("corners_hz", not ormsby, "a Ricker wavelet")
    if str(target) == "-" or not target.name:
        raise SettingsError("synth writes three files. Give OUT a name, such as section.sgy.")
    names = [target, *companions(target)]
    require_distinct(names, [reflectivity] if reflectivity else [])

    if reflectivity:
        earth = read_earth(reflectivity, interval_ms)
    else:
        earth = layered_earth(*size, interval_ms or 2.0)
    source = SourceWavelet(
        frequency_hz, corners_hz if ormsby else None, None if minimum else phase_deg
    )
    write_synthetic(target, earth, Recipe(source, snr_db, noise != "white", seed), overwrite)
    say(
        f"Wrote {names[0]}: {earth.traces} traces of {earth.samples} samples at "
        f"{earth.interval_ms:g} ms.",
        f"Its truth is {names[1]}, and its wavelet {names[2]}.",
    )


def _given(name: str) -> bool:
    return click.get_current_context().get_parameter_source(name) != ParameterSource.DEFAULT


def _refuse(name: str, useless: bool, reason: str) -> None:
    if useless and _given(name):
        raise SettingsError(f"--{name.replace('_', '-')} has no use with {reason}. Remove it.")
