import numpy as np
import pytest
from scenes import blurred, correlation, read_segy, ricker, section
from scipy import linalg, optimize

from smbd_cli.numerics.algorithm_1 import adjacent_level, pick_peaks
from smbd_cli.numerics.solvers.bpdn import FastSolver, Problem
from smbd_cli.numerics.solvers.spgl1_solver import Spgl1Solver
from smbd_cli.numerics.wavelet.least_squares import least_squares_wavelet
from smbd_cli.settings import Settings


def matrix_of(wavelet, samples):
    half = len(wavelet) // 2
    return linalg.convolution_matrix(wavelet, samples)[half : half + samples]


def misfit(reflectivity, wavelet, data):
    return np.linalg.norm(blurred(reflectivity, wavelet) - data)


@pytest.fixture(params=["synthetic", "shallow field", "deep field"])
def patch(request):
    """Data with a peak of 1, a wavelet, and a bound."""
    if request.param == "synthetic":
        scene = section(traces=12, samples=200, snr_db=10, phase_deg=50)
        data, wavelet = scene.data, scene.wavelet
    else:
        line = read_segy(request.getfixturevalue("public_data") / "npra_31_81.sgy")
        first = 300 if request.param == "shallow field" else 1100
        data = line[250:270, first : first + 150]
        wavelet = least_squares_wavelet(data, pick_peaks(data, 51), 25)
    data = data / np.abs(data).max()
    bound = adjacent_level(data, np.ones(data.shape, bool)) * np.sqrt(data.size)
    return data, wavelet / np.abs(wavelet).max(), bound


def solved(solver, data, wavelet, problem, tolerance, observed=None, open_ends=False):
    observed = np.ones(data.shape, bool) if observed is None else observed
    data = (data * observed).astype(np.float32)
    return solver(data, observed, len(wavelet) // 2, open_ends).solve(wavelet, problem, tolerance)


def test_the_two_solvers_agree_at_tight_tolerances(patch):
    data, wavelet, bound = patch
    fast, reference = (
        solved(solver, data, wavelet, Problem(bound=bound), 1e-4).reflectivity
        for solver in (FastSolver, Spgl1Solver)
    )
    assert misfit(fast, wavelet, data) == pytest.approx(misfit(reference, wavelet, data), rel=0.01)
    assert np.abs(fast).sum() == pytest.approx(np.abs(reference).sum(), rel=0.01)


def test_the_fast_solver_meets_the_bound_at_its_default_tolerance(patch):
    data, wavelet, bound = patch
    solution = solved(FastSolver, data, wavelet, Problem(bound=bound), Settings().tolerance)
    assert solution.converged
    assert misfit(solution.reflectivity, wavelet, data) == pytest.approx(bound, rel=0.05)


@pytest.mark.parametrize("solver", [FastSolver, Spgl1Solver])
def test_small_amplitudes_give_the_same_answer(solver):
    scene = section(traces=4, samples=150)
    large, small = (
        solved(solver, scene.data * scale, scene.wavelet, Problem(bound=scale), 0.01).reflectivity
        for scale in (1, 1e-6)
    )
    assert correlation(large, small) > 0.999


@pytest.mark.parametrize("seed", range(4))
def test_a_weighted_penalty_with_gaps_meets_its_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    scene = section(traces=3, samples=120, snr_db=10, seed=seed)
    observed = random.random(scene.data.shape) > 0.2
    l1, l2 = (random.uniform(0.05, 0.3, observed.shape).astype(np.float32) for _ in range(2))
    problem = Problem(l1, l2)
    x = solved(FastSolver, scene.data, scene.wavelet, problem, 1e-5, observed).reflectivity
    matrix = matrix_of(scene.wavelet, 120)
    pull = ((scene.data - x @ matrix.T) * observed) @ matrix - l2 * x
    assert 0 < np.count_nonzero(x) < x.size
    np.testing.assert_allclose(pull[x != 0], (l1 * np.sign(x))[x != 0], atol=5e-3)
    assert (np.abs(pull) <= l1 + 5e-3).all()


def with_gaps(seed):
    """A scene, its observed samples, and a solver that has solved it once."""
    scene = section(traces=3, samples=120, snr_db=10, seed=seed)
    observed = np.random.default_rng(seed).random(scene.data.shape) > 0.2
    solver = FastSolver(scene.data * observed, observed, len(scene.wavelet) // 2, False)
    return scene, observed, solver, solver.solve(scene.wavelet, Problem(0.1, 0.1), 1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_the_residual_is_that_of_the_dense_matrix(seed):
    scene, observed, solver, first = with_gaps(seed)
    expected = scene.data - first.reflectivity @ matrix_of(scene.wavelet, 120).T
    np.testing.assert_allclose(solver.residual(), expected * observed, atol=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_gaps_that_are_filled_in_hold_the_last_solves_prediction(seed):
    scene, observed, solver, first = with_gaps(seed)
    half = len(scene.wavelet) // 2
    matrix = linalg.convolution_matrix(scene.wavelet, 120, "full")
    filled = first.reflectivity @ matrix.T
    filled[:, half:-half][observed] = scene.data[observed]
    expected = np.linalg.solve(matrix.T @ matrix + 0.5 * np.eye(120), (filled @ matrix).T).T
    found = solver.solve(scene.wavelet, Problem(0.0, 0.5, filled_in=True), 1e-5).reflectivity
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


def test_pure_damping_is_the_dense_least_squares_answer():
    scene = section(traces=2, samples=100)
    x = solved(FastSolver, scene.data, scene.wavelet, Problem(0.0, 0.5), 1e-5).reflectivity
    matrix = matrix_of(scene.wavelet, 100)
    expected = np.linalg.solve(matrix.T @ matrix + 0.5 * np.eye(100), (scene.data @ matrix).T).T
    np.testing.assert_allclose(x, expected, atol=1e-3)


def dense_penalised(data, wavelet, l1, l2, colour):
    """L-BFGS on x = p - q, with dense matrices. Reflectors may lie past either end of a trace."""
    half, samples = len(wavelet) // 2, data.shape[1]
    matrix = linalg.convolution_matrix(wavelet, samples + 2 * half, "valid")
    spectrum = np.interp(np.linspace(0, 1, 2049), np.linspace(0, 1, len(colour)), colour)
    precision = np.linalg.inv(linalg.toeplitz(np.fft.irfft(spectrum)[:samples]))

    def cost(parts):
        p, q = parts.reshape(2, len(data), -1)
        residual = (p - q) @ matrix.T - data
        slope = residual @ precision @ matrix + l2 * (p - q)
        value = np.vdot(residual, residual @ precision) / 2 + l2 * ((p - q) ** 2).sum() / 2
        return value + l1 * parts.sum(), np.concatenate([l1 + slope, l1 - slope]).ravel()

    start = np.zeros(2 * len(data) * matrix.shape[1])
    found = optimize.minimize(cost, start, jac=True, bounds=[(0, None)] * len(start), tol=1e-12)
    p, q = found.x.reshape(2, len(data), -1)
    return (p - q)[:, half:-half]


@pytest.mark.parametrize("solver", [FastSolver, Spgl1Solver])
def test_the_coloured_penalty_with_open_ends_is_the_dense_answer(solver):
    scene, colour = section(traces=2, samples=200, snr_db=10), np.array([2.0, 1, 0.5])
    expected = dense_penalised(scene.data, scene.wavelet, 0.2, 0.05, colour)
    problem = Problem(np.full((2, 200), 0.2, np.float32), 0.05, colour=colour)
    found = solved(solver, scene.data, scene.wavelet, problem, 1e-4, open_ends=True).reflectivity
    assert np.linalg.norm(found - expected) < 0.02 * np.linalg.norm(expected)


def test_open_ends_leave_no_false_spike_for_a_reflector_outside():
    truth = np.zeros((1, 200))
    truth[0, [46, 100]] = 1
    data = blurred(truth, ricker())[:, 50:150]
    closed, opened = (
        solved(FastSolver, data, ricker(), Problem(0.002), 1e-4, open_ends=ends).reflectivity
        for ends in (False, True)
    )
    assert np.abs(opened[0, :20]).max() < 0.2 * np.abs(closed[0, :20]).max()


def test_a_warm_start_saves_steps():
    scene = section(snr_db=10)
    solver = FastSolver(scene.data, np.ones(scene.data.shape, bool), 40, False)
    problem = Problem(bound=float(np.linalg.norm(scene.data - scene.clean)))
    cold, warm = (solver.solve(ricker(phase), problem, 0.01).steps for phase in (0, 1))
    assert warm < cold / 2


def test_an_impossible_bound_is_reported():
    scene = section(traces=2, samples=150, snr_db=0)
    assert not solved(FastSolver, scene.data, scene.wavelet, Problem(bound=1e-4), 0.02).converged
