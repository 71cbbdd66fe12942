"""Text as people and spreadsheets save it: its encoding, its numbers and its tables."""

from .decoding import is_text, read_text
from .numbers import spelled_number, typed_number

__all__ = ["is_text", "read_text", "spelled_number", "typed_number"]
