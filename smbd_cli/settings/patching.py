"""The settings that say how the data is cut into patches."""

from dataclasses import dataclass

from .rules import integer, number, switch


@dataclass(frozen=True)
class Patching:
    """The patches. Each has its own wavelet; they are spread evenly, near this size."""

    length_ms: float | None = number(
        None, 1e-6, 1e8, "auto is 18 to 28 periods, more with ringing, or a filter's whole trace."
    )
    traces: int | None = integer(
        None,
        1,
        2048,
        "auto is 64 to 256, or 128 for other methods; up to 64 in 3D; or a third of a gather.",
    )
    inlines: int | None = integer(
        None, 1, 2048, "Across a cube, for the default method. 1 solves each inline alone."
    )
    overlap: float | None = number(
        None,
        0,
        0.5,
        "Share in time, and half that in traces. auto is 0.25, with up to 16 traces, or 4 in 3D.",
    )
    joins: bool = switch(True, "Look for the joins of a merged file, and end patches at them.")
