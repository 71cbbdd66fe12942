"""The report in a real browser, driven as a user would drive it."""

import io
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from scenes import PAPER, ROOT, cli, read_rows, read_segy, section, write_segy

from smbd_cli.qc.plots.report import page as report_page

MARKUP = "<img src=x onerror=alert(1)> $a_b$ & ${x}"
QUICK = ("--method", "predictive")


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


class Viewer:
    def __init__(self, page):
        self.page = page

    def text(self, selector):
        self.page.wait_for_selector("#viewer[aria-busy=false]")
        return self.page.inner_text(selector)

    def press(self, keys):
        self.page.wait_for_selector("#section").focus()
        for key in keys.split():
            self.page.keyboard.press(key)

    def point(self, across, down):
        """Move the mouse to these shares of the canvas."""
        self.page.locator("#section").scroll_into_view_if_needed()
        box = self.page.locator("#section").bounding_box()
        self.page.mouse.move(box["x"] + across * box["width"], box["y"] + down * box["height"])

    def readout(self):
        pairs = re.findall(r"([A-Za-z]+) (?:≈ )?(-?\d[\d.e+-]*)", self.text("#readout"))
        return {name: float(value) for name, value in pairs}

    def pixels(self):
        self.text("#readout")
        image = Image.open(io.BytesIO(self.page.locator("#section").screenshot()))
        return np.asarray(image.convert("RGB")).astype(int)[40:-50, 70:-20]


@pytest.fixture
def open_report(browser, here):
    """Opens qc.html. Any console error, dialog or request for anything else fails the test."""
    faults, pages, address = [], [], (here / "qc.html").as_uri()

    def opened(**options):
        pages.append(page := browser.new_page(**options))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(("data:", address)) or faults.append(r.url))
        page.goto(address)
        return Viewer(page)

    yield opened
    for page in pages:
        page.close()
    assert not faults


def report(*options, source="in.sgy"):
    cli("run", source, "out.sgy", "--report", "qc.html", *options)


def three_digits(value):
    return pytest.approx(float(value), rel=0.007)


def test_zoom_flip_and_read_a_known_amplitude(small, open_report, no_figures):
    cli("run", "in.sgy", "other.sgy", "--shaped", "shaped.sgy")
    report()
    viewer = open_report()
    assert viewer.text("#layers [aria-pressed=true]") == "Shaped"
    viewer.point(0.4, 0.3)
    before = viewer.readout()
    viewer.page.mouse.wheel(0, -3000)
    viewer.page.wait_for_function("document.getElementById('section').style.touchAction == 'none'")
    assert viewer.readout() == before  # the point under the pointer stays there
    viewer.point(0.95, 0.85)
    assert 0 < viewer.readout()["cdp"] - before["cdp"] <= 4  # four traces fill the view
    assert 0 < viewer.readout()["time"] - before["time"] <= 8

    result = viewer.pixels()
    viewer.press("f")
    assert viewer.text("#layers [aria-pressed=true]") == "Input"
    assert (viewer.pixels() != result).any()
    viewer.page.get_by_role("button", name="Flip").click()
    assert np.array_equal(viewer.pixels(), result)

    files = {"Input": small, "Result": read_segy("out.sgy"), "Shaped": read_segy("shaped.sgy")}
    start = viewer.readout()
    for step in range(1, 7):
        viewer.press("Shift+ArrowDown Shift+ArrowLeft")
        read = viewer.readout()
        assert (read["cdp"], read["time"]) == (start["cdp"] - step, start["time"] + 2 * step)
        for name, samples in files.items():
            assert read[name] == three_digits(samples[int(read["cdp"]) - 1, int(read["time"]) // 2])


def test_a_sample_is_drawn_where_it_is_read_with_its_sign(small, open_report, no_figures):
    data = small / np.abs(small).max() * np.float32(0.01)
    data[40:44, 200:210], data[10:14, 50:60] = 1, -1
    write_segy("in.sgy", data)
    report(*QUICK)
    viewer = open_report()
    viewer.press("1 g s" + " [" * 8)
    pixels, box = viewer.pixels(), viewer.page.locator("#section").bounding_box()
    for sign, place in ((1, (42.5, 409)), (-1, (12.5, 109))):
        y, x = np.argwhere(sign * (pixels[..., 0] - pixels[..., 2]) > 60).mean(axis=0)
        viewer.point((x + 70) / box["width"], (y + 40) / box["height"])
        read = viewer.readout()
        assert read["Input"] == sign and (read["cdp"], read["time"]) == pytest.approx(place, abs=1)


def test_wipe_gain_grey_and_wiggles(small, open_report, no_figures):
    report()
    viewer = open_report()
    viewer.press("1")
    data = viewer.pixels()
    viewer.press("3")
    result = viewer.pixels()
    viewer.press("w")
    wiped, third = viewer.pixels(), data.shape[1] // 3
    assert np.array_equal(wiped[:, :third], data[:, :third])
    assert np.array_equal(wiped[:, -third:], result[:, -third:])

    viewer.press("w 1 c")
    grey = viewer.pixels()
    assert np.ptp(data, axis=2).max() > 100 and np.ptp(grey, axis=2).max() == 0
    viewer.press("[ [")
    assert viewer.pixels().std() == pytest.approx(grey.std() / 2, rel=0.1)

    viewer.press("c c + + + +")
    ink = np.mean(viewer.pixels().max(axis=2) < 60)
    viewer.press("g")
    assert ink > 0.01 and not np.any(viewer.pixels().max(axis=2) < 60)


@pytest.mark.parametrize(("unit", "frequency"), [("ms", "Hz"), ("m", "cycles/km"), ("ns", "MHz")])
def test_the_spectra_follow_the_window_in_the_files_unit(unit, frequency, here, open_report):
    times = np.arange(1200) * 0.002
    tones = np.sin(2 * np.pi * np.where(times < 1.2, 70, 23) * times)
    write_segy("in.sgy", tones + 0.01 * section(20, 1200).data)
    report(*QUICK, "--set", f"input.unit={unit}")
    viewer = open_report()
    for keys, expected in (("y y y" + " ArrowUp" * 9, 70), ("ArrowDown " * 15, 23)):
        viewer.press(keys)
        peak = re.search(rf"{unit}\. The input peaks at (\d+) {frequency}", viewer.text("figure"))
        assert float(peak[1]) == pytest.approx(expected, abs=2)
    viewer.point(0.5, 0.5)
    assert ("depth" if unit == "m" else "time") in viewer.readout()


@pytest.mark.parametrize("most_bytes", [report_page.MOST_BYTES, 3_600_000])
def test_a_cube_is_stepped_through_in_three_directions(most_bytes, here, open_report, monkeypatch):
    monkeypatch.setattr(report_page, "MOST_BYTES", most_bytes)
    cube = section(30 * 40, 300).data.reshape(30, 40, 300)
    keys = [{189: 10 + 2 * i, 193: 101 + x} for x in range(40) for i in range(30)]
    write_segy("in.sgy", cube.transpose(1, 0, 2).reshape(-1, 300), headers=keys)
    report(*QUICK)
    assert Path("qc.html").stat().st_size < most_bytes
    viewer = open_report()
    for name in ("inline", "crossline", "time"):
        viewer.point(0.3, 0.6)
        seen = set()
        for key in ("n", "PageUp", "p"):
            viewer.press(key)
            read = viewer.readout()
            title = viewer.page.get_attribute("#position", "aria-valuetext")
            assert title.startswith(name)
            read[name] = float(re.search(r"\d+", title)[0])
            seen.add(read[name])
            at = (read["inline"] - 10) / 2, read["crossline"] - 101, read["time"] / 2
            assert read["Input"] == three_digits(cube[tuple(map(int, at))])
        assert len(seen) == 3
        viewer.press("d")


def test_a_large_line_holds_its_worst_and_warned_patches_in_full(here, open_report, monkeypatch):
    monkeypatch.setattr(report_page, "MOST_BYTES", 3_000_000)
    data = section(900, 700).data
    write_segy("in.sgy", data)
    cli(
        "run",
        "in.sgy",
        "out.sgy",
        *QUICK,
        "--set",
        "patch.traces=40",
        "--set",
        "patch.length_ms=300",
    )
    rows, record = read_rows("out.patches.csv"), yaml.safe_load(Path("out.run.yaml").read_text())
    ranges = ("first_trace", "last_trace", "start_ms", "end_ms")
    worst, blank = ({name: int(float(rows[n][name])) for name in ranges} for n in (7, -1))
    blank |= {"first_trace": 893, "last_trace": 893}
    record["provenance"]["warnings"] = ["1 live trace came out blank: trace 893."]
    record["provenance"]["places"] = [
        blank | {"kind": "blank_traces", "warning": 0, "patch": len(rows)},
        worst | {"kind": "worst", "warning": None, "patch": 8},
    ]
    Path("out.run.yaml").write_text(yaml.safe_dump(record))
    cli("plot", "out.sgy", "qc.html")
    assert Path("qc.html").stat().st_size < 3_000_000

    viewer = open_report()
    assert "overview" in viewer.text("#resolution")
    for link, row in ((".warning a", blank), ("#places a[href='#patch-8']", worst)):
        viewer.page.click(link)
        viewer.press("+ + Shift+ArrowDown")
        read = viewer.readout()
        assert viewer.text("#resolution") == "Full resolution."
        assert row["first_trace"] <= read["trace"] <= row["last_trace"]
        assert row["start_ms"] <= read["time"] <= row["end_ms"]
        assert read["Input"] == three_digits(data[int(read["trace"]) - 1, int(read["time"]) // 2])


def test_a_narrow_window_and_no_scripts(small, open_report):
    report(*QUICK)
    for scripts in (True, False):
        page = open_report(viewport={"width": 360, "height": 700}, java_script_enabled=scripts).page
        page.wait_for_selector("#section" if scripts else "#pictures")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.locator("#pictures img:visible").count() == (0 if scripts else 4)
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")


def test_names_and_header_text_stay_text(small, open_report):
    source, header = Path(f"{MARKUP}.sgy"), f"C 1 </pre></script>{MARKUP} $contents"
    source.write_bytes(header.ljust(3200).encode() + Path("in.sgy").read_bytes()[3200:])
    cli("run", source, f"out {MARKUP}.sgy", "--report", "qc.html")
    cli("plot", source, "file.png")
    viewer = open_report()
    assert viewer.text("h1") == f"out {MARKUP}.sgy"
    assert header in viewer.page.locator("pre").last.text_content()


@pytest.mark.parametrize(
    ("shape", "scale"),
    [((1, 1), 1), ((1, 200), 0), ((1, 200), 1e20), ((30, 2), 1e-30), ((30, 2), 0)],
)
def test_any_run_has_a_viewer_that_takes_every_key(shape, scale, here, open_report):
    data = section().data[: shape[0], : shape[1]] * np.float32(scale)
    write_segy("in.sgy", data)
    report()
    viewer = open_report()
    for key in "1 3 4 w , + x Y z a c s g ] n p d 0 ArrowLeft Shift+ArrowUp".split():  # noqa: SIM905
        viewer.press(key)
        read = viewer.readout()
    trace = int(read.get("trace", 1)) - 1
    assert read["Input"] == three_digits(data[trace, int(read["time"]) // 2])


@pytest.mark.parametrize(
    "name", ["sample", "npra_31_81.sgy", "field/F3_very_small.sgy", "field/viking_small.segy"]
)
def test_real_files_are_held_at_full_resolution(name, open_report, request):
    sample = ROOT / "sample_data" / "section.sgy"
    report(source=sample if name == "sample" else request.getfixturevalue("public_data") / name)
    viewer = open_report()
    assert viewer.text("#resolution") == "Full resolution." and "explains" in viewer.text(
        "#verdict"
    )
    assert Path("qc.html").stat().st_size < 15e6


def test_each_offset_volume_and_gather_can_be_stepped_to(here, open_report, no_figures):
    data = section(8 * 10 * 2, 200).data
    keys = [{189: 1 + i, 193: 1 + x, 37: 500 * (1 + k)} for i, x, k in np.ndindex(8, 10, 2)]
    shots = [{9: 7 + n // 40, 13: 1 + n % 40, 37: 25 * (n % 40)} for n in range(160)]
    for headers, last, traces in (
        (keys, "inline 5, volume 2", (81, 100)),
        (shots, " 10", (121, 160)),
    ):
        write_segy("in.sgy", data, headers=headers)
        report(*QUICK, "--overwrite")
        viewer, titles = open_report(), {}
        for _ in range(10):
            viewer.press("n Shift+ArrowDown")
            read = viewer.readout()
            assert read["Input"] == three_digits(
                data[int(read["trace"]) - 1, int(read["time"]) // 2]
            )
            titles[viewer.page.get_attribute("#position", "aria-valuetext")] = read["trace"]
        (trace,) = (trace for title, trace in titles.items() if title.endswith(last))
        assert traces[0] <= trace <= traces[1]


def test_the_verdict_is_the_terminals_and_its_warning_links_to_the_patch(
    small, open_report, no_figures
):
    too_much = ("--config", PAPER, "--set", f"noise.rms={0.7 * small.std():.3f}")
    done = cli("run", "in.sgy", "out.sgy", "--report", "qc.html", "--json", *too_much)
    summary, viewer = json.loads(done.stdout), open_report()
    assert (
        viewer.text("#verdict strong") == summary["verdict"] and summary["verdict"] in done.stderr
    )
    shown = viewer.page.locator(".warning").all_inner_texts()
    assert shown == [f"Warning: {warning}" for warning in summary["warnings"]]
    assert (
        viewer.page.locator(".warning a").first.inner_text()
        == f"patch {summary['places'][0]['patch']}"
    )


def test_a_run_of_version_1_has_a_viewer(here, open_report):
    shutil.copytree(ROOT / "tests" / "formats" / "1", here, dirs_exist_ok=True)
    cli("plot", "out.sgy", "qc.html")
    viewer = open_report()
    viewer.page.click("#places a")
    viewer.press("Shift+ArrowDown")
    assert {"Input", "Result"} <= viewer.readout().keys() and "explains" in viewer.text("#verdict")
    # Only the release that made a run can give its other sections, and no likeness stands in.
    assert viewer.text("#layers [aria-pressed=true]") == "Result"
    assert "Not shown: shaped and residual" in viewer.text("#lacking")
