"""The settings that say how to read an input."""

from dataclasses import dataclass

from .rules import choice, header_byte, integer, number, switch

SAMPLE_FORMATS = (
    *("ibm", "ieee", "float64", "fixed_gain"),
    *("int8", "int16", "int24", "int32", "int64", "uint8", "uint16", "uint24", "uint32", "uint64"),
)


@dataclass(frozen=True)
class Input:
    """Overrides for a file whose headers are wrong or silent."""

    byte_order: str = choice(("auto", "big", "little"), "Byte order.")
    sample_format: str = choice(("auto", *SAMPLE_FORMATS), "How samples are stored.")
    interval_ms: float | None = number(None, 1e-6, 1e4, "Sample interval.")
    samples: int | None = integer(None, 1, 10**6, "Samples per trace.")
    whole_traces: bool = switch(False, "Take the whole traces of a file that is cut off.")


@dataclass(frozen=True)
class Geometry:
    """Which traces are neighbours."""

    kind: str = choice(("auto", "line", "cube", "gathers"), "auto reads the trace headers.")
    inline_byte: int | None = header_byte("First byte of the inline number.")
    crossline_byte: int | None = header_byte("First byte of the crossline number.")
    gather_byte: int | None = header_byte("First byte of the key: 9 shot, 21 CMP.")
