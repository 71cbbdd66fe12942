"""Patches that narrow where the wavelet drifts along a line."""

import numpy as np
import pytest
import yaml
from scenes import cli, correlation, section, write_segy

import smbd_cli
from smbd_cli.numerics.lateral.drift import drift, log_frequencies

# A line is two wide patches long. A drift in one patch alone is not followed, since a low-fold end
# looks the same.
PERIOD, WIDE, TRACES, SAMPLES = 12.5, 256, 512, 500


def line(stretch, seed=0, snr_db=15, spacing=22):
    """The data and its truth. The wavelet's log frequency is raised by `stretch` at each trace."""
    truth = section(TRACES, SAMPLES, seed=seed, spacing=spacing).truth
    squared = np.outer(np.exp(-stretch), np.fft.rfftfreq(2 * SAMPLES) * PERIOD) ** 2
    clean = np.fft.irfft(np.fft.rfft(truth, 2 * SAMPLES) * squared * np.exp(-squared))[:, :SAMPLES]
    noise = np.random.default_rng(seed).standard_normal(clean.shape) * 10 ** (-snr_db / 20)
    return (clean + clean.std() * noise).astype(np.float32), truth


def ramp(rise):
    """Up by so much along the first of two wide patches, and down along the second."""
    return rise * (0.5 - np.abs(np.linspace(-1, 1, TRACES)))


def measured(data):
    return drift([log_frequencies(patch, WIDE // 8, PERIOD) for patch in np.split(data, 2)], 1)


def width(data, settings=None, **options):
    return smbd_cli.deconvolve(data, 2, settings, **options).summary.chosen["patch_traces"]


@pytest.mark.parametrize("spacing", [3, 22])
@pytest.mark.parametrize("rise", [0, -0.2, 0.4])
def test_the_step_between_the_halves_is_measured(rise, spacing):
    found = [measured(line(ramp(rise), seed, 25, spacing)[0]) for seed in range(4)]
    assert np.mean(found) == pytest.approx(abs(rise) / 2, rel=0.3, abs=0.01)


def test_steep_dips_and_louder_noise_are_no_drift():
    data, _ = line(ramp(0), snr_db=30)
    middle = ramp(1) > 0
    bent = np.array(list(map(np.roll, data, 3 * np.cumsum(middle))))
    noisier = np.where(middle[:, None], line(ramp(0), snr_db=10)[0], data)
    assert measured(noisier) < 0.04 and measured(bent) < 0.04


def test_a_change_at_one_time_is_geology():
    data, _ = line(ramp(0))
    data[:, :100] = line(ramp(0.6))[0][:, :100]
    assert measured(data) < 0.02


def test_noise_silence_and_short_traces_show_none():
    noise = np.random.default_rng(0).standard_normal((TRACES, SAMPLES), np.float32)
    noise[:, 1:] += noise[:, :-1] * (0.5 + ramp(1))[:, None]
    assert measured(noise) == measured(0 * noise) == measured(np.nan * noise) == 0
    assert measured(noise[:, :40]) == measured(noise[:, :0]) == 0


def test_a_drifting_wavelet_is_followed():
    gains = []
    for seed in range(3):
        data, truth = line(ramp(0.6), seed)
        results = (smbd_cli.deconvolve(data, 2, keys) for keys in ({}, {"patch.traces": WIDE}))
        narrow, wide = (correlation(result.reflectivity, truth) for result in results)
        gains.append(narrow - wide)
    assert np.mean(gains) > 0.02


@pytest.mark.parametrize(("rise", "traces"), [(0, 256), (0.14, 128), (0.6, 64)])
def test_patches_are_as_wide_as_the_drift_allows(rise, traces):
    assert np.median([width(line(ramp(rise), seed, 25)[0]) for seed in range(3)]) == traces


def test_a_low_fold_end_does_not_narrow_the_line():
    data, _ = line(np.minimum(np.arange(TRACES) / 100 - 0.6, 0))
    assert width(data) == width(data[:WIDE]) == WIDE


def test_one_wavelet_for_all_needs_no_narrow_patches():
    data, _ = line(ramp(0.6))
    assert width(data, {"refine.local_wavelet": False}) == WIDE
    assert width(data, wavelet=section().wavelet) == WIDE
    assert width(data, {"method": "predictive"}) == 128


def test_a_surveys_design_holds_the_narrow_width(here):
    write_segy(here / "line.sgy", line(ramp(0.6))[0])
    cli("design", "line.sgy", "--output", "survey.yaml")
    assert yaml.safe_load((here / "survey.yaml").read_text())["patch"]["traces"] == 64
    assert width(line(ramp(0))[0], design="survey.yaml") == 64


@pytest.mark.parametrize(("rise", "traces"), [(0, 1024), (0.08, 256)])
def test_a_long_line_has_wider_patches_if_its_wavelet_holds(rise, traces):
    stretch = rise * (0.5 - np.abs(np.linspace(-1, 1, 4 * TRACES)))
    data = np.concatenate([line(part, snr_db=25)[0] for part in np.split(stretch, 4)])
    assert width(data[:, :400]) == traces
