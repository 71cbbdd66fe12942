"""The YAML file that lists several wells, each with the flags of a single tie."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml

from smbd_cli.errors import SettingsError
from smbd_cli.settings.reading import plain_key
from smbd_cli.settings.rules import nearest
from smbd_cli.typed_text import read_text, spelled_number

from .request import OPTIONS, Option, TieRequest, flag

LIST_VERSION = 1
_FORM = "Under `wells:`, each well is a line such as `- {log: a.las, trace: 37}`."
_NUMBER_WORDS = {int: "whole number", float: "number"}


def read_well_list(path: Path, shared: Mapping[str, Any]) -> list[TieRequest]:
    """Return a request for each well of the list.

    `shared` holds the command's flags. Each goes to the wells that can use it and lack their own.
    """
    for name in (name for name in shared if not OPTIONS[name].shareable):
        what = "WELL.las" if name == "log" else flag(name)
        raise SettingsError(f"{what} belongs to one well. With --wells, put it in {path}.")
    requests: list[TieRequest] = []
    for entry in _entries(path):
        own = dict(_values(entry, path))
        place = _place(entry, path)
        if "log" not in own:
            raise SettingsError(f"{place}: this well has no `log`. {_FORM}")
        usable = {k: v for k, v in shared.items() if OPTIONS[k].needs in (None, *own)}
        if own.keys() & {"checkshots", "time_curve"}:
            usable.pop("replacement_velocity", None)
        try:
            request = TieRequest(**usable | own)
        except SettingsError as error:
            raise SettingsError(f"{place}: {error}") from None
        if request in requests:
            raise SettingsError(f"{place}: this well is listed twice, and would count twice.")
        requests.append(request)
    return requests


def _place(node: yaml.Node, path: Path) -> str:
    return f"{path}, line {node.start_mark.line + 1}"


def _keyed(node: yaml.Node, known: Mapping[str, Any], path: Path) -> dict[str, yaml.Node]:
    if not isinstance(node, yaml.MappingNode):
        raise SettingsError(f"{_place(node, path)}: expected `key: value`. {_FORM}")
    found: dict[str, yaml.Node] = {}
    for name, value in node.value:
        key = plain_key(name.value).lstrip("_") if isinstance(name, yaml.ScalarNode) else "?"
        if key not in known:
            raise SettingsError(
                f"{_place(name, path)}: there is no key '{key[:40]}' here. The nearest is "
                f"{nearest(key, known)}. {_FORM}"
            )
        if found.setdefault(key, value) is not value:
            raise SettingsError(f"{_place(name, path)}: {key} is repeated. Keep one.")
    return found


def _entries(path: Path) -> list[yaml.Node]:
    try:
        # Composing leaves every scalar as text: YAML would read 960:14 as a number in base 60.
        root = yaml.compose(read_text(path, SettingsError).expandtabs(4), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise SettingsError(
            f"{path}{f', line {mark.line + 1}' if mark else ''}: not valid YAML. {_FORM}"
        ) from None
    top = _keyed(root, dict.fromkeys(("version", "wells")), path) if root else {}
    if "version" in top and top["version"].value != str(LIST_VERSION):
        raise SettingsError(
            f"{_place(top['version'], path)}: this release reads version {LIST_VERSION}. Upgrade "
            "smbd-cli, or correct the line."
        )
    if not isinstance(wells := top.get("wells"), yaml.SequenceNode) or not wells.value:
        raise SettingsError(f"{path} lists no wells. {_FORM}")
    return wells.value


def _values(entry: yaml.Node, path: Path) -> Iterator[tuple[str, Any]]:
    """Yield the name and the value of each option that one well's entry gives."""
    for key, node in _keyed(entry, OPTIONS, path).items():
        option = OPTIONS[key]
        parts = node.value if isinstance(node, yaml.SequenceNode) else [node]
        try:
            if not all(isinstance(part, yaml.ScalarNode) for part in parts):
                raise ValueError
            words = ["" if part.value in ("null", "~") else part.value for part in parts]
            if text := ", ".join(words):
                yield key, _parsed(text, option, path.parent)
        except ValueError:
            raise SettingsError(f"{_place(node, path)}: {key} takes {_form(option)}.") from None


def _parsed(text: str, option: Option, folder: Path) -> Any:
    """Return the value that the text gives the option, or raise ValueError."""
    if option.kind is Path:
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
