"""Keys and words of earlier formats. Every one that was released is still accepted."""

from collections.abc import Mapping
from typing import Any

RENAMED_KEYS = {"refine.stack": "refine.denoise"}
RENAMED_WORDS = {("noise.source", "dip"): "fk"}
RETIRED_SWITCHES = {
    "refine.support": "neighbours share their l1 weights whenever refine.denoise is on",
    "refine.grid_shift": "reflectors are no longer expected to fall on samples",
}

# What a record or a design that lacks these keys was made with. Their defaults are other values.
EARLIER_VALUES = {
    "stations.enabled": "false",
    "refine.bursts": "false",
    "wavelet.time_zero": "envelope",
}


def renamed(key: str, value: Any) -> tuple[str, Any]:
    """Return a key and its value under today's names."""
    key = RENAMED_KEYS.get(key, key)
    return key, RENAMED_WORDS.get((key, str(value).strip().lower()), value)


def migrated(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return stored settings, by dotted key, as this release names them."""
    return dict(renamed(key, value) for key, value in values.items() if key not in RETIRED_SWITCHES)
