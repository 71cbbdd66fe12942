import numpy as np
import pytest
import segyio
from segy_builder import load

from smbd_cli.errors import DataError
from smbd_cli.segy import OutputForm, Writer, scan
from smbd_cli.segy.format.sample_formats import decode

# The word in the refusal, and the setting that settles it.
REFUSED = {
    "File010690.sgy": ("truncated", {"whole_traces": True}),
    "small-lsb.su": ("no sample interval", {"interval_ms": 4}),
}
# Traces, samples, sample format, geometry and panels.
EXPECTED = {
    "npra_31_81.sgy": (534, 1501, "ibm", "line", 1),
    "volve_depth.sgy": (202, 1125, "ieee", "line", 1),
    "well01_cube.sgy": (4096, 268, "ibm", "cube", 64),
    "F3_very_small.sgy": (121, 463, "ibm", "cube", 11),
    "File010690.sgy": (63, 2000, "int32", "gathers", 1),
    "cdp700.su": (24, 1100, "ieee", "gathers", 1),
    "gpr_rgpr_test.sgy": (223, 1000, "ieee", "line", 1),
    # It is a field record of 48 channels, whose first arrivals move out.
    "ozdata.16": (48, 1325, "ieee", "gathers", 1),
    "small_stack.su": (20, 200, "ieee", "line", 1),
    "viking_small.segy": (480, 600, "ibm", "gathers", 4),
    "wavelet_for_small_stack.su": (1, 45, "ieee", "line", 1),
    "00001034.sgy_first_trace": (1, 2001, "ieee", "line", 1),
    # These two hold f3.sgy's signed samples under an unsigned code, as the last test shows.
    "Format11msb.sgy": (414, 75, "int16", "cube", 23),
    "Format15msb.sgy": (414, 75, "int24", "cube", 23),
    "Format7msb.sgy": (414, 75, "int24", "cube", 23),
    "Format8msb.sgy": (414, 75, "int8", "cube", 23),
    "delay-scalar.sgy": (1, 251, "ibm", "line", 1),
    "f3-lsb.sgy": (414, 75, "int16", "cube", 23),
    "f3.sgy": (414, 75, "int16", "cube", 23),
    "long.sgy": (3, 60000, "ibm", "line", 1),
    "multi-text.sgy": (1, 1, "ibm", "line", 1),
    "rotated-small-rev2.sgy": (25, 50, "ibm", "cube", 5),
    "small-lsb.su": (25, 50, "ieee", "cube", 5),
    "small-ps.sgy": (24, 10, "ibm", "gathers", 12),
    "stanzas-known-count.sgy": (6, 4, "ibm", "cube", 3),
    "stanzas-unknown-count.sgy": (6, 4, "ibm", "cube", 3),
    "trace-header-extensions.sgy": (2, 4, "ibm", "line", 1),
}


def find(folder, name):
    return next(
        path
        for part in ("", "field", "format", "stacks")
        if (path := folder / part / name).exists()
    )


@pytest.mark.parametrize("name", EXPECTED)
def test_public_files_read_and_convert(public_data, tmp_path, name):
    path = find(public_data, name)
    word, overrides = REFUSED.get(name, ("", {}))
    if word:
        with pytest.raises(DataError, match=word):
            load(path)
    layout, traces = load(path, **overrides)
    geometry = scan(layout)
    found = (layout.traces, layout.samples, layout.sample_format, geometry.kind, len(geometry))
    assert found == EXPECTED[name]
    assert not geometry.warnings and "doubt" not in " ".join(geometry.assumptions)
    assert layout.unit.symbol == ("m" if "depth" in name else "ms") and not layout.warnings
    with Writer(tmp_path / "out", layout, OutputForm("segy", True), layout.traces) as writer:
        writer.write(np.arange(layout.traces), traces.headers, traces.samples)
    with segyio.open(tmp_path / "out", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:].reshape(found[:2]), traces.samples)


@pytest.mark.parametrize("name", ["npra_31_81.sgy", "viking_small.segy", "f3.sgy", "long.sgy"])
def test_segyio_and_the_decoder_read_the_same_samples(public_data, name):
    with segyio.open(find(public_data, name), ignore_geometry=True) as file:
        expected = file.trace.raw[:]
    layout, traces = load(find(public_data, name))
    np.testing.assert_array_equal(traces.samples, expected)
    rows = np.fromfile(layout.path, np.uint8, offset=layout.data_start).reshape(layout.traces, -1)
    decoded = np.empty_like(traces.samples)
    decode(rows[:, 240:], layout.sample_format, layout.byte_order, decoded)
    np.testing.assert_array_equal(decoded, expected)


@pytest.mark.parametrize(
    "name", ["f3-lsb.sgy", "Format7msb.sgy", "Format11msb.sgy", "Format15msb.sgy"]
)
def test_one_cube_in_other_layouts(public_data, name):
    cubes = [load(find(public_data, each))[1].samples for each in (name, "f3.sgy")]
    np.testing.assert_array_equal(*cubes)
