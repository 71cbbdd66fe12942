"""The blend across strips."""

from smbd_cli.numerics.arrays import Real
from smbd_cli.pipeline.products.solved import Solved


class Blender:
    """Adds up the overlaps of strips that arrive in order."""

    def __init__(self) -> None:
        self._waiting: dict[str, Real] = {}

    def add(self, solved: Solved) -> dict[str, Real]:
        """Each product's finished traces."""
        finished, blended = len(solved.task.finished), {}
        for name, traces in solved.products.items():
            if name in self._waiting:
                traces = traces.copy()
                traces[: len(self._waiting[name])] += self._waiting[name]
            blended[name], self._waiting[name] = traces[:finished], traces[finished:]
        return blended
