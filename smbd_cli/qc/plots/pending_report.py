"""A report that is asked for with its run. Its name is checked first, and it is written last."""

import html
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

from smbd_cli.atomic import Partial, disk_fault, require_distinct, require_free
from smbd_cli.errors import DataError, SettingsError, SmbdError, printable
from smbd_cli.pipeline.inputs.request import Request
from smbd_cli.pipeline.products.record import read_record
from smbd_cli.settings import Settings

from . import CLIP_PERCENTILE
from .finished import EXTRA_SECTIONS, FinishedRun


def require_page_name(path: Path) -> None:
    """Refuse a name for the report that a browser would not open as a page."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"end the report's name in .html, unlike {path}.")


class PendingReport(ExitStack):
    """A report that waits for its run.

    Run its `request`, which also keeps the sections that only the report needs, and then call
    `write`. Leaving the context removes those sections.
    """

    def __init__(self, path: Path, request: Request, settings: Settings) -> None:
        super().__init__()
        require_page_name(path)
        require_free(path, overwrite=True)
        require_distinct([*request.files.values(), path], [request.source])
        kept = request.config, request.design, settings.wavelet.file
        require_distinct([path], [Path(name) for name in kept if name])
        self._resumed = request.resume and _is_report(path)
        require_free(path, request.overwrite or self._resumed)
        with ExitStack() as opened:
            self._page, scratch = Partial(path), {}
            opened.callback(self._page.discard)
            for name in (name for name in EXTRA_SECTIONS if name not in request.extras):
                section = Partial(Path(f"{request.target}.{name}-for-report"))
                opened.callback(section.discard)
                section.path.write_bytes(b"")  # a killed run may have left part of one
                scratch[name] = section.path
            self.push(opened.pop_all())
        self.request = replace(request, scratch=scratch)

    def write(self) -> SmbdError | None:
        """Write the report. A fault is returned, not raised, since the summary is still owed."""
        from .report import write_report  # Matplotlib is slow to load, and workers do not need it

        request = self.request
        try:
            if not (self._resumed and self._is_up_to_date()):
                kept = {name: path for name, path in request.scratch.items() if path.stat().st_size}
                extras = request.extras | kept
                run = FinishedRun(request.target, request.side_prefix, request.source, extras)
                write_report(run, self._page.path, CLIP_PERCENTILE)
                self._page.publish()
        except OSError as error:
            return disk_fault(error, self._page.target)
        except MemoryError:
            return DataError("There was too little memory: free some.")
        except SmbdError as error:
            return error
        return None

    def _is_up_to_date(self) -> bool:
        """Return whether the existing page quotes the record of this very run."""
        record = read_record(self.request.files["record"]).to_yaml()
        page = self._page.target.read_text(encoding="utf-8", errors="replace")
        return html.escape(printable(record)) in page


def _is_report(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return b'<meta name="generator" content="smbd-cli">' in file.read(200)
