"""The kernels as plain Python, in which every index is checked."""

import numpy as np
import pytest
from scenes import ricker, section

from smbd_cli.numerics.kernels.compiled import Kernel
from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise
from smbd_cli.numerics.solvers.bpdn import FastSolver, Problem
from smbd_cli.numerics.solvers.prior import Prior

WAVELET = ricker(period=6)[19:-19]


def filtered_and_solved(data, observed, sparsity):
    patch = denoise(data * observed, observed, 6.0, FilterOptions())
    prior = Prior(patch, WAVELET, 6.0, sparsity)
    solver = FastSolver(patch.data, patch.observed, len(WAVELET) // 2, open_ends=True)
    first = solver.solve(WAVELET, prior.provisional(), 0.1).reflectivity
    second = solver.solve(WAVELET, prior.reweighted(first, data.shape), 0.1).reflectivity
    bounded = solver.solve(WAVELET, Problem(bound=np.linalg.norm(patch.data) / 2), 0.2).reflectivity
    return patch.data, patch.variance, first, second, bounded


@pytest.mark.parametrize(
    ("shape", "missing", "sparsity"),
    [((1, 37, 45), 0, 0), ((9, 10, 21), 0.1, 0.4), ((2, 3, 7), 0.1, 0.7)],
)
def test_a_patch_stays_within_its_arrays_and_reads_nothing_unset(
    shape, missing, sparsity, monkeypatch
):
    data = section(traces=shape[0] * shape[1], samples=200).data[:, 80 : 80 + shape[2]]
    data = (data / np.abs(data).max()).astype(np.float32).reshape(shape)
    observed = np.random.default_rng(0).random(shape) >= missing
    compiled = filtered_and_solved(data, observed, sparsity)

    def poisoned(shape, dtype=float):
        return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 0, dtype)

    monkeypatch.setattr(Kernel, "__call__", lambda self, *given: self.function(*given))
    monkeypatch.setattr(np, "empty", poisoned)
    with np.errstate(all="ignore"):
        plain = filtered_and_solved(data, observed, sparsity)
    for ours, expected in zip(compiled, plain, strict=True):
        assert np.linalg.norm(ours - expected) <= 1e-3 * np.linalg.norm(expected) > 0
