"""The `info` command, which describes a file."""

import json
from pathlib import Path
from typing import Any

import click

from smbd_cli.errors import one_line, printable
from smbd_cli.settings import from_flags, resolve

from .options import FILE, settings_options
from .terminal import spooled


@click.command()
@click.argument("source", metavar="IN", type=FILE)
@settings_options
@click.option("--json", "as_json", is_flag=True, help="Print the same as JSON, for scripts.")
def info(source: Path, config: Path | None, pairs: tuple[str, ...], as_json: bool) -> None:
    """Show what a file holds, and what has to be assumed about it.

    \b
    Example:
      smbd-cli info line.sgy
    """
    settings = resolve(config, from_flags(pairs))
    from smbd_cli.pipeline.plan.inspection import inspect

    with spooled(source) as path:
        facts = inspect(path, settings) | {"file": str(source)}
    click.echo(json.dumps(facts, indent=2) if as_json else printable(_in_words(facts)))


def _in_words(facts: dict[str, Any]) -> str:
    """Return the facts about a file as a table for the terminal, and then its text header."""
    from smbd_cli.pipeline.products.summary import counted, damage_in_words, hum_in_words
    from smbd_cli.segy import UNITS

    unit = UNITS[facts["unit"]]
    container = f"SEG-Y revision {facts['revision']}" if facts["revision"] else "Seismic Unix"
    examined = facts["traces_examined"]
    rows = [
        ("File", facts["file"]),
        ("Layout", f"{container}, {facts['byte_order']}-endian, {facts['sample_format']} samples"),
        ("Size", " of ".join(counted(facts[name], name) for name in ("traces", "samples"))),
        (
            f"{unit.quantity.capitalize()}s",
            "{start_ms:g} to {end_ms:g} {unit}, every {interval_ms:g} {unit}".format(**facts),
        ),
        ("Geometry", facts["geometry"]["description"]),
    ]
    if facts["band_hz"]:
        band = "{band_hz[0]:g} to {band_hz[1]:g} {0} at -20 dB, dominant near {dominant_hz:g} {0}"
        rows += [
            ("Band", band.format(unit.frequency, **facts)),
            ("Signal/noise", f"{facts['snr_db']:g} dB"),
        ]
    sampled = f" (in a sample of {examined:,} traces)" if examined < facts["traces"] else ""
    rows.append(("Damage", damage_in_words(facts["damage"]) + sampled))
    if facts["hum_hz"]:
        rows.append(("Mains hum", hum_in_words(facts["hum_hz"])))
    rows += [("Assumed", text) for text in facts["assumptions"] or ["nothing"]]
    rows += [("Warning", text) for text in facts["warnings"]]
    lines = [one_line(f"{name + ':':14}{value}") for name, value in rows]
    if facts["text_encoding"]:
        lines += ["", f"Text header ({facts['text_encoding'].upper()}):", facts["text_header"]]
    return "\n".join(lines).rstrip()
