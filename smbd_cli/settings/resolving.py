"""Resolves the settings of a run: the defaults, then a design's, a config's, and the flags.

Each layer beats those before it. The result is checked as a whole, and every message names the
place where the user wrote the setting.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from smbd_cli._version import VERSION
from smbd_cli.errors import SettingsError
from smbd_cli.typed_text import read_text

from .assignments import SURVEY_DESIGN, WRITTEN_BY, Assignment, read_config, with_earlier_values
from .design_file import parse_design
from .history import RETIRED_SWITCHES, renamed
from .rules import nearest
from .schema import RULES, Settings, changed, entries
from .survey_design import OVERRIDDEN, is_among

# The first of each pair may not exceed the second.
_ORDERED_PAIRS = (
    *((f"{group}.start_ms", f"{group}.end_ms") for group in ("time", "design", "noise")),
    ("design.first_trace", "design.last_trace"),
    ("output.low_hz", "output.high_hz"),
)
# A later layer that gives one of a pair withdraws the other, and one layer cannot give both.
_ALTERNATIVES = (
    ("wavelet.length_ms", "wavelet.length_samples"),
    ("wavelet.file", "wavelet.phase_deg"),
)
_LARGEST_DESIGN_MB = 16  # it names its files, of which there may be thousands
# For each source of the noise level that needs keys of its own, those keys.
_NOISE_KEYS = {"given": ("noise.rms",), "window": ("noise.start_ms", "noise.end_ms")}


def resolve(
    config: Path | None = None,
    overrides: Iterable[Assignment] = (),
    design: Path | None = None,
    *,
    redesign: bool = False,
) -> Settings:
    """Return the checked settings from a config, any overrides, and a survey's design.

    A design's own settings come before the config's, but its findings beat every layer. With no
    `design`, one that a run record holds is used, unless `redesign` says that a new one is wanted.
    """
    in_config = read_config(config) if config else []
    if any(given.key == WRITTEN_BY for given in in_config):
        in_config = with_earlier_values(in_config, str(config))
    layers = [[given for given in in_config if given.key != SURVEY_DESIGN], list(overrides)]
    recorded = [given.text for given in in_config if given.key == SURVEY_DESIGN]
    if design:
        text, name = read_text(design, SettingsError, _LARGEST_DESIGN_MB), str(design)
    elif recorded and not redesign:
        text, name = recorded[0], f"the {SURVEY_DESIGN} in {config}"
    else:
        return _combine_layers(layers)
    survey, made_with = parse_design(text, name)
    own = _combine_layers([made_with])
    survey = replace(survey, settings=changed(own))
    settings = _combine_layers([made_with, *layers])
    # A config that lists every key gives most at their defaults, which asks for nothing.
    ignored = [
        key
        for key, value in changed(settings).items()
        if is_among(key, OVERRIDDEN) and value != survey.settings.get(key)
    ]
    if ignored:
        warning = f"The design overrides {', '.join(ignored)}. To change that, make it again."
        settings = replace(settings, warnings=(*settings.warnings, warning))
    held = {key: value for key, _, value in entries(own) if is_among(key, OVERRIDDEN)}
    return replace(_with_values(settings, held), survey_design=survey)


def _combine_layers(layers: list[list[Assignment]]) -> Settings:
    """Return the defaults with each layer of assignments laid over them in turn."""
    values: dict[str, Any] = {}
    places: dict[str, str] = {}
    remarks, warnings = _notes_on_old_formats([given for layer in layers for given in layer])
    for given in layers:
        assignments = [
            Assignment(*renamed(key, text), place, folder)
            for key, text, place, folder in given
            if key not in (*RETIRED_SWITCHES, WRITTEN_BY)
        ]
        layer = _parse_layer(assignments)
        places |= {assignment.key: assignment.place for assignment in assignments}
        _withdraw_alternatives(layer, values, places)
        _infer_noise_source(layer, values, places)
        values |= layer
    _check_together(values, places)
    return _with_values(Settings(remarks=remarks, warnings=warnings), values)


def _with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """Return the settings with these values, which are given by dotted key."""
    for key, value in values.items():
        group, _, name = key.rpartition(".")
        change = {group: replace(getattr(settings, group), **{name: value})} if group else None
        settings = replace(settings, **(change or {name: value}))
    return settings


def _notes_on_old_formats(assignments: list[Assignment]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Return the remarks and the warnings on an earlier release's record, and on retired keys."""
    remarks: list[str] = []
    warnings: list[str] = []
    for key, text, *_ in assignments:
        if key == WRITTEN_BY and text != VERSION:
            remarks.append(
                f"This record was written by smbd-cli {text[:20]}. Its settings are used, but "
                f"release {VERSION} may give other numbers."
            )
        elif key in RETIRED_SWITCHES:
            sentence = f"{key} no longer has an effect: {RETIRED_SWITCHES[key]}."
            # Every old record has it switched on, which was the default and is no cause for alarm.
            (remarks if text.strip().lower() == "true" else warnings).append(sentence)
    return tuple(remarks), tuple(warnings)


def _parse_layer(assignments: list[Assignment]) -> dict[str, Any]:
    """Return the value of each assignment by its key. A file's name is made absolute."""
    layer: dict[str, Any] = {}
    for key, text, place, folder in assignments:
        if key not in RULES:
            raise SettingsError(
                f"{place}: unknown key {key[:80]}; the nearest valid choice is "
                f"{_nearest_key(key)}. `smbd-cli config` lists every key."
            )
        if key in layer:
            raise SettingsError(f"{place}: {key} is repeated. Keep one.")
        try:
            layer[key] = RULES[key].parse(text)
        except ValueError as error:
            raise SettingsError(f"{place}: {key}: '{text[:80]}' {error}.") from None
        if RULES[key].kind == "path" and layer[key] is not None:
            # Unlike Path's own, this leaves a name such as ~old.txt as it is.
            layer[key] = str((folder / os.path.expanduser(text)).absolute())  # noqa: PTH111
    return layer


def _nearest_key(key: str) -> str:
    misplaced = [known for known in RULES if known.endswith(f".{key}")]
    return misplaced[0] if misplaced else nearest(key, RULES)


def _withdraw_alternatives(
    layer: dict[str, Any], earlier: dict[str, Any], places: dict[str, str]
) -> None:
    """Remove from `earlier` each setting for which this layer gives an alternative."""
    for pair in _ALTERNATIVES:
        given = [key for key in pair if layer.get(key) is not None]
        if len(given) == 2:
            raise SettingsError(f"{places[pair[1]]}: give {pair[0]} or {pair[1]}, not both.")
        for key in pair if given else ():
            earlier.pop(key, None)


def _infer_noise_source(
    layer: dict[str, Any], earlier: dict[str, Any], places: dict[str, str]
) -> None:
    """Set noise.source where a layer gives a level or a window, and drop any other's keys."""
    for source, keys in _NOISE_KEYS.items():
        for key in (key for key in keys if layer.get(key) is not None):
            if layer.setdefault("noise.source", source) != source:
                raise SettingsError(
                    f"{places[key]}: {key} has no use with noise.source: "
                    f"{layer['noise.source']}. Set noise.source to {source}, or remove {key}."
                )
    for source, keys in _NOISE_KEYS.items():
        for key in keys if layer.get("noise.source", source) != source else ():
            earlier.pop(key, None)


def _check_together(values: dict[str, Any], places: dict[str, str]) -> None:
    """Raise SettingsError if settings that are each valid contradict one another."""
    for first, last in _ORDERED_PAIRS:
        low, high = values.get(first), values.get(last)
        if low is not None and high is not None and low > high:
            raise SettingsError(
                f"{places[last]}: {last} ({high:g}) is less than {first} ({low:g}). Swap them."
            )
    source = values.get("noise.source", "")
    needed = _NOISE_KEYS.get(source, ())
    if needed and all(values.get(key) is None for key in needed):
        raise SettingsError(f"noise.source: {source} needs {' or '.join(needed)}. Set it too.")
