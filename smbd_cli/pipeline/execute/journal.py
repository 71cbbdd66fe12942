"""The journal from which an interrupted run resumes, and the checkpoints that save it.

The journal says how much of the hidden output files is known to be on the disk. It also holds the
plan, since to make that again would read the whole of a line before any work could resume.
"""

import base64
import copy
import json
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, fields, is_dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from smbd_cli import methods
from smbd_cli.atomic import replacing
from smbd_cli.errors import DataError
from smbd_cli.pipeline.plan.planning import Plan
from smbd_cli.pipeline.products.findings import Tally
from smbd_cli.pipeline.products.record import Signature
from smbd_cli.settings import Settings

# In version 1 the tally counted the strips of single inlines. In 2 it had no shaped bandwidth, and
# in 3 no sums of echoes, side lobes, gains or phases.
JOURNAL_VERSION = 4
# A kill costs the work since the last checkpoint: this share of the run so far, within two limits.
_SHARE_AT_RISK = 0.05
_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.15, 5.0
_MOST_TIME_SYNCING = 0.2  # as a share of the run, on a slow disk
# Reading a journal builds no classes but the plain records of these packages.
_PLAN_PACKAGES = tuple(
    f"smbd_cli.{name}." for name in ("methods", "numerics", "pipeline.inputs", "pipeline.plan")
)


@dataclass
class Journal:
    """The state of an unfinished run. Its fields are the keys of a JSON file."""

    signature: Signature
    overwrite: bool  # whether the run may replace an earlier output; a resumed run inherits it
    tally: Tally = field(default_factory=Tally)  # of the blocks that are on the disk
    table_bytes: int = 0  # the size of the patch table with those blocks' rows
    complete: bool = False  # whether only the renaming is left
    plan: dict[str, Any] | None = None
    version: int = JOURNAL_VERSION

    @property
    def has_stations(self) -> bool:
        """Whether the plan that is kept has stations, so that the run writes their files."""
        gathers = (self.plan or {}).get("gathers")
        return bool(gathers and gathers[-1]["stations"])

    @property
    def has_echoes(self) -> bool:
        """Whether the plan that is kept has echoes, so that the run writes their file."""
        return bool((self.plan or {}).get("echoes"))

    def save(self, path: Path) -> None:
        """Replace the journal's file in one step."""
        with replacing(path, overwrite=True) as partial:
            partial.write_text(json.dumps(vars(self), default=vars))

    def store_plan(self, plan: Plan) -> None:
        """Keep the plan, but for its settings, which the signature holds.

        A plan may be made of numbers, text, arrays, lists, tuples, dicts, dataclasses and named
        tuples. One that holds anything else is not kept, and a resumed run makes it again.
        """
        parts = {name: value for name, value in vars(plan).items() if name != "settings"}
        try:
            self.plan = {name: _to_json(value) for name, value in parts.items()}
        except TypeError:
            self.plan = None

    def stored_plan(self, settings: Settings) -> Plan | None:
        """Return the plan that was kept, or None if there is none that this code can read."""
        if self.plan is None:
            return None
        methods.load(settings.method)  # which imports the classes of its design
        try:
            parts = {name: _from_json(value) for name, value in self.plan.items()}
            return Plan(settings, **parts)
        except (TypeError, ValueError, KeyError, AttributeError):
            return None


def read_journal(path: Path) -> Journal | None:
    """Return the journal at this path, or None if there is none."""
    if not path.exists():
        return None
    try:
        stored = json.loads(path.read_bytes())
        if stored["version"] > JOURNAL_VERSION:
            raise DataError(f"{path} is from a later release. Upgrade smbd-cli to resume.")
        nested = {"signature": Signature(**stored["signature"]), "tally": Tally(**stored["tally"])}
        return Journal(**stored | nested)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise DataError(f"the journal {path} is damaged. Run again without --resume.") from None


def _to_json(value: Any) -> Any:
    """Return a value as JSON can hold it. A pickle would let a journal run code when it is read."""
    kind = type(value)
    if value is None or kind in (bool, int, float, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufc":
        form = "array" if isinstance(value, np.ndarray) else "scalar"
        return [form, value.dtype.str, value.shape, base64.b64encode(value.tobytes()).decode()]
    if kind in (list, tuple):
        return [kind.__name__, *map(_to_json, value)]
    if kind is dict:
        return ["dict", *map(_to_json, value.items())]
    members = {name: _to_json(getattr(value, name)) for name in _field_names(kind)}
    return ["record", kind.__module__, kind.__name__, members]


def _from_json(value: Any) -> Any:
    """Return the value that `_to_json` was given."""
    if not isinstance(value, list):
        return value
    form, *parts = value
    if form in ("array", "scalar"):
        dtype, shape, content = parts
        array = np.frombuffer(base64.b64decode(content), dtype).reshape(shape).copy()
        return array if form == "array" else array[()]
    if form == "record":
        module, name, members = parts
        kind = getattr(sys.modules[module], name)
        return kind(**{member: _from_json(members[member]) for member in _field_names(kind)})
    return {"list": list, "tuple": tuple, "dict": dict}[form](map(_from_json, parts))


def _field_names(kind: Any) -> tuple[str, ...]:
    """Return the fields of one of this package's dataclasses or named tuples, else TypeError."""
    if isinstance(kind, type) and kind.__module__.startswith(_PLAN_PACKAGES):
        if is_dataclass(kind):
            return tuple(field.name for field in fields(kind))
        if issubclass(kind, tuple):
            return tuple(getattr(kind, "_fields", ()))
    raise TypeError(f"{kind} is not plain data")


class JournalledFiles(Protocol):
    """The files that a journal vouches for."""

    def flush(self) -> int:
        """Hand all that was written to the system, and return the patch table's size in bytes."""

    def sync(self) -> None:
        """Return once what was flushed is on the disk."""


class Checkpoints(ThreadPoolExecutor):
    """Syncs the files and then saves the journal, in a thread, so that no worker waits for it."""

    def __init__(self, journal: Journal, path: Path, files: JournalledFiles) -> None:
        super().__init__(1)
        self._journal, self._path, self._files = journal, path, files
        self._saving: Future[None] | None = None
        self._started = time.monotonic()
        self._due = self._started + _SHORTEST_PAUSE_SECONDS

    def begin_if_due(self) -> None:
        """Begin a checkpoint if the last one has ended, and enough time has passed since."""
        if (self._saving is None or self._saving.done()) and time.monotonic() >= self._due:
            self.begin()

    def begin(self) -> None:
        """Begin a checkpoint of the journal as it is now."""
        self.wait()
        self._journal.table_bytes = self._files.flush()
        snapshot = copy.copy(self._journal)
        snapshot.tally = copy.deepcopy(snapshot.tally)
        self._saving = self.submit(self._save, snapshot)

    def wait(self) -> None:
        """Wait for the last checkpoint to end, and raise its fault if it had one."""
        if self._saving:
            self._saving.result()

    def _save(self, snapshot: Journal) -> None:
        began = time.monotonic()
        self._files.sync()
        snapshot.save(self._path)
        at_risk = _SHARE_AT_RISK * (began - self._started)
        pause = min(max(at_risk, _SHORTEST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)
        self._due = began + max(pause, (time.monotonic() - began) / _MOST_TIME_SYNCING)
