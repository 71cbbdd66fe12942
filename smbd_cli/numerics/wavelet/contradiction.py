"""The former home of `contradiction`."""

from .source import contradiction

__all__ = ["contradiction"]
