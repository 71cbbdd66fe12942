"""SEG-Y and Seismic Unix files: bytes to arrays and back.

`probe` finds a file's layout and `scan` its geometry. `Reader` gives its traces, `Writer` mirrors
it with new samples, and `NewWriter` makes a file from nothing.
"""

from .formats import SAMPLE_FORMATS
from .geometry import Geometry, GeometryOptions, Panel
from .layout import MAX_SAMPLES, Layout, Overrides
from .new_writer import NewWriter
from .output_headers import OutputForm, container_for
from .probe import probe
from .reader import Reader, Traces
from .scan import scan
from .writer import Writer

__all__ = [
    "MAX_SAMPLES",
    "SAMPLE_FORMATS",
    "Geometry",
    "GeometryOptions",
    "Layout",
    "NewWriter",
    "OutputForm",
    "Overrides",
    "Panel",
    "Reader",
    "Traces",
    "Writer",
    "container_for",
    "probe",
    "scan",
]
