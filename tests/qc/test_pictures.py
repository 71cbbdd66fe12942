import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scenes import ROOT, cli, read_segy, section, write_segy

from smbd_cli.qc.plots.finished import FinishedRun

HOSTILE = "<img src=x onerror=alert(1)> $a_b$ & ${x}"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def opened(browser, path):
    """The page, and a list that collects its errors, dialogs and requests for anything else."""
    page, faults, address = browser.new_page(), [], Path(path).resolve().as_uri()
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda r: r.url.startswith(("data:", address)) or faults.append(r.url))
    page.goto(address)
    return page, faults


@pytest.mark.parametrize(
    ("name", "cuts"),
    [("sample", 1), ("npra_31_81.sgy", 1), ("field/F3_very_small.sgy", 3), ("field/cdp700.su", 1)],
)
def test_the_report_flips_in_place_with_no_error_and_no_network(name, cuts, browser, here, request):
    sample = ROOT / "sample_data" / "section.sgy"
    source = sample if name == "sample" else request.getfixturevalue("public_data") / name
    cli("run", source, "out.sgy", "--report", "qc.html")
    page, faults = opened(browser, "qc.html")
    assert page.locator(".flip").count() == cuts and "explains" in page.inner_text("#verdict")
    flip, boxes = page.locator(".flip").first, []
    flip.scroll_into_view_if_needed()
    for panel in ("Input", "Residual", "Result"):
        flip.get_by_role("button", name=panel).click()
        shown = flip.locator("img:visible")
        assert shown.get_attribute("alt") == panel.lower()
        boxes.append(shown.bounding_box())
    page.keyboard.press("1")
    assert flip.locator("img:visible").get_attribute("alt") == "input"
    assert boxes[0] == boxes[1] == boxes[2]
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 500)")
    assert not faults


def test_names_and_header_text_stay_text(small, browser):
    source = Path(f"{HOSTILE}.sgy")
    source.write_bytes(
        f"C 1 </pre>{HOSTILE}".ljust(3200).encode() + Path("in.sgy").read_bytes()[3200:]
    )
    cli("run", source, f"out {HOSTILE}.sgy", "--report", "qc.html")
    cli("plot", source, "file.png")
    page, faults = opened(browser, "qc.html")
    assert page.inner_text("h1") == f"out {HOSTILE}.sgy" and not faults
    assert f"</pre>{HOSTILE}" in page.locator("pre").last.text_content()


@pytest.mark.parametrize(
    ("figure", "suffix", "magic"),
    [
        ("sections", "png", b"\x89PNG"),
        ("spectra", "pdf", b"%PDF"),
        ("wavelets", "svg", b"<?xml"),
        ("maps", "png", b"\x89PNG"),
        ("wiggles", "png", b"\x89PNG"),
    ],
)
def test_plot_draws_each_figure(figure, suffix, magic, small):
    cli("run", "in.sgy", "out.sgy", "--traces", "11:40", "--times", "101:500")
    cli("plot", "out.sgy", f"figure.{suffix}", "--figure", figure)
    assert Path(f"figure.{suffix}").read_bytes().startswith(magic)


def test_the_pictured_residual_is_the_written_one(small):
    cli("run", "in.sgy", "out.sgy", "--residual", "residual.sgy", "--set", "patch.traces=25")
    run = FinishedRun(Path("out.sgy"))
    cut = run.cuts()[0]
    pictured, written = run.sections(run.placed(cut), cut)["residual"], read_segy("residual.sgy")
    assert np.linalg.norm(pictured - written) < 0.15 * np.linalg.norm(written)


def test_lone_spikes_stay_visible_in_a_large_section(here):
    spikes = np.zeros((3001, 2003), np.float32)
    spikes[np.arange(101, 3000, 145), np.arange(53, 2000, 99)] = 1
    write_segy("in.sgy", spikes)
    cli("plot", "in.sgy", "spikes.png")
    pixels = np.asarray(Image.open("spikes.png").convert("RGB"))[:, :1080].astype(int)
    red = pixels[..., 0] - pixels[..., 2] > 50
    assert np.count_nonzero(np.diff(red.any(axis=0).astype(int)) == 1) == 20


@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (30, 2)])
@pytest.mark.parametrize("scale", [0, 1, 1e20])
def test_any_run_has_a_report(shape, scale, here):
    write_segy("in.sgy", section().data[: shape[0], : shape[1]] * np.float32(scale))
    cli("run", "in.sgy", "out.sgy", "--report", "qc.html")
    assert Path("qc.html").read_text().count("<img") == 7


def test_plot_finds_a_moved_input_only_when_told(small):
    cli("run", "in.sgy", "out.sgy")
    Path("in.sgy").rename("moved.sgy")
    assert "--input" in cli("plot", "out.sgy", "qc.html", code=1).stderr
    cli("plot", "out.sgy", "qc.html", "--input", "moved.sgy")
    assert "--overwrite" in cli("plot", "out.sgy", "qc.html", code=2).stderr
    assert "not a finished run" in cli("plot", "moved.sgy", "other.html", code=1).stderr
