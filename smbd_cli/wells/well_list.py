"""The YAML file that lists several wells, each with the flags of a single tie."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from os.path import realpath
from pathlib import Path
from typing import Any

from smbd_cli.errors import SettingsError
from smbd_cli.settings.rules import nearest
from smbd_cli.settings.yaml_tree import Node, parse_yaml
from smbd_cli.typed_text import read_text, spelled_number

from .request import OPTIONS, Option, TieRequest, flag

LIST_VERSION = 1
_FORM = "Under `wells:`, each well is a line such as `- {log: a.las, trace: 37}`."
_MOST_VALUES = 500_000  # keys and values: more than fit in the megabyte that is read
_NUMBER_WORDS = {int: "whole number", float: "number"}


def read_well_list(path: Path, shared: Mapping[str, Any]) -> list[TieRequest]:
    """Return a request for each well of the list.

    `shared` holds the command's flags. Each goes to the wells that can use it and lack their own.
    """
    for name in (name for name in shared if not OPTIONS[name].shareable):
        what = "WELL.las" if name == "log" else flag(name)
        raise SettingsError(f"{what} belongs to one well. With --wells, put it in {path}.")
    requests, lines = [], dict[TieRequest, int]()
    for entry in _entries(path):
        own = dict(_values(entry, path.parent))
        if "log" not in own:
            raise SettingsError(f"{entry.place}: this well has no `log`. {_FORM}")
        usable = {k: v for k, v in shared.items() if OPTIONS[k].needs in (None, *own)}
        if own.keys() & {"checkshots", "time_curve"}:
            usable.pop("replacement_velocity", None)
        try:
            request = TieRequest(**usable | own)
        except SettingsError as error:
            raise SettingsError(f"{entry.place}: {error}") from None
        real_names: dict[str, Any] = {
            k: Path(realpath(v)) for k, v in own.items() if isinstance(v, Path)
        }
        if (line := lines.get(same := replace(request, **real_names))) is not None:
            raise SettingsError(
                f"{entry.place}: this well is listed twice, here and on line {line}. Keep one."
            )
        lines[same] = entry.line
        requests.append(request)
    return requests


def _keyed(node: Node, known: Collection[str]) -> dict[str, Node]:
    """Return a mapping's values by key, or refuse a key that is not known."""
    if not isinstance(node.value, dict):
        raise SettingsError(f"{node.place}: expected `key: value`. {_FORM}")
    found: dict[str, Node] = {}
    for name, value in node.value.items():
        key = name.lstrip("_")  # it may be typed as the flag is, with -- in front
        if key not in known:
            raise SettingsError(
                f"{value.place}: there is no key '{key[:40]}' here. The nearest is "
                f"{nearest(key, known)}. {_FORM}"
            )
        if found.setdefault(key, value) is not value:
            raise SettingsError(f"{value.place}: {key} is repeated. Keep one.")
    return found


def _entries(path: Path) -> list[Node]:
    """Return the entry of each well."""
    root = parse_yaml(read_text(path, SettingsError), path, _FORM, _MOST_VALUES)
    top = _keyed(root, ("version", "wells"))
    if "version" in top and top["version"].value != str(LIST_VERSION):
        raise SettingsError(
            f"{top['version'].place}: this release reads version {LIST_VERSION}. Upgrade "
            "smbd-cli, or correct the line."
        )
    entries = top["wells"].value if "wells" in top else None
    if not entries or not isinstance(entries, list):
        raise SettingsError(f"{path} lists no wells. {_FORM}")
    return entries


def _values(entry: Node, folder: Path) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each option that one well's entry gives."""
    for key, node in _keyed(entry, OPTIONS).items():
        parts = node.value if isinstance(node.value, list) else [node]
        try:
            if not all(isinstance(part.value, str) for part in parts):
                raise ValueError
            if text := ", ".join("" if part.is_blank else str(part.value) for part in parts):
                yield key, _parsed(text, OPTIONS[key], folder)
        except ValueError:
            raise SettingsError(f"{node.place}: {key} takes {_form(OPTIONS[key])}.") from None


def _parsed(text: str, option: Option, folder: Path) -> Any:
    """Return the value that the text gives the option, or raise ValueError."""
    if option.kind is Path:
        if "\0" in text:
            raise ValueError
        return folder / text
    if option.kind is str:
        return text.lower() if option.choices else text
    if option.kind is slice:
        first, last = (end.strip() for end in text.replace(", ", ":").split(":"))
        return tuple(_number(end, float) if end else None for end in (first, last))
    if option.count == 1:
        return _number(text, option.kind)
    first, second = text.replace(", ", " ").split() if " " in text else text.split(",")
    return _number(first, option.kind), _number(second, option.kind)


def _number(text: str, kind: type) -> Any:
    number = spelled_number(text)
    if number is None or not math.isfinite(number) or kind(number) != number:
        raise ValueError
    return kind(number)


def _form(option: Option) -> str:
    """Return what an option's value looks like, for a refusal."""
    if option.kind not in _NUMBER_WORDS:
        return "a range, as 960:1420" if option.kind is slice else "one word or name"
    word = _NUMBER_WORDS[option.kind]
    return f"a {word}" if option.count == 1 else f"two {word}s, as [1, 3]"
