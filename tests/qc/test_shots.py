"""Synthetic land shots, held against their own description by independent sums."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import segyio
from scenes import cli, read_segy
from scipy.signal import fftconvolve, hilbert

from smbd_cli.qc.synthetics.shots import LAND_RECIPE, Beds, LandSurvey, make_shots
from smbd_cli.qc.synthetics.stations import NearSurface, Spread, lay_out
from smbd_cli.qc.synthetics.wavelets import attenuated

NOISELESS = replace(LAND_RECIPE, snr_db=np.inf)
CLEAN = LandSurvey(Spread(shots=6, channels=24), samples=400, recipe=NOISELESS)
ALIKE = NearSurface(strength=0)


def shots_with(**changes):
    return make_shots(replace(CLEAN, **changes))


def rms(values, axis=None):
    return np.sqrt(np.mean(np.square(values, dtype=float), axis))


def one_bed(**options):
    """Return flat beds of which only the one at 400 ms reflects."""
    return Beds(np.eye(1, 400, 160)[0], **{"fold_ms": 0, "variation": 0} | options)


@pytest.mark.parametrize("lines", [1, 4])
def test_offsets_cdps_and_stations_follow_from_the_coordinates(lines):
    positions = lay_out(Spread(shots=14, channels=12, receiver_lines=lines))
    headers = positions.headers
    source = headers.source_x_m + 1j * headers.source_y_m
    receiver = headers.receiver_x_m + 1j * headers.receiver_y_m
    np.testing.assert_allclose(np.abs(headers.offset_m), np.abs(receiver - source), atol=1e-6)
    assert (headers.offset_m < 0).mean() == (0.5 if lines == 1 else 0)
    assert headers.channel.reshape(14, -1).tolist() == [list(range(1, 12 * lines + 1))] * 14
    for places, numbers in (
        (source, positions.source_index),
        (receiver, positions.receiver_index),
        (source + receiver, headers.cdp),
    ):
        together = np.abs(places[:, None] - places) < 1
        assert np.array_equal(together, numbers[:, None] == numbers)
    assert np.bincount(headers.cdp).max() > 1 and len(positions.receivers) > 12 * lines


def test_a_trace_is_its_truth_through_the_wavelet_and_its_two_stations():
    near_surface = NearSurface(rotation_deg=20, reversed_share=0.1, dead_share=0.01)
    shots = shots_with(near_surface=near_surface, recipe=replace(NOISELESS, q=np.inf))
    expected = fftconvolve(shots.truth, shots.wavelet[None], "same", axes=1)
    spectra = np.fft.rfft(expected, 2 * len(shots.sources.frequencies_hz) - 2)
    for stations, row in (
        (shots.sources, shots.source_index),
        (shots.receivers, shots.receiver_index),
    ):
        gains = stations.signs * 10 ** (stations.levels_db / 20)
        spectra = spectra * stations.spectra[row] * gains[row, None]
    np.testing.assert_allclose(shots.data, np.fft.irfft(spectra)[:, :400], atol=1e-5)
    assert np.bincount(shots.receivers.signs + 1).tolist() == [3, 1, 30]
    assert np.array_equal(shots.data.any(axis=1), shots.gains != 0)


def test_a_bed_lies_on_its_hyperbola_plus_the_statics_and_a_first_break_comes_before_it():
    shots = shots_with(beds=one_bed())
    statics = shots.sources.delays_ms[shots.source_index]
    statics = statics + shots.receivers.delays_ms[shots.receiver_index]
    expected = np.hypot(400, shots.headers.offset_m / 2.18) + statics
    centroids = shots.truth @ np.arange(0, 800, 2) / shots.truth.sum(axis=1)
    np.testing.assert_allclose(centroids, expected, atol=0.05)
    assert 3 < statics.std() < 9

    breaks = shots_with(beds=one_bed(first_breaks=True)).truth - shots.truth
    recorded = shots.first_break_ms > 0
    assert np.abs(2 * breaks.argmax(axis=1) - shots.first_break_ms)[recorded].max() <= 1.01


def test_beds_fold_and_change_along_the_line_and_only_avo_changes_them_with_offset():
    def bed(**options):
        shots = shots_with(spread=Spread(60, 48), beds=one_bed(**options), near_surface=ALIKE)
        return shots.truth.reshape(60, 48, -1)

    assert np.ptp(bed(fold_ms=12)[:, 24].argmax(axis=1)) >= 5
    assert np.ptp(bed(variation=0.3)[:, 24].sum(axis=1)) > 0.2
    np.testing.assert_allclose(bed().sum(axis=2), 1, atol=0.002)
    horizontal = np.arange(-470, 480, 20) / 2.18
    squared_sines = horizontal**2 / (horizontal**2 + 400**2)
    change = bed(avo=1)[0].sum(axis=1) - 1
    assert abs(change[0]) > 0.02
    np.testing.assert_allclose(change, change[0] * squared_sines / squared_sines[0], atol=0.002)


def test_station_filters_are_minimum_phase_and_vanish_with_their_strength():
    shots = shots_with()
    for stations in (shots.sources, shots.receivers):
        for spectra in (stations.spectra, 1 / stations.spectra):  # both are causal
            responses = np.fft.irfft(spectra)
            assert rms(responses[:, 400:]) < 0.002 * rms(responses)
        in_band = (stations.frequencies_hz > 10) & (stations.frequencies_hz < 70)
        assert 1 < (20 * np.log10(np.abs(stations.spectra[:, in_band]))).std() < 5
    alike = shots_with(near_surface=ALIKE)
    assert (alike.receivers.spectra == 1).all() and (alike.gains == 1).all()
    assert not alike.sources.delays_ms.any()


def test_absorption_keeps_the_onset_and_has_the_stated_q():
    wavelet = LAND_RECIPE.source.wavelet(2)
    late = attenuated(wavelet, 50, 400, causal=True)
    before, after = np.split(late, [len(late) // 2])
    assert np.abs(before).max() < 0.002 and np.abs(after[:12]).max() > 0.1
    ratio = np.abs(np.fft.rfft(late, 1000) / np.fft.rfft(wavelet, 1000))[30:120]
    slope = np.polyfit(np.fft.rfftfreq(1000)[30:120], np.log(ratio), 1)[0]
    assert -np.pi * 400 / slope == pytest.approx(50, rel=0.01)


@pytest.mark.parametrize("band_limited", [False, True])
def test_random_noise_and_noisy_traces_have_their_stated_size(band_limited):
    clean, recipe = shots_with().data, replace(LAND_RECIPE, snr_db=6, band_limited=band_limited)
    noise = shots_with(recipe=recipe).data - clean
    assert 20 * np.log10(rms(clean) / rms(noise)) == pytest.approx(6, abs=0.001)
    assert (rms(np.diff(noise)) < 0.7 * rms(noise)) == band_limited
    shots = shots_with(recipe=recipe, noisy_share=0.05)
    assert np.array_equal(rms(shots.data - clean, axis=1) > 2 * rms(clean), shots.noisy)
    assert shots.noisy.sum() == 7


def test_ground_roll_is_slow_and_dispersive_and_does_not_wrap_round():
    options = {"spread": Spread(1, 200), "samples": 600, "near_surface": ALIKE}
    clean = shots_with(**options)
    roll = shots_with(ground_roll=2, **options).data - clean.data
    assert rms(roll) == pytest.approx(2 * rms(clean.data), rel=1e-4)
    hertz, trace = np.fft.rfftfreq(600, 0.002), roll[clean.headers.offset_m == 310][0]
    low, high = (
        0.002 * np.abs(hilbert(np.fft.irfft(np.fft.rfft(trace) * band))).argmax()
        for band in np.exp(-(((hertz - np.array([[5], [16]])) / 3) ** 2))
    )
    assert 310 / 900 < low < high - 0.1 < 310 / 350
    assert np.abs(roll[np.abs(clean.headers.offset_m) > 500, :150]).max() < 1e-3 * roll.max()


@pytest.mark.parametrize("name", ["land.sgy", "land.su"])
def test_synth_writes_the_shots_with_their_headers(name, here):
    cli("synth", name, "--shots", 7, "--receiver-lines", 3, "--size", 10, 200)
    shots = make_shots(LandSurvey(Spread(7, 10, 3), samples=200))
    opener = segyio.su.open if name.endswith(".su") else segyio.open
    for path, samples in ((name, shots.data), (name.replace(".", ".truth."), shots.truth)):
        with opener(path, ignore_geometry=True) as file:
            assert np.array_equal(file.trace.raw[:], samples)
            assert set(file.attributes(71)[:]) == {-100}
            for byte, column in zip((9, 13, 21, 37, 73, 77, 81, 85), shots.headers, strict=True):
                scale = 100 if byte > 71 else 1
                assert np.abs(file.attributes(byte)[:] - scale * column).max() <= 0.5


def test_each_flag_changes_the_shots(here):
    np.save("well.npy", np.random.default_rng(0).laplace(0, 0.02, 90))
    features = "first-breaks avo ground-roll station-phase reversed-receivers dead-receivers"
    flags = [f"--add {feature}" for feature in (*features.split(), "noisy-traces")]
    flags += ["", "--station-variation 0", "--earth-seed 1", "--seed 1", "--wavelet vibroseis"]
    flags += ["--attenuation-q inf", "--reflectivity well.npy --interval-ms 2"]
    made = set()
    for flag in flags:
        cli("synth", "land.sgy", "--shots", 2, "--size", 8, 150, "--overwrite", *flag.split())
        made.add(read_segy("land.sgy").tobytes())
    assert len(made) == len(flags)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("--add ground-roll", 2, "unless you give --shots"),
        ("--shots 2 --inlines 3", 2, "--inlines has no use with --shots"),
        ("--shots 2 --size 10 30", 2, "before their first reflection"),
        ("--shots 1000000", 2, "made in memory"),
        ("--shots 2 --reflectivity line.npy --interval-ms 2", 1, "a single well"),
        ("--shots 2 --reflectivity zero.npy --interval-ms 2", 1, "no signal"),
    ],
)
def test_bad_options_get_one_message_and_leave_no_file(arguments, code, words, here):
    np.save("line.npy", np.ones((3, 50)))
    np.save("zero.npy", np.zeros(50))
    assert words in cli("synth", "land.sgy", *arguments.split(), code=code).stderr
    assert {path.suffix for path in Path().iterdir()} == {".npy"}
