"""Writes the settings as a config, as a run record, and as the manual's page."""

import textwrap
from collections.abc import Mapping
from typing import Any

import yaml

from .assignments import SURVEY_DESIGN
from .design_file import design_to_yaml
from .rules import spell
from .schema import FORMAT_VERSION, Settings, entries


def to_yaml(settings: Settings, comments: bool = False) -> str:
    """Return every setting as a config file, with or without its help as comments."""
    lines, current = [f"version: {FORMAT_VERSION}"], ""
    for key, rule, value in entries(settings):
        group, _, name = key.rpartition(".")
        if group != current:
            if comments:
                lines += ["", f"# {getattr(settings, group).__doc__}"]
            lines.append(f"{group}:")
            current = group
        indent = "  " if group else ""
        if comments:
            lines.append(f"{indent}# {rule.help}")
            if rule.kind != "switch":
                lines.append(f"{indent}# Takes {rule.allowed()}.")
        lines.append(f"{indent}{name}: {spell(rule, value)}")
    return "\n".join(lines) + "\n"


def run_record(settings: Settings, provenance: Mapping[str, Any]) -> str:
    """Return the text of a run record: the settings, the provenance and any design."""
    design = ""
    if settings.survey_design:  # in full, since its file may change or go
        text = textwrap.indent(design_to_yaml(settings.survey_design), "  ")
        design = f"{SURVEY_DESIGN}: |\n{text}"
    return (
        "# Pass this file as --config to repeat the run. `provenance` is never read as settings.\n"
        + to_yaml(settings)
        + yaml.safe_dump({"provenance": dict(provenance)}, sort_keys=False, width=100)
        + design
    )


def to_markdown() -> str:
    """Return the manual's page of settings."""
    defaults, current = Settings(), None
    lines = [
        "# Settings",
        "",
        "Give a setting in a YAML file (`--config FILE`) or as `--set KEY=VALUE`. Flags beat the",
        "file, which beats the defaults. `smbd-cli config` prints a commented file to start from.",
        "A relative `wavelet.file` in a config is relative to that config.",
        "[A survey's design](batch.md#what-a-design-overrides) overrides some of them.",
        "",
        "`make docs` writes this page from the schema.",
    ]
    for key, rule, value in entries(defaults):
        group = key.rpartition(".")[0]
        if group != current:
            lines += ["", f"## {group or 'General'}", ""]
            lines += [getattr(defaults, group).__doc__, ""] if group else []
            lines += ["| Key | Default | Takes | Meaning |", "|---|---|---|---|"]
            current = group
        lines.append(f"| `{key}` | `{spell(rule, value)}` | {rule.allowed()} | {rule.help} |")
    return "\n".join(lines) + "\n"
