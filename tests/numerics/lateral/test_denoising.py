import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scenes import blurred, ricker
from scipy import ndimage

from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise
from smbd_cli.numerics.lateral.folded_fourier import WindowedFourier
from smbd_cli.numerics.lateral.gain import apply_gain, band_weights, dip_lines
from smbd_cli.numerics.lateral.local_fk import LocalFk
from smbd_cli.numerics.signal.windows import windows

PERIOD = 12.0
ONE_TWO_ONE = [0.25, 0.5, 0.25]
seeded = settings(max_examples=40, deadline=None, derandomize=True)


def plane_waves(dip, shape=(1, 64, 400), throw=0, seed=0):
    """Dense reflections that dip alike along crosslines. The second half is `throw` later."""
    trace = blurred(np.random.default_rng(seed).standard_normal((1, 2048)), ricker())[0]
    across = np.arange(shape[1])
    delays = dip * across + throw * (across >= shape[1] // 2)
    turned = np.fft.rfft(trace) * np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(2048)))
    waves = np.fft.irfft(turned)[:, 500 : 500 + shape[2]]
    return np.broadcast_to(waves / waves.std(), shape).astype(np.float32)


def noise_like(data, rms, coloured=False):
    noise = np.random.default_rng(1).standard_normal((data.size // data.shape[2], data.shape[2]))
    noise = blurred(noise, ricker(period=9)) if coloured else noise
    return (noise / noise.std() * rms).astype(np.float32).reshape(data.shape)


def filtered(data, observed=None, **options):
    observed = np.ones(data.shape, bool) if observed is None else observed
    return denoise(data * observed, observed, PERIOD, FilterOptions(**options))


def error_of(patch, clean):
    return (patch.data - clean.reshape(patch.data.shape))[:, 20:-20].std(axis=1)


@seeded
@given(st.integers(1, 20), st.integers(1, 50), st.integers(1, 120), st.sampled_from([4.0, 13.7]))
def test_the_transform_is_undone_exactly(inlines, crosslines, samples, period):
    data = np.random.default_rng(0).standard_normal((inlines, crosslines, samples), np.float32)
    transform = LocalFk(data.shape, period, 16)
    spectrum = transform.forward(data)
    for _, spectra in transform.by_crosslines(spectrum):
        spectra *= -1
    np.testing.assert_allclose(transform.inverse(spectrum), -data, atol=1e-4)


@seeded
@given(st.integers(1, 60), st.integers(1, 17), st.integers(1, 9), st.sampled_from([32, 96]))
def test_the_lateral_transform_is_the_dense_one_at_any_size(traces, hop, rows, columns):
    values = np.random.default_rng(0).standard_normal((2, traces, rows, 2, columns), np.float32)
    along = windows(traces, hop)
    turns = np.outer(np.r_[0 : hop + 1, 1 - hop : 0], np.arange(2 * hop) - hop + 0.5) / (2 * hop)
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    matrix = np.exp(-2j * np.pi * turns) * taper / np.sqrt(hop)
    pieces = values[:, along.points[np.arange(along.number)[:, None] * hop + np.arange(2 * hop)]]
    waves = WindowedFourier.of(along, is_real=False)
    spectra = waves.to_wavenumbers(values)
    expected = np.einsum("kj,bwjrc->bwkrc", matrix, as_complex(pieces))
    np.testing.assert_allclose(as_complex(spectra), expected, atol=1e-4)
    back = np.zeros_like(values)
    waves.from_wavenumbers(spectra, back)
    np.testing.assert_allclose(back, values, atol=1e-4)
    np.testing.assert_array_equal(waves.to_wavenumbers(values, np.s_[::3]), spectra[:, :, :, ::3])


def as_complex(parts):
    return parts[..., 0, :] + 1j * parts[..., 1, :]


def in_windows(transform, spectrum):
    """Whole, complex, and with the windows in time and the frequencies on two axes."""
    parts = [spectra for _, spectra in transform.by_crosslines(spectrum)]
    return transform.as_windows(as_complex(np.concatenate(parts, axis=2))).swapaxes(-1, -2)


def test_a_cubes_window_holds_the_fft_of_its_tapered_samples():
    data = np.random.default_rng(0).standard_normal((32, 24, 84), np.float32)
    one, two = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (16, 42))
    tapered = data[8:24, :16, 21:63] * np.einsum("i,j,k", one, one, two)
    transform = LocalFk(data.shape, PERIOD, 16)
    found = in_windows(transform, transform.forward(data))[2, :, 1, :, 2]
    np.testing.assert_allclose(abs(found), abs(np.fft.rfftn(tapered)) / 8 / 21**0.5, atol=1e-4)


def test_a_window_holds_the_fft_of_its_tapered_samples():
    data = np.random.default_rng(0).standard_normal((1, 32, 84), np.float32)
    across, along = (np.sin(np.pi * (np.arange(n) + 0.5) / n) for n in (16, 42))
    expected = np.fft.rfft2(data[0, 8:24, 21:63] * np.outer(across, along)) / np.sqrt(8 * 21)
    turns = np.r_[0:9, -7:0][:, None] * 7.5 / 16 + np.arange(22) * 20.5 / 42
    expected *= np.exp(2j * np.pi * turns)  # the phase is that at the middle
    transform = LocalFk(data.shape, PERIOD, 16)
    found = in_windows(transform, transform.forward(data))[0, 0, 2, :, 2]
    np.testing.assert_allclose(found, expected, atol=1e-4)


any_patch = given(st.integers(1, 20), st.integers(9, 40), st.sampled_from([4.0, 21.0]))


def transformed(inlines, crosslines, period):
    data = np.random.default_rng(0).standard_normal((inlines, crosslines, 90), np.float32)
    transform = LocalFk(data.shape, period, 16)
    return transform, transform.forward(data)


@seeded
@any_patch
def test_the_smoothed_power_is_scipys_gaussian_average(inlines, crosslines, period):
    transform, spectra = transformed(inlines, crosslines, period)
    squares = np.abs(in_windows(transform, spectra)) ** 2
    power, weight = (
        ndimage.gaussian_filter(values, 0.8, mode="constant", radius=2, axes=(0, 2, 5))
        for values in (squares, np.ones(squares.shape))
    )
    found = transform.smooth_power(spectra).swapaxes(-1, -2)
    np.testing.assert_allclose(found, power / weight, rtol=1e-4)


@seeded
@any_patch
def test_the_gain_is_that_of_its_equation(inlines, crosslines, period):
    transform, spectra = transformed(inlines, crosslines, period)
    found_power, frequencies = transform.smooth_power(spectra), transform.frequencies
    smooth = found_power.swapaxes(-1, -2)
    shape = np.delete(smooth.shape, (1, 3))
    noise = np.random.default_rng(1).uniform(0.4, 1, shape).astype(np.float32)
    power = ndimage.convolve1d(smooth / noise[:, None, :, None], ONE_TWO_ONE, 4, mode="nearest")
    (to_across, across), (to_along, along) = (
        dip_lines(smooth.shape[axis], frequencies, period, cyclic)
        for axis, cyclic in zip((1, 3), transform.is_cyclic, strict=True)
    )
    band, wiener = band_weights(frequencies, period), np.maximum(1 - 1.3 / power, 0)
    mean = np.einsum("akbltf,fik,fjl,f->aibjt", wiener, to_across, to_along, band, optimize=True)
    for _ in range(2):
        mean = ndimage.convolve1d(mean, ONE_TWO_ONE, mode="nearest")
    odds = np.einsum("aibjt,fki,flj->akbltf", (mean / 0.16) ** 4, across, along, optimize=True)
    odds += np.minimum(power / 8, 8) ** 4
    gain = 0.1 + 0.9 * wiener * odds / (1 + odds)
    expected = spectra.copy()
    for first, part in transform.by_crosslines(expected):
        bins = transform.as_windows(part)
        bins *= gain.swapaxes(-1, -2)[:, :, first : first + part.shape[2], :, None]
    means = apply_gain(transform, spectra, found_power, noise, period, 0.1)
    np.testing.assert_allclose(spectra, expected, atol=1e-4)
    np.testing.assert_allclose(means, gain.mean((0, 1, 2, 3, 4), float), rtol=1e-4)


@pytest.mark.parametrize("coloured", [False, True])
@pytest.mark.parametrize("dip", [0, 2.0, 5.0])
def test_no_dip_is_counted_as_noise_even_if_aliased(dip, coloured):
    clean = plane_waves(dip)
    patch = filtered(clean + noise_like(clean, 0.3, coloured))
    assert patch.noise_rms == pytest.approx(0.3, rel=0.4)
    assert np.median(error_of(patch, clean)) < 0.2


@pytest.mark.parametrize("coloured", [False, True])
def test_chance_peaks_of_the_noise_draw_no_pattern(coloured):
    """A Wiener gain alone passes over a tenth of it, as cross-hatch."""
    noise = noise_like(np.empty((1, 96, 600)), 1, coloured)
    assert filtered(noise).data.std() < 0.075


def test_crossing_dips_both_pass():
    clean = plane_waves(2.0) + plane_waves(-3.0, seed=5)
    assert np.median(error_of(filtered(clean + noise_like(clean, 0.3)), clean)) < 0.22


@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="The two traces at the fault have an error of 0.46."
)
def test_a_fault_stays_sharp():
    clean = plane_waves(0.3, throw=30)
    error = error_of(filtered(clean + noise_like(clean, 0.3)), clean)
    assert np.median(error) < 0.15 and error[31:33].max() < 0.42


def test_a_noisy_zone_is_found_where_it_is():
    clean = plane_waves(0.5, (1, 128, 400))
    noise = noise_like(clean, 0.1)
    noise[:, :64, :200] *= 5
    level = np.sqrt(filtered(clean + noise).variance)
    assert level[:30, 20:150].mean() == pytest.approx(0.5, rel=0.2)
    assert level[100:, 250:380].mean() == pytest.approx(0.1, rel=0.2)


def test_dead_traces_stay_zero_and_are_not_noise():
    clean = plane_waves(0.5)
    observed = np.ones(clean.shape, bool)
    observed[:, [7, 20, 21, 45]] = False
    patch = filtered(clean + noise_like(clean, 0.1), observed)
    assert not patch.data[~observed[0]].any()
    assert patch.noise_rms == pytest.approx(0.1, rel=0.3)


def test_a_loud_trace_does_not_drown_its_neighbours():
    clean = plane_waves(0.5)
    gains = np.where(np.arange(64) == 30, 1000, 1).astype(np.float32)[:, None]
    assert (
        error_of(filtered((clean + noise_like(clean, 0.1)) * gains), clean)[[28, 29, 31]].max()
        < 0.2
    )


def test_a_cube_is_cleaner_than_its_inlines_and_has_no_preferred_axis():
    clean = plane_waves(1.0, (24, 32, 150))
    data = clean + noise_like(clean, 1)
    cube, line = filtered(data), filtered(data[:1])
    assert error_of(cube, clean).mean() < 0.7 * error_of(line, clean[:1]).mean()
    turned = filtered(np.ascontiguousarray(data.swapaxes(0, 1))).data.reshape(32, 24, -1)
    assert (turned.swapaxes(0, 1) - cube.data.reshape(data.shape)).std() < 0.02


def test_where_only_white_noise_counts_incoherent_signal_is_kept():
    signal = noise_like(np.empty((1, 40, 400)), 1, coloured=True)
    assert filtered(signal).data.std() < 0.3
    assert np.median(error_of(filtered(signal, whiteness=1), signal)) < 0.05
