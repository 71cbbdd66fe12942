"""The units of the vertical axis.

Headers hold the interval in thousandths of the axis's unit: microseconds for an axis in
milliseconds, picoseconds for one in nanoseconds, millimetres for one in metres. So every value
named `_ms` is in that unit, and every one named `_hz` is in cycles per thousand of it.
"""

from typing import NamedTuple


class AxisUnit(NamedTuple):
    symbol: str
    in_words: str
    quantity: str  # "time" or "depth"
    frequency: str  # cycles per thousand units


UNITS = {
    unit.symbol: unit
    for unit in (
        AxisUnit("ms", "milliseconds", "time", "Hz"),
        AxisUnit("us", "microseconds", "time", "kHz"),
        AxisUnit("ns", "nanoseconds", "time", "MHz"),
        AxisUnit("m", "metres", "depth", "cycles/km"),
        AxisUnit("ft", "feet", "depth", "cycles/kft"),
    )
}
MILLISECONDS = UNITS["ms"]
