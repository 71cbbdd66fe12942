"""YAML in: a config file becomes assignments, each with the line that it stands on."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from smbd_cli.errors import SettingsError
from smbd_cli.typed_text import read_text

from .schema import FORMAT_VERSION, RULES

MOST_NESTING = 8
MOST_ALIASES = 100
MOST_TOKENS = 10_000
_VERSIONS = [str(version) for version in range(1, FORMAT_VERSION + 1)]
WRITTEN_BY = "provenance.program"  # no setting: the release that wrote a run record


class Assignment(NamedTuple):
    key: str
    text: str
    place: str  # where the user wrote it
    folder: Path = Path()  # what a relative file name is relative to


def plain_key(key: str) -> str:
    return key.strip().lower().replace("-", "_")


def read_config(path: Path) -> list[Assignment]:
    text = read_text(path, SettingsError).expandtabs(4)
    try:
        _check_limits(text, path)
        # Composing leaves every scalar as text, so that YAML never guesses a type.
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "")
        raise SettingsError(
            f"{place}: not valid YAML ({problem}). Each line is `key: value`, "
            "indented with spaces, and a title or remark needs # in front."
        ) from None
    if root is None:
        return []
    if not isinstance(root, yaml.MappingNode):
        raise SettingsError(
            f"{path}, line {root.start_mark.line + 1}: expected `key: value`, with a space after "
            "the colon. `smbd-cli config` prints a file to start from."
        )
    assignments = list(_assignments(root, "", path))
    for key, value, place, _ in assignments:
        if key == "version" and value.strip().removesuffix(".0") not in _VERSIONS:
            raise SettingsError(
                f"{place}: version is {value}, and this release reads 1 to {FORMAT_VERSION}. "
                "Upgrade smbd-cli, or correct the line."
            )
    return [assignment for assignment in assignments if assignment.key != "version"]


def _check_limits(text: str, path: Path) -> None:
    depth = aliases = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        for used, limit, what in (
            (depth, MOST_NESTING, "levels of nesting"),
            (aliases, MOST_ALIASES, "aliases"),
            (count, MOST_TOKENS, "keys and values"),
        ):
            if used > limit:
                line = event.start_mark.line + 1 if event.start_mark else 1
                raise SettingsError(
                    f"{path}, line {line}: past the limit of {limit} {what}. "
                    "`smbd-cli config` prints a file to start from."
                )


def _assignments(node: yaml.MappingNode, prefix: str, path: Path) -> Iterator[Assignment]:
    seen: dict[str, int] = {}
    for name, value in node.value:
        line = name.start_mark.line + 1
        place = f"{path}, line {line}"
        if not isinstance(name, yaml.ScalarNode):
            raise SettingsError(f"{place}: a key must be a plain word.")
        key = prefix + plain_key(name.value)
        if key in seen:
            raise SettingsError(f"{place}: {key} is repeated from line {seen[key]}. Keep one.")
        seen[key] = line
        is_group = any(known.startswith(f"{key}.") for known in RULES)
        if key == "provenance" and isinstance(value, yaml.MappingNode):
            programs = (node.value for label, node in value.value if label.value == "program")
            yield from (
                Assignment(WRITTEN_BY, text, place) for text in programs if isinstance(text, str)
            )
        if key == "provenance" or (is_group and not value.value):
            continue
        if is_group and isinstance(value, yaml.MappingNode):
            yield from _assignments(value, f"{key}.", path)
        elif isinstance(value, yaml.ScalarNode):
            yield Assignment(key, value.value, place, path.parent)
        elif key in RULES:
            raise SettingsError(f"{place}: {key} takes one value: {RULES[key].allowed()}.")
        else:
            yield Assignment(key, "", place)
