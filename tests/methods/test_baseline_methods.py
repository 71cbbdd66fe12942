"""The other methods through the pipeline, against known truths."""

import numpy as np
import pytest
import segyio
from scipy.signal import fftconvolve, hilbert, lfilter

from smbd_cli import SettingsError, deconvolve
from smbd_cli.qc.scores.metrics import match
from smbd_cli.qc.synthetics.section import Recipe, layered_earth, synthesize
from smbd_cli.qc.synthetics.wavelets import SourceWavelet

BLIND = ("smbd", "modified-smbd", "f-smbd")
RIVALS = (*BLIND, "predictive")


def section(traces=30, samples=350, phase_deg=50):
    recipe = Recipe(SourceWavelet(phase_deg=phase_deg), snr_db=20)
    return synthesize(layered_earth(traces, samples), recipe)


def autocorrelation(traces, lag):
    return (traces[:, lag:] * traces[:, :-lag]).sum() / (traces**2).sum()


@pytest.mark.parametrize(
    ("method", "least"), [("smbd", 0.90), ("modified-smbd", 0.90), ("f-smbd", 0.55)]
)
def test_the_public_layered_model(public_data, method, least):
    truth = np.pad(np.load(public_data / "layered_model.npy"), ((0, 0), (24, 25)))
    clean = fftconvolve(truth, SourceWavelet(phase_deg=50).wavelet(2)[None], "same", axes=1)
    noise = np.random.default_rng(1).standard_normal(truth.shape)
    data = clean + 0.1 * noise * np.linalg.norm(clean) / np.linalg.norm(noise)
    assert match(deconvolve(data, 2, {"method": method}).reflectivity, truth).gamma >= least


@pytest.mark.parametrize(
    ("method", "gain"), [("smbd", 0.2), ("modified-smbd", 0.35), ("f-smbd", 0.05)]
)
def test_the_result_is_nearer_the_truth_than_the_input(method, gain):
    data, truth, _ = section()
    result = deconvolve(data, 2, {"method": method})
    assert match(result.reflectivity, truth).gamma > match(data, truth).gamma + gain


@pytest.mark.parametrize("snr_db", [0, 10, 20])
@pytest.mark.parametrize("method", BLIND)
def test_events_keep_their_time_and_polarity(method, snr_db):
    data, truth, _ = synthesize(layered_earth(20, 350), Recipe(SourceWavelet(phase_deg=30), snr_db))
    found = match(deconvolve(data, 2, {"method": method}).reflectivity, truth)
    assert abs(found.shift_samples) <= 2 and found.sign == 1


@pytest.mark.parametrize("method", RIVALS)
def test_the_wavelet_gives_the_input_back(method):
    data = 1e4 * section(phase_deg=None if method == "predictive" else 50).data
    result = deconvolve(data, 2, {"method": method, "patch.length_ms": 1000})
    predicted = fftconvolve(result.reflectivity, result.wavelets, "same", axes=1)
    assert np.abs(result.wavelets).max() == pytest.approx(1)
    assert np.linalg.norm(predicted - data) < 0.3 * np.linalg.norm(data)


@pytest.mark.parametrize("phase_deg", [0, 90, 140])
@pytest.mark.parametrize("method", BLIND)
def test_patches_agree_in_time_and_sign(method, phase_deg):
    data = section(64, 800, phase_deg).data
    wavelets = deconvolve(
        data, 2, {"method": method, "patch": {"traces": 32, "length_ms": 700}}
    ).wavelets
    analytic = hilbert(wavelets)
    centre = wavelets.shape[1] // 2
    assert len(wavelets) >= 4
    assert np.abs(np.abs(analytic).argmax(axis=1) - centre).max() <= 1
    assert np.abs(np.angle(analytic[:, centre], deg=True)).max() < 115
    assert np.corrcoef(wavelets).min() > 0.3


@pytest.mark.parametrize("shape", [(1, 1), (1, 200), (2, 2), (5, 7), (40, 3)])
@pytest.mark.parametrize("method", RIVALS)
def test_any_size_of_section(method, shape):
    data = np.random.default_rng(0).standard_normal(shape)
    result = deconvolve(data, 4, {"method": method})
    assert [row.status for row in result.patches] == ["ok"] * len(result.patches)
    assert np.isfinite(result.reflectivity).all() and np.isfinite(result.wavelets).all()


@pytest.mark.parametrize("method", RIVALS)
def test_dead_traces_and_a_mute_stay_zero_and_the_run_repeats(method):
    data = section().data
    data[[0, 11, 12]] = data[:, :50] = 0
    first, again = (deconvolve(data, 2, {"method": method}).reflectivity for _ in range(2))
    assert not first[data == 0].any()
    assert first[1:11].any(axis=1).all()
    assert first.tobytes() == again.tobytes()


def test_smbd_stops_before_it_collapses_on_dense_earth():
    truth = np.random.default_rng(0).laplace(size=(60, 200))
    data = fftconvolve(truth, SourceWavelet().wavelet(2)[None], "same", axes=1)
    watched, unwatched = (
        deconvolve(data, 2, {"method": "smbd", "smbd.iterations": 4000, "smbd.signal_loss": loss})
        for loss in (0.05, 1)
    )
    assert watched.patches[0].misfit < 0.35 < 0.7 < unwatched.patches[0].misfit


def test_f_smbd_keeps_the_signal_band_of_the_field_line(public_data):
    with segyio.open(public_data / "npra_31_81.sgy", ignore_geometry=True) as file:
        data = file.trace.raw[:200][:, :750]
    result = deconvolve(data, 4, {"method": "f-smbd"})
    found = match(result.reflectivity, data)
    assert found.gamma > 0.7 and abs(found.shift_samples) <= 1 and found.sign == 1


def test_spiking_whitens_and_moves_events_to_their_onset():
    data, truth, _ = synthesize(layered_earth(), Recipe(SourceWavelet(phase_deg=None), snr_db=40))
    result = deconvolve(data, 2, {"method": "predictive"}).reflectivity
    assert abs(autocorrelation(result, 1)) < autocorrelation(data, 1) / 2
    found = match(result, truth)
    assert found.sign == 1 and 0 <= found.shift_samples <= 1


def test_a_gap_removes_a_water_bottom_multiple():
    generator = np.random.default_rng(0)
    spikes = generator.laplace(size=(40, 1000)) * (generator.random((40, 1000)) < 0.03)
    primaries = fftconvolve(spikes, SourceWavelet(phase_deg=None).wavelet(2)[None], "same", axes=1)
    data = lfilter([1], [1, *np.zeros(59), 0.6], primaries)  # 120 ms of water
    settings = {"method": "predictive", "predictive.gap_ms": 100, "predictive.length_ms": 40}
    result = deconvolve(data, 2, settings).reflectivity
    assert autocorrelation(data, 60) < -0.5
    assert abs(autocorrelation(result, 60)) < 0.05
    assert np.linalg.norm(result - primaries) < 0.15 * np.linalg.norm(primaries)


def test_a_gap_longer_than_the_data_is_refused():
    with pytest.raises(SettingsError, match=r"predictive\.gap_ms.*Shorten"):
        deconvolve(section().data, 2, {"method": "predictive", "predictive.gap_ms": 900})
