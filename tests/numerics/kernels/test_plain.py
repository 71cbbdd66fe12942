"""The kernels under NUMBA_DISABLE_JIT=1: as plain Python, in which every index is checked."""

import os
import pickle
import subprocess
import sys

import numpy as np
from scenes import ROOT, ricker, section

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


def results():
    for shape, missing, sparsity in (
        ((1, 37, 45), 0, 0),
        ((9, 10, 21), 0.1, 0.4),
        ((2, 3, 7), 0.1, 0.7),
    ):
        data = section(traces=shape[0] * shape[1], samples=200).data[:, 80 : 80 + shape[2]]
        data = (data / np.abs(data).max()).astype(np.float32).reshape(shape)
        observed = np.random.default_rng(0).random(shape) >= missing
        yield from filtered_and_solved(data, observed, sparsity)


def test_a_patch_stays_within_its_arrays_and_reads_nothing_unset():
    paths = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": paths}
    plain = pickle.loads(subprocess.check_output([sys.executable, __file__], env=environment))
    for ours, expected in zip(results(), plain, strict=True):
        assert np.linalg.norm(ours - expected) <= 1e-3 * np.linalg.norm(expected) > 0


def poisoned(shape, dtype=float):
    """Stand in for `np.empty`, with values that show in the result if they are read."""
    return np.full(shape, np.nan if np.dtype(dtype).kind == "f" else 0, dtype)


if __name__ == "__main__":
    np.empty = poisoned
    with np.errstate(all="ignore"):
        pickle.dump(list(results()), sys.stdout.buffer)
