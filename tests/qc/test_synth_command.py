import shlex
from pathlib import Path

import numpy as np
import pytest
import segyio
from click.testing import CliRunner
from scipy.signal import fftconvolve, hilbert

from smbd_cli.cli import command
from smbd_cli.qc.synthetics.section import Recipe, layered_earth, layered_model, synthesize
from smbd_cli.qc.synthetics.wavelets import SourceWavelet

SAMPLES = Path(__file__).parents[2] / "sample_data"
NAMES = ("section.sgy", "section.truth.sgy", "section.wavelet.sgy")


pytestmark = pytest.mark.usefixtures("here")


def synth(arguments):
    return CliRunner().invoke(command, ["synth", *shlex.split(arguments)])


def read(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:].astype(float)


def clean(truth, wavelet):
    return fftconvolve(truth.astype(float), np.atleast_2d(wavelet), "same", axes=1)


def test_the_readme_command_makes_the_sample_data_again():
    lines = (SAMPLES / "README.md").read_text().splitlines()
    (arguments,) = (line.split("smbd-cli synth")[1] for line in lines if "smbd-cli synth" in line)
    Path("sample_data").mkdir()
    assert synth(arguments).exit_code == 0
    for name in NAMES:
        made = Path("sample_data", name)
        np.testing.assert_allclose(read(made), read(SAMPLES / name), atol=1e-5)
        assert made.read_bytes()[:3840] == (SAMPLES / name).read_bytes()[:3840]


@pytest.mark.parametrize("wavelet", ["ricker", "ormsby --phase-deg -30", "minimum-phase", "airgun"])
@pytest.mark.parametrize("noise", ["white", "band-limited"])
def test_the_section_is_truth_times_wavelet_plus_noise_at_the_snr(wavelet, noise):
    assert synth(f"section.sgy --wavelet {wavelet} --noise {noise} --snr-db 7").exit_code == 0
    data, truth, source = map(read, NAMES)
    signal = clean(truth, source)
    power = (np.abs(np.fft.rfft(data - signal)) ** 2).sum(axis=0)
    assert 10 * np.log10((signal**2).sum() / ((data - signal) ** 2).sum()) == pytest.approx(7, 1e-4)
    upper_half = power[100:].sum() / power.sum()
    assert upper_half == pytest.approx(0.5 if noise == "white" else 0, abs=0.02)


@pytest.mark.parametrize(("name", "causal"), [("dynamite", 1), ("airgun", 1), ("vibroseis", 0)])
def test_impulsive_sources_have_nothing_before_the_shot(name, causal):
    assert synth(f"section.sgy --wavelet {name}").exit_code == 0
    (wavelet,) = read(NAMES[2])
    assert (np.abs(wavelet[: len(wavelet) // 2]).max() < 0.01) == causal
    assert "has no use" in synth(f"other.sgy --wavelet {name} --phase-deg 30").output


def test_a_water_layer_rings_with_alternating_signs():
    assert synth("section.sgy --ringing-ms 80").exit_code == 0
    (wavelet,) = read(NAMES[2])
    np.testing.assert_allclose(wavelet[len(wavelet) // 2 :: 40][:3], (1, -0.8, 0.48), atol=0.01)


def test_the_snr_holds_across_blocks():
    data, truth, wavelet = synthesize(layered_earth(1100, 1000), Recipe(snr_db=20))
    signal = clean(truth, wavelet)
    assert np.array_equal(truth, layered_model(1100, 1000))
    assert np.linalg.norm(data - signal) / np.linalg.norm(signal) == pytest.approx(0.1, 1e-4)


def test_the_seed_changes_only_the_noise():
    one, same, other = (synthesize(layered_earth(), Recipe(seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(one.data, same.data) and not np.array_equal(one.data, other.data)
    assert np.array_equal(one.reflectivity, other.reflectivity)


@pytest.mark.parametrize("phase_deg", [0, 50, -90])
def test_the_ricker_wavelet_is_the_textbook_one(phase_deg):
    squared = (np.pi * 40 * 0.002 * np.arange(-512, 513)) ** 2
    analytic = hilbert((1 - 2 * squared) * np.exp(-squared))
    expected = (analytic * np.exp(1j * np.deg2rad(phase_deg))).real[512 - 25 : 512 + 26]
    found = SourceWavelet(40, phase_deg=phase_deg).wavelet(2)
    np.testing.assert_allclose(found, expected / np.abs(expected).max(), atol=1e-5)


def test_the_ormsby_spectrum_is_its_trapezoid():
    amplitude = np.abs(np.fft.rfft(SourceWavelet(corners_hz=(5, 15, 60, 90)).wavelet(2), 500))
    trapezoid = np.interp(np.arange(251), (5, 15, 60, 90), (0, 1, 1, 0))
    np.testing.assert_allclose(amplitude / amplitude[40], trapezoid, atol=0.1)


def test_the_minimum_phase_wavelet_is_causal_with_its_zeros_inside_the_circle():
    wavelet = SourceWavelet(phase_deg=None).wavelet(2)
    before, after = np.split(wavelet, [len(wavelet) // 2])
    assert not before.any()
    assert np.abs(np.roots(after)).max() < 1


@pytest.mark.parametrize("size", ["1 1", "2 9", "301 30"])
@pytest.mark.parametrize("earth", ["rough", "dense", "smooth"])
def test_any_size(size, earth):
    assert synth(f"section.sgy --size {size} --earth {earth}").exit_code == 0
    assert read("section.sgy").shape == tuple(map(int, size.split()))


def test_a_cube_is_numbered_and_can_be_given_back_as_an_array():
    assert synth("first.sgy --inlines 5 --size 7 60").exit_code == 0
    np.save("own.npy", np.asfortranarray(segyio.tools.cube("first.truth.sgy")))
    assert synth("section.sgy --reflectivity own.npy --interval-ms 2").exit_code == 0
    assert segyio.tools.cube("section.sgy").shape == (5, 7, 60)
    assert Path("section.sgy").read_bytes() == Path("first.sgy").read_bytes()
    assert "a .sgy name" in synth("cube.su --inlines 2").stderr


def test_the_earths_seed_and_the_attenuation_reach_the_file():
    for name, flags in (("a", ""), ("b", "--earth-seed 1"), ("c", "--attenuation-q 30")):
        assert synth(f"{name}.sgy --snr-db inf {flags}").exit_code == 0
    assert not np.array_equal(read("a.truth.sgy"), read("b.truth.sgy"))
    assert np.array_equal(read("a.truth.sgy"), read("c.truth.sgy"))
    plain, faded = (read(name)[:, 200:] for name in ("a.sgy", "c.sgy"))
    assert np.diff(faded).std() / faded.std() < 0.7 * np.diff(plain).std() / plain.std()


def test_the_users_own_reflectivity():
    truth = np.eye(6, 90, 40)
    np.save("own.npy", truth)
    assert synth("first.su --reflectivity own.npy --interval-ms 4 --snr-db inf").exit_code == 0
    assert synth("section.sgy --reflectivity first.truth.su --snr-db inf").exit_code == 0
    assert np.array_equal(read("section.truth.sgy"), truth)
    np.testing.assert_allclose(
        read("section.sgy"), clean(truth, SourceWavelet().wavelet(4)), atol=1e-6
    )


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("--frequency-hz 200", 2, "at most 125"),
        ("--frequency-hz 0.1", 2, "Raise its frequency"),
        ("--wavelet ormsby --corners-hz 10 5 60 80", 2, "must rise"),
        ("--corners-hz 5 10 60 80", 2, "no use with a Ricker"),
        ("--wavelet minimum-phase --phase-deg 10", 2, "--phase-deg has no use"),
        ("--earth smooth --inlines 3", 2, "--inlines has no use with --earth smooth"),
        ("--reflectivity zero.npy --earth dense", 2, "--earth has no use"),
        ("--inlines 2147483647", 2, "Lower --inlines"),
        ("--snr-db nan", 2, "not a number"),
        ("--reflectivity zero.npy --size 5 5", 2, "--size has no use"),
        ("--reflectivity zero.npy", 2, "Give --interval-ms"),
        ("--reflectivity zero.npy --interval-ms 2", 1, "all zero"),
        ("--reflectivity nan.npy --interval-ms 2", 1, "NaN"),
        ("--reflectivity cube.npy --interval-ms 2", 1, "(traces, samples)"),
        ("--reflectivity text.npy --interval-ms 2", 1, "np.save"),
        ("--reflectivity missing.npy --interval-ms 2", 1, "Check the name"),
        ("--reflectivity section.truth.sgy --overwrite", 2, "is the input"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_file(arguments, code, words):
    np.save("zero.npy", np.zeros((3, 50)))
    np.save("nan.npy", np.full((3, 50), np.nan))
    np.save("cube.npy", np.ones((3, 3, 3, 50)))
    Path("text.npy").write_text("1 2 3")
    result = synth(f"section.sgy {arguments}")
    assert result.exit_code == code and words in result.stderr
    assert {path.suffix for path in Path().iterdir()} == {".npy"}


def test_an_existing_companion_needs_overwrite():
    Path("section.wavelet.sgy").write_text("mine")
    assert "--overwrite" in synth("section.sgy").stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]
