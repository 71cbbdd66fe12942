"""The former home of `misfits`."""

from .surveying import misfits

__all__ = ["misfits"]
