import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from smbd_cli.cli import command
from smbd_cli.qc.scores.metrics import Character, match, match_in_band
from smbd_cli.qc.synthetics.section import Recipe, layered_earth, synthesize
from smbd_cli.segy import NewWriter

pytestmark = pytest.mark.usefixtures("here")


def write(interval_ms=2, **sections):
    for name, traces in sections.items():
        with NewWriter(Path(f"{name}.sgy"), traces.shape[1], interval_ms) as writer:
            writer.append(traces.astype(np.float32))


def score(arguments):
    return CliRunner().invoke(command, ["score", *arguments.split()])


def scores(arguments):
    return json.loads(score(f"{arguments} --json").stdout)


def noise(*shape):
    return np.random.default_rng(0).standard_normal(shape)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_gamma_and_q_are_the_papers_after_the_reported_shift_and_sign(scale):
    truth = np.pad(noise(300, 60) ** 3, ((0, 0), (10, 10)))
    estimate = truth + np.pad(noise(60, 300).T, ((0, 0), (10, 10)))
    write(truth=truth, result=-scale * np.roll(estimate, 3, axis=1))
    x, y = truth.ravel(), estimate.ravel()
    q_db = -20 * np.log10(np.linalg.norm(x - y * (x @ y) / (y @ y)) / np.linalg.norm(x))
    gamma = x @ y / np.linalg.norm(x) / np.linalg.norm(y)
    expected = {"gamma": gamma, "q_db": q_db, "shift_samples": 3, "sign": -1, "shift_ms": 6}
    found = scores("result.sgy --truth truth.sgy")
    assert found.pop("in_band")["high_hz"] == 125
    assert found == pytest.approx(expected, rel=1e-5)
    assert scores("result.sgy --truth truth.sgy --max-shift-ms 4")["gamma"] < 0.1


def test_the_in_band_gamma_finds_a_fraction_of_a_sample_and_ignores_what_is_above_the_band():
    truth, f = np.pad(noise(50, 200), ((0, 0), (100, 100))), np.fft.rfftfreq(400)
    spectra = np.fft.rfft(truth) * np.exp(-2j * np.pi * f * 1.375) * np.where(f < 0.32, -1, 5)
    found = match_in_band(np.fft.irfft(spectra), truth, 0.2)
    assert (found.gamma, found.shift_samples, found.sign) == (pytest.approx(1, abs=1e-4), 1.375, -1)


def test_the_in_band_gamma_is_the_correlation_of_the_filtered_sections():
    truth, other = np.pad(noise(2, 50, 200), ((0, 0), (0, 0), (100, 100)))
    gain = np.interp(np.fft.rfftfreq(400), [0.1, 0.15], [1, 0])
    result = truth + 2 * np.gradient(other, axis=1)
    x, y = (np.fft.irfft(np.fft.rfft(part) * gain).ravel() for part in (result, truth))
    expected = x @ y / np.linalg.norm(x) / np.linalg.norm(y)
    assert match_in_band(result, truth, 0.1, 0).gamma == pytest.approx(expected, abs=1e-4)


def test_a_made_cube_is_scored_in_the_band_of_its_wavelet():
    made = ["synth", "cube.sgy", "--inlines", "6", "--size", "20", "200", "--frequency-hz", "30"]
    assert CliRunner().invoke(command, made).exit_code == 0
    found = scores("cube.sgy --truth cube.truth.sgy --input cube.sgy")
    # A Ricker spectrum falls to a tenth at 2.21 times its peak frequency.
    assert found["in_band"]["high_hz"] == pytest.approx(2.21 * 30, abs=1)
    assert found["in_band"]["gamma"] > found["gamma"] + 0.2
    assert scores("cube.sgy --truth cube.truth.sgy --high-hz 50")["in_band"]["high_hz"] == 50


def test_a_perfect_and_an_empty_result_have_finite_scores():
    truth = noise(2, 9)
    assert match(truth, truth).gamma == pytest.approx(1)
    assert np.isfinite(match(truth, truth).q_db)
    empty = match(0 * truth, truth)
    assert (empty.gamma, empty.q_db, empty.shift_samples) == (0, 0, 0)


def test_sparsity_and_bandwidth_of_known_sections():
    white, band = Character(1000, 2), Character(1000, 2)
    white.add(noise(200, 1000))
    frequencies = np.fft.rfftfreq(1000, 0.002)
    band.add(np.fft.irfft(np.fft.rfft(noise(200, 1000)) * (abs(frequencies - 70) < 50)))
    power = np.sort(noise(200, 1000).ravel() ** 2)[::-1].cumsum()
    assert white.sparsity() == pytest.approx(np.mean(power > 0.95 * power[-1]), abs=0.002)
    assert white.bandwidth_hz() == pytest.approx(250, rel=0.01)
    assert band.bandwidth_hz() == pytest.approx(100, rel=0.03)


def test_the_true_reflectivity_leaves_the_noise_as_misfit():
    data, truth, _ = synthesize(layered_earth(300, 1200), Recipe(snr_db=10))
    write(data=data, truth=1e6 * truth)
    found = scores("truth.sgy --input data.sgy")
    adjacent = np.corrcoef(data[1:].ravel(), data[:-1].ravel())[0, 1]
    assert found["misfit"] == pytest.approx(11**-0.5, abs=0.01)
    assert found["input"]["continuity"] == pytest.approx(adjacent, abs=1e-5)
    assert found["result"]["sparsity"] > 0.95 > found["input"]["sparsity"]
    assert found["result"]["bandwidth_hz"] > 3 * found["input"]["bandwidth_hz"]


def test_an_unrelated_result_explains_nothing_and_a_damaged_input_is_scored():
    data = synthesize(layered_earth(), Recipe()).data
    data[4], data[9, 100] = 0, np.nan
    write(data=data, result=noise(*data.shape))
    assert scores("result.sgy --input data.sgy")["misfit"] > 0.99


def test_the_text_names_every_score_of_a_single_trace():
    write(one=noise(1, 50))
    text = score("one.sgy --truth one.sgy --input one.sgy").stdout
    for words in ("gamma       1.0000", "Q ", "sign        +1", "misfit", "continuity  none"):
        assert words in text


def test_memory_does_not_grow_with_the_file():
    peaks = []
    for traces in (256, 256, 4096):  # the first run also loads the code
        write(big=noise(traces, 500))
        tracemalloc.start()
        assert score("big.sgy --truth big.sgy --input big.sgy").exit_code == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 4096 * 500  # a quarter of the file


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("good.sgy", 2, "Give --truth, --input or both"),
        ("good.sgy --input good.sgy --max-shift-ms 4", 2, "without --truth"),
        ("good.sgy --input good.sgy --high-hz 40", 2, "without --truth"),
        ("good.sgy --input good.sgy --set sparsity=1", 2, "Remove sparsity"),
        ("good.sgy --truth short.sgy", 1, "3 traces of 20 samples"),
        ("good.sgy --input coarse.sgy", 1, "at 4 ms"),
        ("good.sgy --truth zero.sgy", 1, "all zero"),
        ("good.sgy --input zero.sgy", 1, "no live samples"),
        ("broken.sgy --truth good.sgy", 1, "trace 2 of broken.sgy holds NaN"),
        ("missing.sgy --truth good.sgy", 1, "missing.sgy"),
    ],
)
def test_bad_input_gets_one_message(arguments, code, words):
    good = noise(3, 40)
    write(good=good, short=good[:, :20], zero=0 * good, broken=good * [[1], [np.nan], [1]])
    write(4, coarse=good)
    result = score(arguments)
    assert result.exit_code == code and words in result.stderr and not result.stdout
