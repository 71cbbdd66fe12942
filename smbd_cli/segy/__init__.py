"""SEG-Y and Seismic Unix files: bytes to arrays and back.

`probe` finds a file's layout and `scan` its geometry. `Reader` gives its traces, `Writer` mirrors
it with new samples, and `NewWriter` makes a file from nothing.
"""

from smbd_cli.segy.formats import SAMPLE_FORMATS
from smbd_cli.segy.geometry import Geometry, GeometryOptions, Panel
from smbd_cli.segy.layout import MAX_SAMPLES, Layout, Overrides
from smbd_cli.segy.new_writer import NewWriter
from smbd_cli.segy.output_headers import OutputForm, container_for
from smbd_cli.segy.probe import probe
from smbd_cli.segy.reader import Reader, Traces
from smbd_cli.segy.scan import scan
from smbd_cli.segy.writer import Writer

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
