"""`deconvolve` and `run`, as a notebook uses them."""

import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from scenes import cli, read_segy, ricker, section, write_segy

from smbd_cli import DataError, SettingsError, deconvolve, run
from smbd_cli.pipeline.products.table import read_table

EXTRAS = ("shaped", "impedance", "predicted", "residual")
LINE = section(30, 200).data
CUBE = section(60, 200).data.reshape(5, 12, 200)
QUICK = {"method": "predictive"}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def xr():
    return pytest.importorskip("xarray")


def viewer_samples(path):
    held = Path(path).read_text().partition('id="contents">')[2].partition("</script>")[0]
    return json.loads(held)["blocks"]


@pytest.mark.parametrize("data", [LINE, CUBE], ids=["line", "cube"])
def test_both_functions_agree_with_the_command_on_every_section(data, here):
    data = data.copy()
    data[..., :15], data[..., 3, :] = 0, 0
    places = list(np.ndindex(data.shape[:-1]))
    keys = [{21: at[0] + 1} if len(at) == 1 else {189: at[0] + 1, 193: at[1] + 1} for at in places]
    write_segy("in.sgy", data.reshape(-1, 200), headers=[key | {109: 999} for key in keys])
    settings = {"patch.traces": 8, "time.start_ms": 1020}
    flags = [f"--set={key}={value}" for key, value in settings.items()]
    flags += [f"--{name}={name}.sgy" for name in EXTRAS]
    said = json.loads(cli("run", "in.sgy", "reflectivity.sgy", *flags, "--json").stdout)
    files = {name: f"py_{name}.sgy" for name in EXTRAS}
    summary = run("in.sgy", "py_reflectivity.sgy", settings, **files)
    found = deconvolve(data, 2, settings, start_ms=999)
    for name in ("reflectivity", *EXTRAS):
        written = read_segy(f"{name}.sgy")
        assert written.any() and np.array_equal(getattr(found, name), written.reshape(data.shape))
        assert Path(f"py_{name}.sgy").read_bytes() == Path(f"{name}.sgy").read_bytes()
    assert asdict(summary).items() <= said.items()
    assert (found.summary.bandwidth_hz, found.summary.chosen) == (
        said["bandwidth_hz"],
        said["chosen"],
    )
    times = [row.start_ms for row in read_table(Path("reflectivity.patches.csv"))]
    assert [row.start_ms for row in found.patches] == times and times[0] == 1021


def test_both_functions_write_the_same_report_and_replace_none_unasked(here, no_figures):
    write_segy("in.sgy", LINE)
    run("in.sgy", "out.sgy", QUICK, report="file.html")
    deconvolve(LINE, 2, QUICK, report="array.html")
    (block,) = viewer_samples("array.html")
    assert [block] == viewer_samples("file.html") and len(block["layers"]) == 4
    for name, words in (("array.html", "exists"), ("qc.pdf", r"\.html")):
        with pytest.raises(SettingsError, match=words):
            deconvolve(LINE, 2, report=name)
        with pytest.raises(SettingsError, match=words):
            run("in.sgy", "second.sgy", report=name)
    with pytest.raises(DataError, match="folder exists"):
        deconvolve(LINE, 2, report="missing/qc.html")
    assert not [path for path in Path().iterdir() if path.name.startswith((".", "second"))]


def test_a_wavelet_may_be_an_array(here):
    np.savetxt("w.txt", wavelet := ricker(20))
    Path("phase.yaml").write_text("wavelet:\n  phase_deg: 50\n")
    expected = deconvolve(LINE, 2, {"wavelet.file": "w.txt"}).reflectivity
    for found in (
        deconvolve(LINE, 2, config="phase.yaml", wavelet=wavelet[None]),
        deconvolve(LINE, 2, {"wavelet.file": wavelet}),
        deconvolve(LINE, 2, {"wavelet": {"file": wavelet.tolist(), "fixed": True}}),
    ):
        assert np.array_equal(found.reflectivity, expected)
    with pytest.raises(SettingsError, match="savetxt"):
        run("in.sgy", "out.sgy", {"wavelet.file": wavelet})


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"interval_ms": None}, "give interval_ms"),
        ({"start_ms": "999"}, "start_ms must be a number"),
        ({"start_ms": np.nan}, "start_ms must be a number"),
        ({"wavelet": np.ones((2, 9))}, "one row of real numbers"),
        ({"wavelet": [[1, 2], [3]]}, "one row of real numbers"),
        ({"wavelet": "w.txt"}, "wavelet.file"),
        ({"wavelet": [0, np.nan, 0]}, "is no wavelet"),
        ({"wavelet": ricker(), "settings": {"wavelet.phase_deg": 0}}, "not both"),
    ],
)
def test_a_bad_argument_is_named(arguments, words):
    with pytest.raises((SettingsError, DataError), match=words):
        deconvolve(LINE, **{"interval_ms": 2} | arguments)


@pytest.mark.parametrize(
    ("traces", "interval_ms", "words"),
    [
        (LINE.T, 2, r"first axis.*traces\.T"),
        (CUBE.transpose(2, 0, 1), 2, r"moveaxis\(traces, 0, -1\)"),
        (LINE, 0.002, "like seconds.*interval_ms=2"),
        (LINE, 2000, "like microseconds.*interval_ms=2"),
    ],
)
def test_a_likely_slip_is_named(traces, interval_ms, words):
    with pytest.warns(UserWarning, match=words) as caught:
        summary = deconvolve(traces, interval_ms, QUICK).summary
    assert caught[0].filename == __file__ and str(caught[0].message) in summary.warnings


def test_many_short_traces_and_a_stated_unit_are_no_slip():
    assert not deconvolve(section(300, 80).data, 0.01, {"input.unit": "ms"}).summary.warnings


@pytest.mark.parametrize("order", [("iline", "xline", "twt"), ("twt", "xline", "iline")])
def test_a_data_array_gives_its_axes_and_gets_them_back(order, xr):
    axes = {"iline": 10 + 2 * np.arange(5), "xline": 101 + np.arange(12)}
    axes["twt"] = 999 + 2 * np.arange(200)
    cube = xr.DataArray(CUBE, axes, name="data", attrs={"survey": "A"}).transpose(*order)
    cube = cube.assign_coords(cdp_x=25.0 * cube.xline)
    found, plain = deconvolve(cube), deconvolve(CUBE, 2, start_ms=999)
    for name in ("reflectivity", *EXTRAS):
        values = getattr(plain, name).transpose([list(axes).index(axis) for axis in order])
        xr.testing.assert_identical(getattr(found, name), cube.copy(data=values))
    row = found.patches[0]
    assert (row.panel_key, row.last_panel_key, row.start_ms) == (10, 18, 999)
    assert (row.first_key, row.last_key) == (101, 112)


@pytest.mark.parametrize(
    ("times", "attributes", "given"),
    [
        (np.float32(0.5 + 0.002 * np.arange(200)), {"units": "s"}, {}),
        (np.timedelta64(1, "ms") * (500 + 2 * np.arange(200)), {}, {}),
        (0.5 + 0.002 * np.arange(200), {}, {"interval_ms": 2}),
        (2 * np.arange(200), {}, {"start_ms": 500}),
    ],
)
def test_the_time_axis_may_be_in_other_units(times, attributes, given, xr):
    line = xr.DataArray(LINE, {"time": ("time", times, attributes)}, ("cdp", "time"))
    rows = deconvolve(line, settings=QUICK, **given).patches
    assert (rows[0].start_ms, rows[-1].end_ms) == (500, 898)


def test_an_offset_axis_makes_gathers(xr):
    gathers = xr.DataArray(CUBE, {"twt": 2 * np.arange(200)}, ("cdp", "offset", "twt"))
    found = deconvolve(gathers.transpose("offset", "twt", "cdp")).shaped.transpose(*gathers.dims)
    assert np.array_equal(found, deconvolve(CUBE, 2, {"geometry.kind": "gathers"}).shaped)


def test_a_data_array_that_cannot_be_read_says_why(xr):
    line = xr.DataArray(LINE, {"twt": 2 * np.arange(200)}, ("cdp", "twt"), "data")
    for traces, words in (
        (line.drop_isel(twt=50), "rise in even steps"),
        (line[:, ::-1], "rise in even steps"),
        (line.drop_vars("twt"), "give interval_ms"),
        (line.to_dataset(), "is a Dataset"),
        (line.expand_dims(["a", "b"]), r"\.sel"),
    ):
        with pytest.raises((SettingsError, DataError), match=words):
            deconvolve(traces)


def test_xarray_is_not_needed():
    script = (
        "import sys; sys.modules['xarray'] = None; import smbd_cli; "
        "print(smbd_cli.deconvolve([[0.0] * 9], 2).shaped.shape)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "(1, 9)"
