"""One arrival that is far louder than the rest of its record."""

import numpy as np
import pytest
from scenes import blurred, correlation, ricker
from scipy import ndimage

from smbd_cli import deconvolve
from smbd_cli.numerics.signal.onsets import level_below_arrivals, loud_share
from smbd_cli.numerics.solvers.bpdn import FastSolver, Problem


def beds_under(loudness, seed, first=100, period=16):
    random = np.random.default_rng(seed)
    beds = ndimage.gaussian_filter1d(random.standard_normal((48, 400)), 3, axis=0)
    beds *= (np.arange(400) > first + period / 2) / beds.std()
    floor = np.zeros_like(beds)
    floor[:, first] = loudness
    data = blurred(beds + floor, ricker(0, period))
    data += 0.1 * random.standard_normal(data.shape)
    return data, beds


@pytest.mark.parametrize("seed", range(3))
def test_weak_beds_show_under_a_floor_of_a_hundred_times_their_size(seed):
    data, beds = beds_under(100, seed)
    below = np.s_[:, 132:200]
    shaped = deconvolve(data, 2).shaped
    assert correlation(shaped[below], blurred(beds, ricker(0, 13))[below]) > 0.75


def test_a_loud_arrival_raises_the_level_above_it_but_hardly_below_it():
    data = beds_under(300, 0)[0].astype(np.float32)
    level = level_below_arrivals(data, np.ones(data.shape, bool), np.float32(0), 48, 16).mean(0)
    assert level[140] < 40 * data[:, 140:].var() and level[60] > 5 * level[140]


def test_only_a_lone_arrival_counts_as_loud():
    loud, usual = (loud_share(beds_under(size, 0)[0].astype(np.float32), 16) for size in (200, 3))
    assert loud[:, 100].min() > 0.4 and not loud[:, 160:].any() and not usual.any()


def test_a_reflector_before_the_first_sample_leaves_the_last_ones_quiet():
    wavelet = ricker(0, 16, 24) + 0.02 * np.hanning(49)  # which has a long tail
    truth = np.zeros((8, 260))
    truth[:, 22], truth[:, 150] = 1, 0.01
    data = blurred(truth, wavelet)[:, 28:].astype(np.float32)
    solver = FastSolver(data, np.ones(data.shape, bool), 24, open_ends=True)
    found = solver.solve(wavelet, Problem(1e-5, 1e-3), 0.01).reflectivity
    assert np.abs(found[:, -24:]).max() < 1e-4 * np.abs(found).max()
