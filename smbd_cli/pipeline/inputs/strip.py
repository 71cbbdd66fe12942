"""Neighbouring traces on one time axis, edited: what patches are cut from."""

import numpy as np

from smbd_cli.numerics.arrays import Integers, Mask, Real
from smbd_cli.numerics.editing import damage
from smbd_cli.settings.input_file import Edit

from .aligned import Aligned
from .sources import TraceSource

_EVERY_EDIT = Edit()
_SPIKES, _WILD = map(damage.KINDS.index, ("spikes", "wild_traces"))


class Strip(Aligned):
    """Neighbouring traces on one time axis, edited.

    `indices` are a line's, or (inlines, crosslines). `data` and `observed` have a row for each,
    inline after inline. `damage` and `gains` have one for each trace that is present, as `raw` has.
    """

    def __init__(self, source: TraceSource, indices: Integers, edit: Edit = _EVERY_EDIT) -> None:
        super().__init__(source, indices)
        edits = {name for name, wanted in vars(edit).items() if wanted}
        if source.unit.symbol != "ms":
            edits.discard("hum")
        cleaned, (observed, self.damage, self.gains, self.hum_hz) = self._edited(edits)
        if (padding := cleaned.shape[1] - self.raw.lengths).any():  # which is no damage
            observed &= np.arange(cleaned.shape[1]) < self.raw.lengths[:, None]
            cleaned *= observed
            muted = self.damage[:, damage.KINDS.index("muted_samples")]
            muted -= np.minimum(muted, padding)
        self.data: Real = self.aligned(cleaned)
        self.observed: Mask = self.aligned(observed)

    def _edited(self, edits: set[str]) -> tuple[Real, damage.Editing]:
        """In a cube, a spike or a loud trace must stand out from its neighbours on both axes."""

        def edited(order: Integers | slice) -> tuple[Real, damage.Editing]:
            section = self.raw.samples[order].copy()
            section[self.raw.flagged[order]] = 0
            return section, damage.edit(section, self.interval_ms, edits)

        section, found = edited(slice(None))
        if self.inlines > 1 and (found.counts[:, _SPIKES].any() or (_excess(found) > 1).any()):
            crosslines = np.flatnonzero(self.present) % (len(self.present) // self.inlines)
            order = np.argsort(crosslines, kind="stable")
            _keep_the_milder(section, found, *edited(order), np.argsort(order))
        return section, found

    def as_stored(self, section: Real) -> Real:
        """The inverse of `aligned`, with a trace that was balanced given back its size."""
        traces = section if self._already_aligned else section[self._places()]
        return traces * self.gains[:, None] if (self.gains > 1).any() else traces


def _excess(found: damage.Editing) -> Real:
    """How many times too loud each trace was taken to be."""
    return np.where(found.counts[:, _WILD], np.inf, found.gains)


def _keep_the_milder(
    section: Real, found: damage.Editing, turned: Real, other: damage.Editing, rows: Integers
) -> None:
    """Undo, in place, what a second editing did not do too. Trace k is its row `rows[k]`."""
    ours, theirs = _excess(found), _excess(other)[rows]
    milder = theirs < ours
    for mine, its in zip((section, *found[:3]), (turned, *other[:3]), strict=True):
        mine[milder] = its[rows[milder]]
    for trace in np.flatnonzero((theirs == ours) & (found.counts[:, _SPIKES] > 0)):
        kept = other.observed[rows[trace]] & ~found.observed[trace]
        section[trace, kept], found.observed[trace, kept] = turned[rows[trace], kept], True
        found.counts[trace, _SPIKES] -= kept.sum()
