"""The other methods' maths, against explicit matrices, dense solves and finite differences."""

from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import convolution_matrix, toeplitz
from scipy.optimize import minimize

from smbd_cli.numerics.baselines.anchoring import anchored, pooled
from smbd_cli.numerics.baselines.descent import descend
from smbd_cli.numerics.baselines.euclid import EuclidWalker, euclid_of, normal
from smbd_cli.numerics.baselines.euclid_alternation import EuclidLasso
from smbd_cli.numerics.baselines.filters import FilterWalker, prediction_error_filter
from smbd_cli.numerics.kernels.blocks import packed, unpacked, zeroed_blocks
from smbd_cli.numerics.signal.phase import moved
from smbd_cli.qc.synthetics.wavelets import SourceWavelet


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape).astype(np.float32)


def euclid_matrix(data):
    traces, samples = data.shape
    full = [convolution_matrix(trace.astype(float), samples) for trace in data]
    pairs = list(combinations(range(traces), 2))
    matrix = np.zeros((len(pairs), 2 * samples - 1, traces, samples))
    for row, (p, q) in enumerate(pairs):
        matrix[row, :, q], matrix[row, :, p] = full[p], -full[q]
    return matrix.reshape(-1, traces * samples)


def finite_differences(cost, point, step=1e-6):
    nudges = np.eye(len(point)) * step
    return np.array([cost(point + nudge) - cost(point - nudge) for nudge in nudges]) / (2 * step)


@pytest.mark.parametrize("shape", [(1, 9), (2, 1), (3, 14), (19, 8), (37, 5)])
def test_the_euclid_operator_is_its_matrix(shape):
    data, x = noise(*shape), noise(*shape, seed=1)
    euclid, blocks, image = euclid_of(data), packed(x), zeroed_blocks(*shape)
    normal(euclid, blocks, image, np.empty_like(euclid.spectra))
    found, matrix = unpacked(image, shape), euclid_matrix(data)
    np.testing.assert_allclose(found.ravel(), matrix.T @ matrix @ x.ravel(), atol=2e-6 * x.size * 9)


def test_smbd_steps_down_the_finite_difference_gradient():
    observed = noise(4, 12, seed=2) > -1
    data = noise(4, 12) * observed
    matrix, weight, epsilon = euclid_matrix(data), 4.0, 0.05

    def cost(x):
        return ((matrix @ x) ** 2).sum() / 2 + weight * (np.hypot(x, epsilon) - epsilon).sum()

    walker = EuclidWalker(data, observed, weight, epsilon)
    for angle in (0.3, 0.1, 0.2):
        point = walker.reflectivity().ravel().astype(float)
        gradient = finite_differences(cost, point) * observed.ravel()
        gradient -= point * (gradient @ point)
        expected = np.cos(angle) * point - np.sin(angle) * gradient / np.linalg.norm(gradient)
        assert walker.aim()
        assert walker.cost(angle) == pytest.approx(cost(expected), rel=1e-4)
        walker.turn(angle)
        np.testing.assert_allclose(walker.reflectivity().ravel(), expected, atol=1e-4)


def test_the_filter_gradient_matches_finite_differences_and_the_footnote():
    data, epsilon = noise(3, 40) ** 3, 0.7
    lagged = [convolution_matrix(trace.astype(float), 7)[3:-3] for trace in data]  # d[n - k]

    def cost(taps):
        outputs = np.array([matrix @ taps for matrix in lagged])
        return (np.sqrt(outputs**2 / (outputs**2).mean(1)[:, None] + epsilon**2) - epsilon).sum()

    walker = FilterWalker(data, np.ones(data.shape, bool), 7, epsilon)
    walker.aim()
    walker.turn(0.4)
    footnote = np.zeros(7)
    for matrix in lagged:
        y = matrix @ walker.taps
        variance = (y**2).mean()
        braces = variance * y[:, None] * matrix - np.outer(y**2 / len(y), y @ matrix)
        footnote += (y**2 / variance + epsilon**2) ** -0.5 / variance**2 @ braces
    assert walker.cost(0.0) == pytest.approx(cost(walker.taps), rel=1e-5)
    np.testing.assert_allclose(walker.gradient(), finite_differences(cost, walker.taps), atol=1e-3)
    np.testing.assert_allclose(walker.gradient(), footnote, atol=1e-3)


def test_descent_stays_on_the_sphere_and_never_climbs():
    data = noise(5, 60) ** 3
    walker = EuclidWalker(data / np.abs(data).max(), np.ones(data.shape, bool), 1.0, 1e-4)
    costs = [walker.cost(0.0) for _ in descend(walker, 0.2, 200)]
    assert len(costs) > 20
    assert np.diff(costs).max() < 1e-5
    assert np.linalg.norm(walker.reflectivity()) == pytest.approx(1, abs=1e-4)


def test_the_modified_reflectivity_step_reaches_the_dense_optimum():
    data, wavelet, penalty, data_weight = noise(3, 16), np.array([-0.3, 0.8, 0.5]), 0.4, 0.5
    euclid = euclid_matrix(data) / np.sqrt((data**2).sum() * data_weight)
    matrix = np.vstack([euclid, np.kron(np.eye(3), convolution_matrix(wavelet, 16))])
    target = np.concatenate([np.zeros(len(euclid)), np.pad(data, ((0, 0), (1, 1))).ravel()])
    split = np.hstack([matrix, -matrix])  # x is its positive part less its negative part

    def cost(parts):
        residual = split @ parts - target
        return residual @ residual / 2 + penalty * parts.sum(), split.T @ residual + penalty

    best = minimize(cost, np.zeros(96), jac=True, bounds=[(0, None)] * 96, tol=1e-14).x
    found = EuclidLasso(data, np.ones(data.shape, bool), data_weight).solve(wavelet, penalty, 300)
    np.testing.assert_allclose(found.ravel(), best[:48] - best[48:], atol=1e-4)


@pytest.mark.parametrize("gap", [1, 6])
def test_the_prediction_filter_solves_the_normal_equations(gap):
    data = np.cumsum(noise(3, 80), axis=1)
    correlation = sum(np.correlate(trace, trace, "full")[79:] for trace in data.astype(float))
    matrix = toeplitz(correlation[:9]) + 0.01 * correlation[0] * np.eye(9)
    ahead = correlation[gap : gap + 9] * 80 / (81 - gap)
    causal = [1, *np.zeros(gap - 1), *-np.linalg.solve(matrix, ahead)]
    expected = np.pad(causal, (len(causal) - 1, 0))
    np.testing.assert_allclose(prediction_error_filter(data, gap, 9, 0.01), expected, atol=1e-4)


@pytest.mark.parametrize("phase_deg", [85, 95, -95])
def test_wavelets_either_side_of_90_degrees_take_the_anchors_sign(phase_deg):
    anchor, wavelet = (SourceWavelet(phase_deg=phase).wavelet(2) for phase in (88, phase_deg))
    wavelet, spikes = moved(wavelet, 3), np.eye(1, 99, 50)
    reflectivity, found = anchored(spikes, wavelet, anchor)
    assert np.corrcoef(found, anchor)[0, 1] > 0.98
    before, after = np.convolve(spikes[0], wavelet), np.convolve(reflectivity[0], found)
    np.testing.assert_allclose(after, before, atol=1e-3)


def test_a_wavelet_unlike_the_anchor_is_only_centred():
    anchor, wavelet = (SourceWavelet(phase_deg=phase).wavelet(2) for phase in (85, -30))
    _, found = anchored(np.eye(1, 99, 50), -moved(wavelet, -2), anchor)
    np.testing.assert_allclose(found, wavelet, atol=2e-3)


def test_pooling_drops_dead_traces_and_pads_short_pieces():
    first, second = 1e-3 * noise(3, 10), noise(2, 6)
    first[1] = 0
    data, observed = pooled((piece, piece != 0) for piece in (first, second))
    assert observed.sum(axis=1).tolist() == [10, 10, 6, 6]
    np.testing.assert_allclose((data**2).sum(axis=1), [10, 10, 6, 6], rtol=1e-5)
