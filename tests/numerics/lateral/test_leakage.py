import numpy as np
import pytest

from smbd_cli.numerics.lateral.leakage import signal_lost

PERIOD = 12.5
WHOLE = [slice(0, 400)]


def waves(random, *shape, dips=None):
    """Unit noise with a Ricker spectrum; with `dips`, one trace of it as plane waves."""
    f = np.fft.rfftfreq(shape[-1])
    spectra = np.fft.rfft(random.standard_normal(shape if dips is None else shape[-1]))
    if dips is not None:
        delays = sum(dip * place for dip, place in zip(dips, np.indices(shape[:-1]), strict=True))
        spectra = spectra * np.exp(-2j * np.pi * f * delays[..., None])
    section = np.fft.irfft(spectra * f**2 * np.exp(-((f * PERIOD) ** 2)), shape[-1])
    return (section / section.std()).astype(np.float32)


@pytest.mark.parametrize("dip", [0, 1.3, -4.5])
@pytest.mark.parametrize("share", [0.3, 0.6, 1])
def test_a_known_share_of_the_signal_is_found_under_noise(dip, share):
    random = np.random.default_rng(0)
    signal, noise = waves(random, 128, 400, dips=[dip]), 0.3 * waves(random, 128, 400)
    (found,) = signal_lost(signal + noise, share * signal + noise, PERIOD, WHOLE)
    assert found == pytest.approx(share, abs=0.03)


@pytest.mark.parametrize("traces", [3, 12, 128])
@pytest.mark.parametrize("level", [0, 0.6, 1, 3])
def test_noise_alone_never_reads_as_lost_signal(traces, level):
    for seed in range(25):
        random = np.random.default_rng(seed)
        noise = waves(random, traces, 400)
        data = level * waves(random, traces, 400, dips=[0.7]) + noise
        (found,) = signal_lost(data, noise, PERIOD, WHOLE)
        assert (found or 0) < 0.2
        assert level or found is None


def test_the_loss_is_placed_in_its_window_whatever_the_levels_of_traces_and_times():
    random = np.random.default_rng(1)
    signal = waves(random, 64, 400, dips=[1])
    levels = (10 ** random.uniform(-4, 0, (64, 1)) * np.logspace(0, -1.5, 400)).astype(np.float32)
    residual = 0.5 * signal * (np.arange(400) >= 210)
    found = signal_lost(signal * levels, residual * levels, PERIOD, [slice(200, 400)])
    assert found == pytest.approx([0.5], abs=0.05)
    assert signal_lost(signal * levels, residual * levels, PERIOD, [slice(0, 200)]) == [0]


def test_a_cube_is_searched_along_both_axes():
    random = np.random.default_rng(2)
    # Each inline is an earth of its own, so only one direction is coherent.
    cube = np.array([waves(random, 24, 400, dips=[1]) for _ in range(24)])
    for data in (cube, cube.swapaxes(0, 1)):
        assert signal_lost(data, 0.4 * data, PERIOD, WHOLE) == pytest.approx([0.4], abs=0.01)


@pytest.mark.parametrize("shape", [(1, 400), (2, 400), (50, 1), (50, 20), (1, 1, 1)])
def test_too_little_data_gives_no_answer(shape):
    data = np.ones(shape, np.float32)
    assert signal_lost(data, data, PERIOD, WHOLE) == [None]


def test_dead_traces_and_mutes_change_nothing():
    data = waves(np.random.default_rng(3), 64, 400, dips=[0])
    data[::5], data[:, :150] = 0, 0
    assert signal_lost(data, 0.3 * data, PERIOD, [slice(0, 100), *WHOLE]) == pytest.approx(
        [None, 0.3], abs=0.01
    )


def test_faint_coherent_noise_ahead_of_a_first_arrival_is_not_signal():
    data = waves(np.random.default_rng(4), 64, 400, dips=[1])
    ahead = np.arange(400) < 200
    data[:, ahead] *= 1e-3
    assert signal_lost(data, data * ahead, PERIOD, WHOLE)[0] < 0.05
