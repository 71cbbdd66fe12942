"""Writes and reads a survey's design as YAML. Both follow the fields of `SurveyDesign`."""

import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import fields, is_dataclass
from itertools import pairwise
from typing import Any, get_args, get_origin

import yaml

from smbd_cli._version import VERSION
from smbd_cli.errors import SettingsError

from .assignments import Assignment, assignments_in, with_earlier_values
from .rules import Rule, nearest, spell
from .schema import RULES, Settings, entries
from .survey_design import (
    ADDED_KEYS,
    DESIGN_KIND,
    DESIGN_VERSION,
    OVERRIDDEN,
    SurveyDesign,
    is_among,
    setting_without_a_design,
)
from .yaml_tree import Node, parse_yaml

_MOST_VALUES = 200_000  # the longest wavelets at the most times have half of these
_FIX = "Restore the file, or make it again with `smbd-cli design`."
_WIDTH = 100  # of a line, in characters


def design_to_yaml(design: SurveyDesign, inputs: Sequence[str] = ()) -> str:
    """Return the text of a design file. It lists `inputs`, the files' names, for its reader."""
    lines = [
        "# One treatment for a survey: `smbd-cli run IN OUT --design THIS_FILE` applies it.",
        f"kind: {DESIGN_KIND}",
        f"version: {DESIGN_VERSION}",
        *_lines(design, ""),
        "# The settings that were given. A run starts from them.",
        "settings:",
        *(f"  {key}: {spell(RULES[key], value)}" for key, value in design.settings.items()),
    ]
    made_with = [
        f"{key}={value}" for key, value in design.settings.items() if is_among(key, OVERRIDDEN)
    ]
    facts = {"program": VERSION, "made_with": made_with} | ({"inputs": [*inputs]} if inputs else {})
    provenance = yaml.safe_dump({"provenance": facts}, sort_keys=False, allow_unicode=True)
    return "\n".join([*lines, provenance])


def _lines(group: Any, indent: str, comments: bool = True) -> Iterator[str]:
    """Yield the lines of YAML for one of the design's dataclasses."""
    for member in fields(group):
        value, key = getattr(group, member.name), f"{indent}{member.name}:"
        rule = member.metadata.get("rule")
        comment = f"  # {rule.help}" if rule and rule.help and comments else ""
        if is_dataclass(value):
            yield from (f"# {value.__doc__}", key, *_lines(value, "  "))
        elif rule and isinstance(value, tuple):
            margin, numbers = indent + "  ", f"[{', '.join(f'{item:g}' for item in value)}]"
            if len(key + numbers + comment) < _WIDTH:
                yield f"{key} {numbers}{comment}"
            else:
                yield key + comment
                yield textwrap.indent(textwrap.fill(numbers, _WIDTH - len(margin)), margin)
        elif rule:
            yield f"{key} {'null' if value is None else spell(rule, value)}{comment}"
        elif isinstance(value, tuple):
            yield from (f"# {value[0].__doc__}", key)
            for item in value:
                first, *others = _lines(item, "    ", item is value[0])
                yield from (f"  - {first.lstrip()}", *others)


def parse_design(text: str, name: str) -> tuple[SurveyDesign, list[Assignment]]:
    """Return the design that a text holds, and apart from it the settings that it was made with.

    Raises SettingsError, which calls the text by `name`, unless it is a whole and valid design.
    """
    root = parse_yaml(text, name, _FIX, _MOST_VALUES)
    top = dict(root.value) if isinstance(root.value, dict) else {}
    if "kind" not in top or top.pop("kind").value != DESIGN_KIND:
        if top.keys() & {"method", "solver", "wavelet", "noise", "refine", "sparsity", "output"}:
            raise SettingsError(
                f"{name} is a config or a run record, not a design. Pass it as --config; "
                "`smbd-cli design` and `run --save-design` write a design."
            )
        raise SettingsError(
            f"{name} is not a design: it lacks `kind: {DESIGN_KIND}`. Name a file that "
            "`smbd-cli design` wrote."
        )
    version = _text(top["version"], "version").removesuffix(".0") if "version" in top else None
    if version is not None and version not in map(str, range(1, DESIGN_VERSION + 1)):
        raise SettingsError(
            f"{top['version'].place}: version is {version[:20]}, and this release reads designs "
            f"of versions 1 to {DESIGN_VERSION}. Upgrade smbd-cli."
        )
    # The provenance comes last, so a file that is cut short lacks it.
    for key in ("version", "settings", "provenance"):
        if key not in top:
            raise SettingsError(f"{name} is damaged or cut short: it has no `{key}`. {_FIX}")
    settings, provenance = top.pop("settings"), top.pop("provenance")
    del top["version"]
    design: SurveyDesign = _read_group(SurveyDesign, top, name)
    if fault := _fault_in(design):
        raise SettingsError(f"{name} is damaged: {fault}. {_FIX}")
    if not (isinstance(settings.value, dict) or settings.is_blank):
        raise _damaged(settings, "expected a setting on each line")
    given = list(assignments_in(settings.value)) if isinstance(settings.value, dict) else []
    _require_unedited(given, provenance, name)
    return design, with_earlier_values(given, name) if version == "1" else given


def _require_unedited(given: list[Assignment], provenance: Node, name: str) -> None:
    """Raise SettingsError if a setting that the design's findings override was typed into it.

    To edit one changes none of the findings, so a run would claim a setting that it did not use.
    """
    now = _overridden({key: text for key, text, *_ in given})
    edited = setting_without_a_design(now)
    listed = provenance.value.get("made_with") if isinstance(provenance.value, dict) else None
    if listed and isinstance(listed.value, list):  # which the first designs lack
        pairs = (_text(item, "made_with").partition("=") for item in listed.value)
        then = _overridden({key: text for key, _, text in pairs})
        edited = edited or min(
            (key for key in now | then if now.get(key) != then.get(key)), default=None
        )
    if edited:
        place = next((place for key, _, place, _ in given if key == edited), name)
        raise SettingsError(
            f"{place}: {edited} is not what the design was made with, and its findings depend on "
            "that. Restore the setting, or give it to `smbd-cli design` and make the design again."
        )


def _overridden(texts: dict[str, str]) -> dict[str, Any]:
    """Return the value of each setting that a design overrides, unless it is the default."""
    values = {}
    for key, rule, default in entries(Settings()):
        if key in texts and is_among(key, OVERRIDDEN):
            with suppress(ValueError):  # it is refused later, in the words that a flag gets
                if (value := rule.parse(texts[key])) != default:
                    values[key] = value
    return values


def _damaged(node: Node, fault: str) -> SettingsError:
    return SettingsError(f"{node.place}: {fault}. {_FIX}")


def _text(node: Node, key: str) -> str:
    if not isinstance(node.value, str):
        raise _damaged(node, f"{key} takes one value")
    return node.value


def _read_group(group: Any, nodes: dict[str, Node], place: str) -> Any:
    """Return an instance of the dataclass `group`, with each field read from its node."""
    members = {member.name: member for member in fields(group) if member.name != "settings"}
    if unknown := nodes.keys() - members.keys():
        key = min(unknown)
        fault = f"there is no key '{key[:40]}'; the nearest is {nearest(key, members)}"
        raise _damaged(nodes[key], fault)
    values = {}
    for key, member in members.items():
        if key not in nodes and key in ADDED_KEYS:
            continue
        if key not in nodes:
            raise SettingsError(f"{place}: `{key}` is missing. {_FIX}")
        node, rule = nodes[key], member.metadata.get("rule")
        if get_origin(member.type) is not tuple:
            values[key] = _read_value(rule or member.type, node, key)
        elif isinstance(node.value, list):
            each = rule or get_args(member.type)[0]
            values[key] = tuple(_read_value(each, item, key) for item in node.value)
        else:
            raise _damaged(node, f"{key} takes a list")
    return group(**values)


def _read_value(expected: Any, node: Node, key: str) -> Any:
    """Return a node's value. `expected` is the rule of one value, or the dataclass of a group."""
    if not isinstance(expected, Rule):
        if not isinstance(node.value, dict):
            raise _damaged(node, "expected `key: value`")
        return _read_group(expected, node.value, node.place)
    text = _text(node, key)
    try:
        return expected.parse(text)
    except ValueError as error:
        raise _damaged(node, f"{key}: '{text[:40]}' {error}") from None


def _fault_in(design: SurveyDesign) -> str | None:
    """Return what is wrong between values that are each valid, or None."""
    for key, rows in (("wavelets", design.wavelets), ("shaped_band", design.shaped_band)):
        if not rows or any(a >= b for a, b in pairwise(row.time_ms for row in rows)):
            return f"the times of {key} are missing, or do not rise"
    for wavelet in design.wavelets:
        lengths = len(wavelet.samples), len(wavelet.data_db)
        if lengths != (design.wavelet_samples, design.frequencies) or not any(wavelet.samples):
            return (
                f"the wavelet at {wavelet.time_ms:g} needs {design.wavelet_samples} samples, not "
                f"all zero, and {design.frequencies} values of data_db"
            )
    if any(band.low_hz > band.high_hz for band in design.shaped_band):
        return "a shaped band's low_hz is above its high_hz"
    return "end_ms is before start_ms" if design.end_ms < design.start_ms else None
