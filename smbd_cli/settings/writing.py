"""YAML out: the commented config, the run record, and the manual's table."""

from collections.abc import Mapping
from typing import Any

import yaml

from .rules import Rule
from .schema import FORMAT_VERSION, Settings, entries


def spell(rule: Rule, value: Any) -> str:
    """The value as a config has it. Reading that back gives the same value."""
    if value is None:
        return rule.unset_word
    if rule.kind == "path":
        return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=2**30).strip()
    return str(value).lower()


def to_yaml(settings: Settings, comments: bool = False) -> str:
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
    return (
        "# Pass this file as --config to repeat the run. `provenance` is never read as settings.\n"
        + to_yaml(settings)
        + yaml.safe_dump({"provenance": dict(provenance)}, sort_keys=False, width=100)
    )


def to_markdown() -> str:
    defaults, current = Settings(), None
    lines = [
        "# Settings",
        "",
        "Give a setting in a YAML file (`--config FILE`) or as `--set KEY=VALUE`. Flags beat the",
        "file, which beats the defaults. `smbd-cli config` prints a commented file to start from.",
        "A relative `wavelet.file` in a config is relative to that config.",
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
