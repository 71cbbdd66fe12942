import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import ROOT, cli, read_segy, section, write_segy

from smbd_cli.pipeline.products.table import read_table

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").glob("*.md"))]


@pytest.fixture
def users_folder(here):
    for name in ("line.sgy", "lines/a.sgy", "lines/b.sgy"):
        Path(name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / "sample_data" / "section.sgy", name)
    shutil.copytree(ROOT / "configs", "configs")


def run_in_shell(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script], env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr


def fenced(page, language, number=0):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[number]


def run_the_commands_on(page):
    """Run each in this process, which spares the start of a new one."""
    text = (ROOT / page).read_text()
    for line, redirected in re.findall(r"^    smbd-cli (.*?)(?: > (.*))?$", text, re.MULTILINE):
        done = cli(*line.split())
        assert "Warning" not in done.stderr, done.stderr
        if redirected:
            Path(redirected).write_text(done.stdout)


def test_the_jobs_in_the_readme_work(users_folder):
    cli("synth", "land.sgy", "--shots", "6", "--size", "32", "300")
    cli("synth", "marine.sgy", "--wavelet", "airgun", "--ringing-ms", "60", "--size", "40", "500")
    run_the_commands_on("README.md")
    assert Path("qc.html").exists() and Path("land-sharp.stations.csv").exists()


@pytest.mark.parametrize("page", ["docs/first-run.md", "docs/shots.md", "docs/marine.md"])
def test_the_commands_on_the_page_work(page, users_folder):
    run_the_commands_on(page)
    assert Path("qc.html").exists()


def test_the_code_that_the_architecture_page_names_exists():
    modules = list((ROOT / "smbd_cli").rglob("*.py"))
    source = "\n".join(module.read_text() for module in modules)
    page = (ROOT / "docs" / "architecture.md").read_text()
    steps = page[page.index("## A run") : page.index("## Kernels")]
    for name in re.findall(r"`([\w/.]*\w)`", steps):
        if name.endswith(".py"):
            assert any(module.match(name) for module in modules), name
        else:
            assert re.search(rf"\b{name.rpartition('.')[2]}\b", source), name


def test_the_batch_loop_can_be_run_twice(users_folder):
    run_in_shell(2 * fenced("docs/batch.md", "sh"))
    assert "already finished" in Path("sharp/b.json").read_text()


def test_the_python_example_goes_from_a_segysak_cube_to_a_picture(here, monkeypatch):
    pytest.importorskip("segysak")
    monkeypatch.setenv("MPLBACKEND", "agg")
    grid = [{189: 10 + 2 * i, 193: 101 + x, 109: 999} for i in range(6) for x in range(12)]
    write_segy("cube.sgy", section(72, 200).data, headers=grid)
    exec(fenced("docs/python.md", "python"), names := {})
    assert Path("shaped.png").read_bytes().startswith(b"\x89PNG") and Path("qc.html").exists()
    cli("run", "cube.sgy", "out.sgy", "--shaped", "shaped.sgy")
    result = names["result"]
    assert np.array_equal(result.shaped.values.reshape(72, -1), read_segy("shaped.sgy"))
    assert result.patches == list(read_table(Path("out.patches.csv")))


def test_the_python_example_with_an_array_and_a_file_works(users_folder):
    exec(fenced("docs/python.md", "python", 1), {})
    assert Path("broad.sgy").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        if name.startswith("https://"):
            continue
        target = page.parent / name
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
