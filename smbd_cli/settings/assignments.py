"""Settings as the user gave them, in flags, a mapping or a YAML file, each with its place."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from smbd_cli.errors import SettingsError
from smbd_cli.typed_text import read_text

from .history import EARLIER_VALUES
from .schema import FORMAT_VERSION, RULES
from .survey_design import DESIGN_KIND
from .yaml_tree import Node, parse_yaml, plain_key

# Two keys of a run record that are not settings.
WRITTEN_BY = "provenance.program"  # the release that wrote the record
SURVEY_DESIGN = "survey_design"  # the text of the design that the run applied
_VERSIONS = [str(version) for version in range(1, FORMAT_VERSION + 1)]
_GROUPS = {key.partition(".")[0] for key in RULES if "." in key}
_SYNTAX = "Each line is `key: value`, indented with spaces, and a title or remark needs # in front."


class Assignment(NamedTuple):
    """One setting as the user gave it, not yet checked."""

    key: str
    text: str
    place: str  # where the user wrote it
    folder: Path = Path()  # what a relative file name is relative to


def from_flags(pairs: Iterable[str]) -> Iterator[Assignment]:
    """Yield an assignment for each KEY=VALUE of the command line."""
    for pair in pairs:
        key, equals, text = pair.partition("=")
        if not equals:
            raise SettingsError(f"--set {pair}: write it as KEY=VALUE, such as sparsity=0.5.")
        yield Assignment(plain_key(key), text, "the command line")


def from_mapping(values: Mapping[str, Any], prefix: str = "") -> Iterator[Assignment]:
    """Yield an assignment for each value of a mapping, whose keys may be dotted or nested."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from from_mapping(value, f"{prefix}{key}.")
        else:
            yield Assignment(plain_key(f"{prefix}{key}"), str(value), "settings")


def read_config(path: Path) -> list[Assignment]:
    """Return the assignments in a config or a run record, in the order of its lines."""
    text = read_text(path, SettingsError)
    if re.search(rf"^kind: *\W?{DESIGN_KIND}", text, re.MULTILINE):
        raise SettingsError(f"{path} is a design, not a config. Pass it to `run` as --design.")
    root = parse_yaml(text, path, _SYNTAX)
    if not isinstance(root.value, dict):
        raise SettingsError(
            f"{root.place}: expected `key: value`, with a space after the colon. "
            "`smbd-cli config` prints a file to start from."
        )
    assignments = list(assignments_in(root.value, path.parent))
    for key, value, place, _ in assignments:
        if key == "version" and value.strip().removesuffix(".0") not in _VERSIONS:
            raise SettingsError(
                f"{place}: version is {value[:20]}, and this release reads 1 to {FORMAT_VERSION}. "
                "Upgrade smbd-cli, or correct the line."
            )
    return [assignment for assignment in assignments if assignment.key != "version"]


def with_earlier_values(stored: list[Assignment], place: str) -> list[Assignment]:
    """Return stored settings with the keys that their release lacked, set to what it did."""
    given = {assignment.key for assignment in stored}
    lacking = (item for item in EARLIER_VALUES.items() if item[0] not in given)
    return [*stored, *(Assignment(key, text, place) for key, text in lacking)]


def assignments_in(
    mapping: dict[str, Node], folder: Path = Path(), prefix: str = ""
) -> Iterator[Assignment]:
    """Yield the settings of a YAML mapping under dotted keys, whether it nests them or not."""
    for name, node in mapping.items():
        key, value = prefix + name, node.value
        if key == "provenance":
            program = value.get("program") if isinstance(value, dict) else None
            if program and isinstance(program.value, str):
                yield Assignment(WRITTEN_BY, program.value, node.place)
        elif key in _GROUPS and isinstance(value, dict):
            yield from assignments_in(value, folder, f"{key}.")
        elif key in _GROUPS and node.is_blank:
            continue
        elif isinstance(value, str):
            yield Assignment(key, value, node.place, folder)
        elif key in RULES:
            raise SettingsError(f"{node.place}: {key} takes one value: {RULES[key].allowed()}.")
        else:
            yield Assignment(key, "", node.place)  # an unknown key, which is refused later
