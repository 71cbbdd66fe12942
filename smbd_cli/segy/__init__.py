"""SEG-Y and Seismic Unix files: bytes to arrays and back.

`probe` finds a file's layout and `scan` its geometry. `Reader` gives its traces, and
`trace_positions` their sources and receivers. `Writer` mirrors the file with new samples, and
`NewWriter` makes a file from nothing.
"""

from .detect.framing import VariableLengthError
from .detect.probe import probe
from .format.layout import MAX_SAMPLES, UNITS, AxisUnit, Layout, Overrides
from .format.sample_formats import SAMPLE_FORMATS
from .geometry.model import Geometry, GeometryOptions, Panel, Volume
from .geometry.panels import regular_geometry
from .geometry.scan import scan
from .geometry.stations import TracePositions, trace_positions
from .io.output_headers import OutputForm, container_for
from .io.reader import Reader, Traces
from .io.writer import NewWriter, TraceSlots, WaveletWriter, Writer
from .scratch import COMPRESSED_SUFFIXES, Scratch, sweep

__all__ = [
    "COMPRESSED_SUFFIXES",
    "MAX_SAMPLES",
    "SAMPLE_FORMATS",
    "UNITS",
    "AxisUnit",
    "Geometry",
    "GeometryOptions",
    "Layout",
    "NewWriter",
    "OutputForm",
    "Overrides",
    "Panel",
    "Reader",
    "Scratch",
    "TracePositions",
    "TraceSlots",
    "Traces",
    "VariableLengthError",
    "Volume",
    "WaveletWriter",
    "Writer",
    "container_for",
    "probe",
    "regular_geometry",
    "scan",
    "sweep",
    "trace_positions",
]
