"""The one typed schema, and YAML in and out. It loads no numerical library."""

from .assignments import from_flags, from_mapping
from .resolving import resolve
from .schema import METHODS, Settings, changed
from .writing import run_record, to_markdown, to_yaml

__all__ = [
    "METHODS",
    "Settings",
    "changed",
    "from_flags",
    "from_mapping",
    "resolve",
    "run_record",
    "to_markdown",
    "to_yaml",
]
