"""Joins the pieces of a design window into one section."""

from collections.abc import Iterable

import numpy as np

from smbd_cli.numerics.arrays import Mask, Real


def pooled(pieces: Iterable[tuple[Real, Mask]], most_samples: int = 2**20) -> tuple[Real, Mask]:
    """The live traces of all (data, observed) pieces, each trace at an rms of 1.

    Short pieces are padded as unobserved. Traces are thinned evenly to about `most_samples`.
    """
    pieces = list(pieces)
    samples = max(data.shape[1] for data, _ in pieces)
    data, observed = (
        np.concatenate([np.pad(part, ((0, 0), (0, samples - part.shape[1]))) for part in parts])
        for parts in zip(*pieces, strict=True)
    )
    live = np.flatnonzero(data.any(axis=1))
    kept = live[:: -(-len(live) * samples // most_samples)]
    data, observed = data[kept].astype(float), observed[kept]
    rms = np.sqrt((data**2).sum(axis=1) / observed.sum(axis=1))
    return (data / rms[:, None]).astype(np.float32), observed
