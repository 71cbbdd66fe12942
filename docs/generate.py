"""Writes the settings page, from the schema, and the README's picture, from the sample."""

import tempfile
from pathlib import Path

import smbd_cli
from smbd_cli.qc.plots.drawing import draw_section, new_figure, style
from smbd_cli.qc.plots.figures import RunFigures
from smbd_cli.qc.plots.finished import FinishedRun
from smbd_cli.settings import to_markdown

DOCS = Path(__file__).resolve().parent


def main() -> None:
    (DOCS / "settings.md").write_text(to_markdown())
    with tempfile.TemporaryDirectory() as folder, style():
        output = Path(folder, "out.sgy")
        smbd_cli.run(DOCS.parent / "sample_data" / "section.sgy", output)
        view, figure = RunFigures(FinishedRun(output), 99).main, new_figure(900, 480)
        before, after = figure.subplots(1, 2, sharey=True)
        draw_section(before, view, "input", "Before", 99)
        draw_section(after, view, "result", "After", 90)
        after.set_ylabel("")
        figure.savefig(DOCS / "before_after.png")


if __name__ == "__main__":
    main()
