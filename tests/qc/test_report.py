"""The report in a real browser, driven as a user would drive it."""

import io
import json
import re
import shutil
from functools import cache
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
import yaml
from PIL import Image
from scenes import PAPER, ROOT, cli, read_rows, read_segy, ricker, section, write_segy
from scipy.signal import fftconvolve

from smbd_cli.qc.plots.report import page as report_page

MARKUP = "<img src=x onerror=alert(1)> $a_b$ & ${x}"
QUICK = ("--method", "predictive")
PROGRAMS = {"chromium": ("chromium", "chromium-browser"), "firefox": ("firefox-esr", "firefox")}
PHONE = {"width": 390, "height": 800}

# For tests of what browsers do in their own ways: pointers, keys, fields, canvases and layout.
in_both_browsers = pytest.mark.parametrize("browser", ["chromium", "firefox"], indirect=True)


@pytest.fixture(scope="module")
def launch():
    """Return a function that starts the system's own browser of a name, once."""
    api = pytest.importorskip("playwright.sync_api")

    @cache
    def launched(name):
        programs = filter(None, map(shutil.which, PROGRAMS[name]))
        if not (program := next(programs, None)):
            pytest.skip(f"{name} is not installed")
        if name == "chromium":
            return playwright.chromium.launch(executable_path=program)
        # From 1.65 on, Playwright opens each page with a command that Firefox ESR 153 lacks.
        if tuple(map(int, version("playwright").split(".")[:2])) >= (1, 65):
            pytest.skip("only a Playwright before 1.65 can drive the system's Firefox")
        return playwright.firefox.launch(channel="moz-firefox", executable_path=program)

    with api.sync_playwright() as playwright:
        yield launched


@pytest.fixture
def browser(launch, request):
    return launch(getattr(request, "param", "chromium"))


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

    def point(self, across, down, selector="#section"):
        """Move the mouse to these shares of an element, in steps as a hand does."""
        element = self.page.wait_for_selector(selector)
        element.evaluate("element => element.scrollIntoView({block: 'nearest'})")
        box = element.bounding_box()
        x, y = box["x"] + across * box["width"], box["y"] + down * box["height"]
        self.page.mouse.move(round(x), round(y), steps=6)

    def click(self, across=0.5, down=0.5, selector="#section"):
        self.point(across, down, selector)
        self.page.mouse.down()
        self.page.mouse.up()

    def type(self, field, value):
        self.click(0.3, 0.5, f"#typed-{field}")
        self.page.keyboard.press("Control+a")
        self.page.keyboard.type(f"{value}")
        self.page.keyboard.press("Enter")

    def title(self):
        self.text("#readout")
        return self.page.get_attribute("#position", "aria-valuetext")

    def corners(self):
        """Return the readouts near the top left and the bottom right of the view."""
        self.point(0.08, 0.06)
        first = self.readout()
        self.point(0.97, 0.9)
        return first, self.readout()

    def patch(self):
        """Return the pinned patch's row of the table, from 0."""
        return int(re.match(r"Patch (\d+),", self.text("#patch-note"))[1]) - 1

    def readout(self):
        pairs = re.findall(r"([A-Za-z]+) (?:≈ )?(-?\d[\d.e+-]*)", self.text("#readout"))
        return {name: float(value) for name, value in pairs}

    def pixels(self):
        self.text("#readout")
        image = Image.open(io.BytesIO(self.page.locator("#section").screenshot()))
        return np.asarray(image.convert("RGB")).astype(int)[40:-50, 70:-20]


@pytest.fixture
def open_report(browser, here):
    """Open a folder's qc.html. Any console error, dialog or other request fails the test."""
    faults, pages = [], []

    def opened(folder=here, **options):
        address = (folder / "qc.html").as_uri()
        pages.append(page := browser.new_page(**options))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url.startswith(("data:", address)) or faults.append(r.url))
        page.goto(address)
        if options.get("java_script_enabled", True):  # the page moves when the viewer appears
            page.wait_for_selector("#viewer[aria-busy=false]")
        return Viewer(page)

    yield opened
    for page in pages:
        page.close()
    assert not faults


@pytest.fixture(scope="module")
def shots(tmp_path_factory):
    """Return the folder of a run on 12 shots, whose channels are numbered in no order."""
    folder, random = tmp_path_factory.mktemp("shots"), np.random.default_rng(0)
    # Each shot has a wavelet of its own, and each is narrower in band at late times.
    data = np.concatenate(
        [reflections_that_fall_in_pitch(24, 60 - 3 * shot, random) for shot in range(12)]
    )
    headers = [
        {9: 101 + shot, 13: int(channel), 37: 50 * place - 575}
        for shot in range(12)
        for place, channel in enumerate(1 + random.permutation(24))
    ]
    write_segy(folder / "in.sgy", data, headers=headers)
    run_in(folder, "--set", "geometry.kind=gathers", "--set", "patch.traces=12")
    return folder


def reflections_that_fall_in_pitch(traces, hertz, random):
    """Return 3 s of reflections, whose peak frequency is halved after 1.5 s."""
    spikes = random.laplace(size=1500) + 0.1 * random.normal(size=(traces, 1500))
    wavelets = (ricker(period=500 / peak)[None] for peak in (hertz, hertz / 2))
    early, late = (fftconvolve(spikes, wavelet, "same") for wavelet in wavelets)
    return np.where(np.arange(1500) < 750, early, late)


@pytest.fixture(scope="module")
def cube(tmp_path_factory):
    """Return the folder of a run on inlines 10 to 32 by 2, and crosslines 101 to 120."""
    folder, data = tmp_path_factory.mktemp("cube"), section(240, 600).data
    noise = np.random.default_rng(0).normal(size=(240, 150))
    data[:, 450:] += 2 * data.std() * noise  # so the worst misfit is in the deepest patches
    keys = [{189: 10 + 2 * i, 193: 101 + x} for i in range(12) for x in range(20)]
    write_segy(folder / "in.sgy", data, headers=keys)
    run_in(folder, "--set", "patch.traces=10", method=())
    return folder


def run_in(folder, *options, method=QUICK):
    files = (folder / "in.sgy", folder / "out.sgy", "--report", folder / "qc.html")
    cli("run", *files, *method, "--set", "patch.length_ms=600", *options)


def report(*options, source="in.sgy"):
    cli("run", source, "out.sgy", "--report", "qc.html", *options)


def brightness(viewer, selector):
    image = Image.open(io.BytesIO(viewer.page.locator(selector).screenshot()))
    return np.median(image.convert("L"))


def three_digits(value):
    return pytest.approx(float(value), rel=0.007)


def test_zoom_flip_and_read_a_known_amplitude(small, open_report, no_figures):
    cli("run", "in.sgy", "other.sgy", "--shaped", "shaped.sgy")
    report()
    viewer = open_report()
    assert viewer.text("#layers [aria-pressed=true]") == "Shaped"
    viewer.click(0.4, 0.3)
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
    viewer.point(0.95, 0.85)
    assert np.array_equal(viewer.pixels(), result)

    viewer.click(0.95, 0.85)
    files = {"Input": small, "Result": read_segy("out.sgy"), "Shaped": read_segy("shaped.sgy")}
    start = viewer.readout()
    for step in range(1, 7):
        viewer.press("Shift+ArrowDown Shift+ArrowLeft")
        read = viewer.readout()
        assert (read["cdp"], read["time"]) == (start["cdp"] - step, start["time"] + 2 * step)
        for name, samples in files.items():
            assert read[name] == three_digits(samples[int(read["cdp"]) - 1, int(read["time"]) // 2])


@in_both_browsers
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


@in_both_browsers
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
def test_the_spectra_follow_the_window_in_the_files_unit(unit, frequency, open_report, no_figures):
    times = np.arange(1200) * 0.002
    tones = np.sin(2 * np.pi * np.where(times < 1.2, 70, 23) * times)
    write_segy("in.sgy", tones + 0.01 * section(20, 1200).data)
    report(*QUICK, "--set", f"input.unit={unit}")
    viewer = open_report()
    for keys, expected in (("y y y" + " ArrowUp" * 9, 70), ("ArrowDown " * 15, 23)):
        viewer.press(keys)
        peak = re.search(
            rf"{unit}\. The input peaks at (\d+) {frequency}", viewer.text("#spectra-note")
        )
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
    assert viewer.patch() == 7


def test_close_up_on_a_long_line_takes_the_nearest_window_and_says_so(
    open_report, no_figures, monkeypatch
):
    monkeypatch.setattr(report_page, "MOST_BYTES", 900_000)
    monkeypatch.setattr(report_page, "find_places", lambda _: [])  # so the windows spread evenly
    write_segy("in.sgy", section(3000, 100).data)
    report(*QUICK, "--set", "patch.traces=10")
    viewer = open_report()
    # The windows are centred on traces 375, 1125, 1875 and 2625.
    for across, nearest, moved in ((0.08, 375, True), (0.49, 1125, True), (0.64, 1875, False)):
        viewer.click(selector="#whole")
        viewer.click(across, 0.5)
        viewer.click(selector="#close-up")
        assert viewer.text("#resolution") == "Full resolution."
        assert ("nearest window" in viewer.text("#notice")) == moved
        assert all(abs(corner["trace"] - nearest) < 60 for corner in viewer.corners())

    # The page has room for only some of the wavelets, and shows no other in a missing one's place.
    notes, rows = set(), read_rows("out.patches.csv")
    for trace in range(1100, 1150, 7):
        viewer.type("across", trace)
        notes.add(held := "holds none here" not in viewer.text("#patch-note"))
        if held:
            row = rows[viewer.patch()]
            assert int(row["first_trace"]) <= viewer.readout()["trace"] <= int(row["last_trace"])
    assert notes == {True, False} and Path("qc.html").stat().st_size < 900_000


def drawn_wavelet(viewer):
    """Return the times and the amplitudes of the curve in the wavelet's frame, from its pixels."""
    canvas = viewer.page.locator("#wavelet")
    ends = re.search(r"from (\S+) to (\S+) ms", canvas.get_attribute("aria-label")).groups()
    image = np.asarray(Image.open(io.BytesIO(canvas.screenshot())).convert("RGB")).astype(int)
    frame = image[26:-38, 44:-10]
    purple = frame[..., 0] - frame[..., 1] > 50
    columns = np.flatnonzero(purple.any(axis=0))
    heights = np.linspace(1.1, -1.1, len(frame)) @ purple[:, columns] / purple[:, columns].sum(0)
    return np.interp(columns + 0.5, (0, frame.shape[1]), list(map(float, ends))), heights


@in_both_browsers
def test_a_click_shows_its_patchs_wavelet_and_spectrum_on_any_shot(shots, open_report):
    viewer, rows = open_report(shots), read_rows(shots / "out.patches.csv")
    wavelets = read_segy(shots / "out.wavelets.sgy")
    lags = 2 * (np.arange(wavelets.shape[1]) - wavelets.shape[1] // 2)
    assert viewer.page.is_hidden("#pinned") and brightness(viewer, "#verdict .headline") > 200
    for shot, across, down, hertz in ((101, 0.2, 0.2, 60), (112, 0.9, 0.8, 13.5)):
        viewer.type("section", shot)
        viewer.click(across, down)
        clicked = viewer.readout()
        viewer.point(0.5, 0.5, "#wavelet")
        assert viewer.readout() == clicked
        row = {name: float(rows[viewer.patch()][name]) for name in list(rows[0])[:5]}
        assert row["first_trace"] <= clicked["trace"] <= row["last_trace"]
        assert row["start_ms"] <= clicked["time"] <= row["end_ms"] and row["panel_key"] == shot
        times, heights = drawn_wavelet(viewer)
        errors = np.abs(heights - np.interp(times, lags, wavelets[viewer.patch()]))
        assert np.percentile(errors, 90) < 0.1 and np.abs(heights).max() > 0.8
        note = viewer.text("#spectra-note")
        assert f"{row['start_ms']:g} to {row['end_ms']:g} ms" in note
        assert float(re.search(r"peaks at (\d+)", note)[1]) == pytest.approx(hertz, rel=0.3)

    viewer.point(0.3, 0.3)  # a drag is no click
    viewer.page.mouse.down()
    viewer.point(0.5, 0.5)
    viewer.page.mouse.up()
    viewer.point(0.5, 0.5, "#wavelet")
    assert viewer.readout() == clicked
    viewer.click(selector="#unpin")
    assert "In view" in viewer.text("#spectra-note") and viewer.page.is_hidden("#pinned")


def test_a_click_on_raw_shots_finds_a_patch_that_spans_them(open_report, no_figures):
    cli("synth", "in.sgy", "--shots", 8, "--size", 24, 300)
    report()
    viewer, rows = open_report(), read_rows("out.patches.csv")
    for shot, across in ((1, 0.07), (8, 0.97)):
        viewer.type("section", shot)
        viewer.click(across, 0.6)
        read, row = viewer.readout(), rows[viewer.patch()]
        first, last = int(row["panel_key"]), int(row["last_panel_key"])
        assert first <= shot <= last and first < last
        assert int(row["first_key"]) <= read["channel"] <= int(row["last_key"])
        assert float(row["start_ms"]) <= read["time"] <= float(row["end_ms"])


@in_both_browsers
def test_the_buttons_act_on_the_pin_after_the_mouse_has_left_it(shots, open_report):
    viewer = open_report(shots)
    for button in ("#close-up", "#zoom-in"):
        viewer.click(selector="#whole")
        viewer.click(0.5, 0.78)
        pinned = viewer.readout()["time"]
        assert 2400 < pinned < 2600
        for _ in range(3):
            viewer.click(selector=button)
        top, bottom = (corner["time"] for corner in viewer.corners())
        assert 1500 < top < pinned < bottom


@in_both_browsers
def test_a_cube_turns_through_the_pin_and_takes_a_typed_inline_and_time(cube, open_report):
    viewer = open_report(cube)
    viewer.type("section", 14)
    viewer.click(0.3, 0.8)
    pinned, patch = viewer.readout(), viewer.patch()
    assert viewer.title() == "inline 14"
    for direction, title in (("crossline", "crossline {}"), ("time", "time slice at {} ms")):
        viewer.point(0.5, 0.5, "#direction")
        viewer.page.select_option("#direction", index=1 + (direction == "time"))
        assert viewer.title() == title.format(int(pinned[direction]))
        assert viewer.readout()["Input"] == pinned["Input"] and viewer.patch() == patch
    viewer.type("section", 302)
    assert viewer.title() == "time slice at 302 ms" and not viewer.text("#notice")
    viewer.type("down", 99)
    assert viewer.text("#notice") == "The page holds no inline 99. The nearest is inline 32."
    trace = read_segy(cube / "in.sgy")[11 * 20 + int(pinned["crossline"]) - 101]
    assert viewer.readout()["Input"] == three_digits(trace[151])


@in_both_browsers
def test_a_shots_axis_has_offsets_and_its_place_can_be_typed(shots, open_report):
    viewer = open_report(shots)
    viewer.page.evaluate(
        """() => {
            const draw = CanvasRenderingContext2D.prototype.fillText;
            window.written = [];
            CanvasRenderingContext2D.prototype.fillText = function (words, ...place) {
                if (this.canvas.id === "section") written.push(words);
                draw.call(this, words, ...place);
            };
        }"""
    )
    for field, value in (("section", 103), ("across", -325), ("down", 2410)):
        viewer.type(field, value)
    read = viewer.readout()
    assert (viewer.title(), read["offset"], read["time"]) == ("shot 103", -325, 2410)
    assert read["trace"] == 2 * 24 + 6
    assert read["Input"] == three_digits(read_segy(shots / "in.sgy")[2 * 24 + 5, 1205])
    assert viewer.text("#layers [aria-pressed=true]") == "Shaped"  # typed digits are no shortcuts
    written = viewer.page.evaluate("written")
    assert {"offset", "-575"} <= set(written) and "channel" not in written


def click_map(viewer, selector, across, down):
    """Click at these shares of a map's frame, which is found from the picture's own pixels."""
    image = Image.open(io.BytesIO(viewer.page.locator(selector).first.screenshot()))
    inked = np.asarray(image.convert("L")) < 245
    rows = np.flatnonzero(inked.mean(axis=1) > 0.55)
    rows = max(np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1), key=len)
    columns = np.flatnonzero(inked[rows].all(axis=0))
    columns = max(np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1), key=len)
    x, y = columns[0] + across * len(columns), rows[0] + down * len(rows)
    viewer.click(x / image.width, y / image.height, selector)
    viewer.point(0.5, 0.5, "#locator")
    assert viewer.page.evaluate("document.activeElement.id") == "section"
    return viewer.readout()


@in_both_browsers
def test_a_click_on_a_map_pins_that_place(shots, cube, open_report):
    viewer = open_report(shots)  # its maps have shots 103 to 110
    read = click_map(viewer, "#maps img", 6.25 / 8, 0.7)
    assert viewer.title() == "shot 109"
    assert (read["offset"], read["time"]) == (
        pytest.approx(-300, abs=80),
        pytest.approx(2100, 0.02),
    )

    viewer, rows = open_report(cube), read_rows(cube / "out.patches.csv")
    read = click_map(viewer, "#maps [data-view=plan][data-column=misfit]", 15.5 / 20, 2.5 / 12)
    assert (viewer.title(), read["crossline"]) == ("inline 14", 116)
    assert float(rows[viewer.patch()]["end_ms"]) == 1198


@in_both_browsers
def test_the_wheel_scrolls_the_page_until_the_section_is_clicked(shots, open_report):
    viewer = open_report(shots)

    def wheel_zooms(pixels):
        before = viewer.page.evaluate("scrollY"), viewer.text("#spectra-note")
        viewer.page.mouse.wheel(0, pixels)
        changed = """([y, note]) =>
            scrollY != y || document.getElementById("spectra-note").innerText != note"""
        viewer.page.wait_for_function(changed, arg=before)
        return viewer.text("#spectra-note") != before[1]

    viewer.point(0.5, 0.5)
    assert not wheel_zooms(-40)
    viewer.click()
    viewer.press("Escape")
    assert wheel_zooms(-300)
    viewer.point(0.5, 0.5, "#window-spectra")
    assert not wheel_zooms(40)
    viewer.point(0.5, 0.5)
    assert not wheel_zooms(-40)  # the page is being scrolled again
    viewer.page.keyboard.down("Control")
    assert wheel_zooms(-300)


@in_both_browsers
def test_the_pictures_can_be_read_on_a_phone(shots, open_report):
    viewer = open_report(shots, viewport=PHONE)
    viewer.click(0.6, 0.5)
    assert (
        viewer.patch() >= 0 and viewer.page.evaluate("document.documentElement.scrollWidth") <= 390
    )
    scales = viewer.page.evaluate(
        """[...document.images].filter((image) => image.clientWidth)
            .map((image) => image.clientWidth / image.naturalWidth)"""
    )
    lettering = 10 / 72 * 150 * np.array(scales)  # 10 points, drawn at 150 pixels to the inch
    assert len(scales) >= 6 and lettering.min() > 12


def test_a_narrow_window_and_no_scripts(shots, open_report):
    for scripts in (True, False):
        size = {"width": 360, "height": 700}
        page = open_report(shots, viewport=size, java_script_enabled=scripts).page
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


def test_a_verdict_with_warnings_stands_out_and_links_to_the_patch(small, open_report, no_figures):
    too_much = ("--config", PAPER, "--set", f"noise.rms={0.7 * small.std():.3f}")
    done = cli("run", "in.sgy", "out.sgy", "--report", "qc.html", "--json", *too_much)
    summary, viewer = json.loads(done.stdout), open_report()
    assert (
        viewer.text("#verdict strong") == summary["verdict"] and summary["verdict"] in done.stderr
    )
    shown = viewer.page.locator(".warning").all_inner_texts()
    assert shown == [f"Warning: {warning}" for warning in summary["warnings"]]
    assert brightness(viewer, "#verdict .headline") < 128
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
