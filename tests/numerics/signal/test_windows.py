import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, ndimage

from smbd_cli.numerics.signal.toeplitz import solve_toeplitz
from smbd_cli.numerics.signal.windows import Windows, add_piece, envelope_power, with_neighbours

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
@pytest.mark.parametrize("length", [1, 9, 203])
def test_pieces_and_their_means_match_plain_indexing(length, hop):
    along = Windows(length, hop)
    values = np.random.default_rng(length + hop).standard_normal((3, length), np.float32)
    pieces, weights = values[:, along.indices], along.taper**2 / hop
    np.testing.assert_array_equal(along.pieces(values), pieces)
    np.testing.assert_allclose(along.averaged(values), pieces @ weights, atol=1e-5)
    np.testing.assert_allclose(along.averaged(values, squared=True), pieces**2 @ weights, 1e-5)
    np.testing.assert_allclose(along.joined(along.pieces(values)), 2 * values)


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
