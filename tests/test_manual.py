import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from scenes import ROOT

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


def fenced(page, language):
    return re.search(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)[1]


@pytest.mark.parametrize("page", ["README.md", "docs/first-run.md"])
def test_the_commands_on_the_page_work(page, users_folder):
    commands = re.findall(r"^    (smbd-cli .*)$", (ROOT / page).read_text(), re.MULTILINE)
    run_in_shell("\n".join(commands))
    assert Path("qc.html").exists()


def test_the_batch_loop_can_be_run_twice(users_folder):
    run_in_shell(2 * fenced("docs/batch.md", "sh"))
    assert "already finished" in Path("sharp/b.json").read_text()


def test_the_python_example_works(users_folder):
    exec(fenced("docs/python.md", "python"), {})
    assert Path("from_python.sgy").exists()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        if name.startswith("https://"):
            continue
        target = page.parent / name
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)$", target.read_text().lower(), re.MULTILINE)
            assert anchor in [heading.replace(" ", "-") for heading in headings]
