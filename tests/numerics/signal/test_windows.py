import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, ndimage

from smbd_cli.numerics.signal.convolution import solve_toeplitz
from smbd_cli.numerics.signal.windows import add_piece, envelope_power, windows, with_neighbours

seeded = settings(max_examples=40, deadline=None, derandomize=True)


@seeded
@given(st.integers(1, 300), st.floats(0.5, 80))
def test_a_steady_level_has_a_steady_envelope_whatever_is_missing(samples, width):
    observed = np.random.default_rng(0).random((3, samples)) > 0.3
    power = envelope_power(np.float32(3) * observed, observed, width)
    np.testing.assert_allclose(power[observed], 9, rtol=1e-4)


@seeded
@given(st.integers(1, 9), st.integers(1, 9), st.integers(0, 1))
def test_the_three_point_average_matches_scipy(rows, columns, axis):
    values = np.random.default_rng(0).standard_normal((rows, columns), np.float32)
    expected = ndimage.convolve1d(values, [0.25, 0.5, 0.25], axis, mode="nearest")
    np.testing.assert_allclose(with_neighbours(values, axis), expected, atol=1e-6)


def test_the_toeplitz_solve_matches_levinsons():
    trace, right = np.random.default_rng(0).standard_normal((2, 200))
    correlation = np.correlate(trace, trace, "full")[199:]
    expected = linalg.solve_toeplitz(np.r_[1.01 * correlation[0], correlation[1:20]], right[:20])
    np.testing.assert_allclose(solve_toeplitz(correlation, right[:20], 0.01), expected, atol=1e-10)


@pytest.mark.parametrize("hop", [1, 5, 16, 17, 50])
@pytest.mark.parametrize("length", [1, 9, 203, 700])
def test_means_and_their_curve_match_plain_indexing(length, hop):
    along = windows(length, hop)
    values = np.random.default_rng(length + hop).standard_normal((35, length), np.float32)
    places = np.arange(along.number)[:, None] * hop + np.arange(2 * hop)
    mirrored = np.pad(values, ((0, 0), (hop + along.lead, 2 * hop)), "reflect")
    weights = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)) ** 2
    means, curve = mirrored[:, places] @ weights / hop, np.zeros(mirrored.shape)
    np.testing.assert_allclose(along.averaged(values), means, atol=1e-5)
    np.add.at(curve, (slice(None), places), means[..., None] * weights)
    curve = curve[:, hop + along.lead :][:, :length]
    np.testing.assert_allclose(along.interpolated(means), curve, atol=1e-5)
    power = ndimage.convolve1d(mirrored[:, places] ** 2 @ weights / hop, [1, 2, 1], mode="nearest")
    found = envelope_power(values, np.ones(values.shape, bool), hop)
    np.testing.assert_allclose(found, along.interpolated(power / 4), 1e-5)


def test_a_piece_is_added_with_its_weights_where_the_section_is_observed():
    random = np.random.default_rng(0)
    section, observed = random.random((5, 90), np.float32), random.random((5, 90)) > 0.2
    piece, weights = random.random((5, 41), np.float32), random.random(41, np.float32)
    piece[piece < 0.3] = 0
    kept, expected = piece * observed[:, 30:71], section.copy()
    expected[:, 30:71] += kept * weights
    assert add_piece(section, 30, piece, observed, weights) == np.count_nonzero(kept)
    np.testing.assert_allclose(section, expected, 1e-6)
    np.testing.assert_array_equal(piece, kept)
