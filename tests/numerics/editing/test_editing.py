"""The editing alone: what it finds, and above all what it leaves."""

from dataclasses import fields

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scenes import blurred, ricker, section

from smbd_cli.numerics.editing.damage import EDITS, KINDS, edit
from smbd_cli.numerics.signal.band import measure_band
from smbd_cli.segy import Overrides, Reader, probe
from smbd_cli.settings.schema import Edit

CLEAN = section(traces=32, samples=600).data
TIMES = 0.002 * np.arange(600)
OWN_SHARE = 0.25  # the signal's own part at the frequency of a hum goes with it
seeded = settings(max_examples=40, derandomize=True, deadline=None, database=None)


def edited(data, edits=EDITS, interval_ms=2):
    """The section in the input's units, the kinds of damage found, and all that was found."""
    data = np.array(data, np.float32, order="C")
    found = edit(data, interval_ms, edits)
    counts = dict(zip(KINDS, found.counts.sum(axis=0).tolist(), strict=True))
    return data * found.gains[:, None], {kind: n for kind, n in counts.items() if n}, found


def put(place, value, data=CLEAN):
    data = data.copy()
    data[place] = value
    return data


def hum(hertz, size=1.0, seed=0):
    random = np.random.default_rng(seed)
    phases, sizes = random.uniform([0, 0.5], [7, 1], (32, 2)).T[..., None]
    return size * sizes * np.sin(2 * np.pi * hertz * TIMES + phases)


def shot(seed, decay=1.6, period=20):
    """Aliased coda behind the first break, at a level that falls steeply with offset."""
    random, offset = np.random.default_rng(seed), np.abs(np.arange(32) - seed % 32)[:, None]
    late = np.arange(600) - (2 + 11 * offset)
    coda = random.normal(size=late.shape) * (late >= 0) * np.exp(-abs(late) / 40)
    traces = blurred(coda, ricker(period=period)) + 1e-3 * random.normal(size=late.shape)
    return traces / (0.1 + offset) ** decay


DAMAGED = {
    "mutes": put(np.s_[:, :50], 0),
    "nulls": put(np.s_[4:9, 100:140], -999.25),
    "glitches": put(np.s_[:, 0], 9),
    "spikes": put(np.s_[4, 100], 90),
    "wild_traces": put(4, 1e4 * np.random.default_rng(0).normal(size=600)),
    "clipping": CLEAN.clip(-0.5, 0.5),
    "bias": CLEAN + 1,
    "hum": CLEAN + hum(50),
}


@pytest.mark.parametrize("name", [field.name for field in fields(Edit)])
def test_each_setting_switches_its_own_editing(name):
    data = np.float32(DAMAGED[name])
    assert len(edited(data, [name])[1]) == 1
    result, counts, found = edited(data, [])
    assert not counts and found.observed.all()
    np.testing.assert_array_equal(result, data)


@pytest.mark.parametrize("scale", [1e-3, 1, 3000])
@pytest.mark.parametrize("null", [-999.25, -9999, -999.99, 99999, -32768, 1e30, -1e37, 12345.6])
def test_runs_of_any_null_value_are_left_out(null, scale):
    data = put(np.s_[4:9, 100:140], null, CLEAN * scale)
    _, counts, found = edited(data)
    assert counts == {"null_samples": 200} and not found.observed[4:9, 100:140].any()


@pytest.mark.parametrize(("null", "scale"), [(-999.25, 1), (-999.25, 3000), (-9999, 1), (1e30, 1)])
def test_scattered_customary_nulls_are_left_out(null, scale):
    places = np.random.default_rng(0).random(CLEAN.shape) < 0.02
    _, counts, found = edited(put(places, null, CLEAN * scale))
    assert counts == {"null_samples": places.sum()} and (found.observed != places).all()


def test_coarse_steps_and_long_clipped_peaks_are_no_nulls():
    slow = section(32, 600, 60, spacing=60, wavelet=ricker(period=80, half_length=120)).data
    for data in (np.rint(slow * 9) + 20, slow.clip(-0.3, 0.3), put(5, -999, np.rint(CLEAN * 2e3))):
        assert "null_samples" not in edited(data)[1]


@pytest.mark.parametrize("muted", [0, 3, 40])
@pytest.mark.parametrize("glitch", [[6], [-6, 5], [0, 0, 8], [1e9], [30, -15, 8, -4, 2]])
def test_a_glitch_in_the_first_samples_is_left_out(glitch, muted):
    right = put(np.s_[:, :muted], 0)
    result, counts, _ = edited(put(np.s_[:, : len(glitch)], glitch, right))
    assert "glitch_samples" in counts and not result[:, : len(glitch)].any()
    np.testing.assert_array_equal(result[:, 8:], right[:, 8:])


@pytest.mark.parametrize("period", [5, 8, 12.5, 30])
def test_an_event_at_the_first_sample_is_no_glitch(period):
    scene = section(8, 300, 60, spacing=60, wavelet=ricker(period=period)).clean[:1]
    for first in range(10, 60):
        assert "glitch_samples" not in edited(np.tile(scene[:, first:], (8, 1)))[1]


@pytest.mark.parametrize(
    ("lines", "named"),
    [
        ({50: 1}, {50}),
        ({60: 0.5}, {60}),
        ({49.8: 30}, {50}),
        ({60.1: 3, 180.3: 0.3}, {60, 180}),
        ({150: 0.1}, {150}),
        ({16.67: 1}, {16.7}),
    ],
)
def test_hum_is_subtracted(lines, named):
    result, counts, found = edited(CLEAN + sum(hum(f, size) for f, size in lines.items()))
    assert found.hum_hz == named and counts == {"humming_traces": 32}
    assert np.linalg.norm(result - CLEAN) < OWN_SHARE * np.linalg.norm(CLEAN)


def test_hum_may_swell_and_differ_in_frequency_from_trace_to_trace():
    hertz = np.random.default_rng(1).uniform(49.85, 50.15, (32, 1))
    result, _, found = edited(CLEAN + hum(hertz, 3) * (0.3 + TIMES))
    assert found.hum_hz == {50}
    assert np.linalg.norm(result - CLEAN) < 1.5 * OWN_SHARE * np.linalg.norm(CLEAN)


def test_hum_on_a_few_traces_spares_the_others_and_their_mutes():
    right = put(np.s_[:, :80], 0)
    result, counts, _ = edited(right + hum(50, 2) * (right != 0) * (np.arange(32) < 3)[:, None])
    assert counts["humming_traces"] == 3 and not result[:, :80].any()
    np.testing.assert_array_equal(result[3:], right[3:])
    assert np.linalg.norm(result[:3] - right[:3]) < OWN_SHARE * np.linalg.norm(right[:3])


def test_hum_is_found_beneath_the_first_breaks_of_a_shot():
    right = shot(10, decay=0)
    result, _, found = edited(right + hum(50, 0.02))
    assert found.hum_hz == {50} and np.abs(result - right).max() < 0.004


@seeded
@given(st.integers(0, 999), st.sampled_from([3, 10, 22, 50]), st.sampled_from([0, 20, 80]))
def test_clean_sections_are_left_as_they_are(seed, spacing, snr_db):
    data = section(24, 200 + seed, snr_db, seed=seed, spacing=spacing).data
    result, counts, _ = edited(data)
    assert not counts
    # Not exactly: a tail that float32 cannot resolve beside the peak is set to zero by design.
    np.testing.assert_allclose(result, data, rtol=0, atol=2.0**-24 * np.abs(data).max())


@seeded
@given(st.integers(0, 999), st.floats(0, 5), st.floats(0, 3), st.sampled_from([5, 10, 20]))
def test_a_shot_loses_nothing_whatever_its_levels(seed, decay, decades, period):
    gains = 10 ** np.random.default_rng(seed).uniform(-decades, decades, (32, 1))
    data = shot(seed, decay, period) * gains
    levels = np.abs(data).mean(axis=1)
    assume(levels.max() < 2**23 * levels.min())  # past a recorder's range, a trace is wild
    result, counts, found = edited(data)
    assert not counts and found.observed.all()
    np.testing.assert_allclose(result, data, rtol=1e-5)


@pytest.mark.parametrize("traces", [1, 32])
def test_impulsive_traces_keep_their_spikes(traces):
    random = np.random.default_rng(0)
    data = (random.random((traces, 600)) < 0.01) + 0.01 * random.normal(size=(traces, 600))
    assert not edited(data)[1]


@pytest.mark.parametrize(
    "pattern",
    ["npra_31_81.sgy", "stacks/*", "field/*.su", "field/*.s*gy", "field/oz*", "format/*y"],
)
def test_public_data_raises_no_false_alarm(public_data, pattern):
    paths = list(public_data.glob(pattern))
    assert paths
    for path in paths:
        layout = probe(path, Overrides(whole_traces=True))
        with Reader(layout) as reader:
            data = reader.read(np.arange(layout.traces)).samples
        for part in np.array_split(data, -(-len(data) // 64)):
            counts = edited(part, interval_ms=layout.interval_ms)[1]
            # One trace of the land line holds one value for 25 samples, which is a true alarm.
            if path.name == "land_line.sgy" and counts.get("null_samples") == 25:
                del counts["null_samples"]
            found = counts.keys()
            assert found <= {"muted_samples", "dead_traces", "biased_traces", "clipped_samples"}


@pytest.mark.parametrize(("name", "only_noise"), [("ozdata.16", [1]), ("cdp700.su", [])])
def test_no_live_channel_of_a_field_gather_is_lost_for_being_loud(public_data, name, only_noise):
    with Reader(layout := probe(public_data / "field" / name)) as reader:
        data = reader.read(np.arange(layout.traces)).samples
    lost = [k for k, row in enumerate(data) if edited(put(k, 1e4 * row, data), ["wild_traces"])[1]]
    assert lost == only_noise


@pytest.mark.parametrize(("low", "high"), [(25, 35), (8, 12), (10, 60), (80, 110)])
def test_the_dominant_frequency_is_the_middle_of_a_flat_band(low, high):
    hertz = np.fft.rfftfreq(1000, 0.004)
    spectra = np.fft.rfft(np.random.default_rng(0).normal(size=(40, 1000)))
    band = measure_band([np.float32(np.fft.irfft(spectra * ((hertz > low) & (hertz < high))))])
    assert band.dominant_hz(4) == pytest.approx((low + high) / 2, rel=0.05)
