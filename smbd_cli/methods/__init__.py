"""One module per method. `settings.METHODS` names them, and `base.Method` is what each offers."""

from functools import cache
from importlib import import_module
from typing import cast

from .base import PIECES, Design, Estimate, Method, Patch, Places, Scales

__all__ = ["PIECES", "Design", "Estimate", "Method", "Patch", "Places", "Scales", "load"]


@cache
def load(name: str) -> Method:
    """Return the module of the method that the settings call by this name."""
    return cast(Method, import_module(f".{name.replace('-', '_')}", __name__))
