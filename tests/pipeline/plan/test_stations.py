"""Raw land shots from file to file: what the stations gain, and what they must leave alone."""

from pathlib import Path

import numpy as np
import pytest
import yaml
from made_shots import COORDINATES, INTERVAL_MS, headers_of, in_band, land, likeness, ran, score
from scenes import blurred, cli, contents, correlation, read_segy, ricker

import smbd_cli
from smbd_cli.pipeline.plan.station_passes import PassObserver

pytestmark = pytest.mark.usefixtures("here")
OFF = {"stations.enabled": False}
SPIKING = {"method": "predictive", "predictive.each_trace": True}
SEEDS = range(2)


def column(rows, name, kind="receiver"):
    return np.array([float(row[name]) for row in rows if row["kind"] == kind])


def rough(values):
    """What changes from one station to the next, which is all that neighbours can measure."""
    return np.diff(values)


@pytest.mark.parametrize("seed", SEEDS)
def test_stations_beat_spiking_and_a_run_without_them(seed):
    shots = land(seed)
    found, without, spiked = (ran(shots, settings) for settings in (None, OFF, SPIKING))
    ours = score(found.result, shots)
    assert ours > score(without.result, shots) + 0.05 and ours > score(spiked.result, shots) + 0.1
    assert not found.summary.warnings and not without.stations
    for name, truth in (("level_db", "levels_db"), ("delay_ms", "delays_ms")):
        true_values = getattr(shots.receivers, truth)
        assert correlation(rough(column(found.stations, name)), rough(true_values)) > 0.9
    assert np.allclose(column(found.stations, "x"), shots.receivers.positions_m[:, 0], atol=0.01)
    assert column(found.stations, "traces", "source").tolist() == [32] * 12


def test_a_survey_in_3d_gains_too():
    shots = land(shots=16, channels=16, lines=3)
    assert score(ran(shots).result, shots) > score(ran(shots, OFF).result, shots) + 0.05


@pytest.mark.parametrize("seed", SEEDS)
def test_one_shot_gains_and_stations_that_do_not_differ_lose_nothing(seed):
    for shots, least in (
        (land(seed, shots=1, channels=64), 0.02),
        (land(seed, near={"strength": 0}), -0.005),
    ):
        assert score(ran(shots).result, shots) > score(ran(shots, OFF).result, shots) + least


def test_a_phase_that_is_not_minimum_is_measured_from_the_neighbours():
    turned, plain = (land(snr_db=20, near={"rotation_deg": deg}) for deg in (30, 0))
    cross = (in_band(ran(turned).result) * in_band(ran(plain).result).conj()).sum(axis=1)
    by_receiver = np.bincount(turned.receiver_index, cross.real) + 1j * np.bincount(
        turned.receiver_index, cross.imag
    )
    left = np.angle(by_receiver[1:] * by_receiver[:-1].conj(), deg=True)
    assert left.std() < 0.6 * rough(turned.receivers.rotations_deg).std()


def test_the_order_of_the_traces_does_not_matter():
    shots = land(channels=48, shots=8)
    headers, whole = shots.headers, ran(shots).result
    for keys in (
        (headers.shot, shots.receiver_index),
        (headers.offset_m, headers.cdp),
        (headers.shot, headers.channel),
    ):
        assert np.array_equal(ran(shots, rows=np.lexsort(keys)).result, whole)


@pytest.mark.parametrize("missing", [(21,), (21, 37)], ids=["offsets", "channels"])
def test_without_coordinates_the_roll_is_found_from_the_data(missing):
    shots = land()
    found = ran(shots, headers=headers_of(shots, (*COORDINATES, *missing)))
    assert found.summary.chosen["stations"]["receivers"] == len(shots.receivers.gains)
    assert score(found.result, shots) > score(ran(shots, OFF).result, shots) + 0.05
    assert column(found.stations, "number", "source").tolist() == list(range(1, 13))


def test_the_receivers_of_a_streamer_are_its_channels():
    shots = land(near={"strength": 0})
    headers = headers_of(shots)
    for header in headers:  # each shot lies on a track of its own
        header[77], header[85] = (header[byte] + 3000 * header[9] for byte in (77, 85))
    found = ran(shots, headers=headers)
    assert column(found.stations, "number").tolist() == list(range(1, 33))


def test_absurd_coordinates_get_one_warning_and_no_stations():
    shots, rng = land(shots=4), np.random.default_rng(0)
    headers = [own | {81: int(rng.integers(1, 10**8))} for own in headers_of(shots)]
    found = ran(shots, {"geometry.gather_byte": 9}, headers=headers)
    (warning,) = found.summary.warnings
    assert "No stations" in warning and "bytes 73 to 88" in warning and not found.stations
    assert np.array_equal(found.result, ran(shots, OFF).result)


@pytest.mark.parametrize("seed", SEEDS)
def test_reversed_and_dead_stations_are_named(seed):
    shots, signs = land(seed), np.ones(54)
    signs[[8, 23, 24, 41]], signs[[15, 33]] = -1, 0
    data = shots.data * signs[shots.receiver_index, None]
    hiss = shots.receiver_index == 15  # and the other one is silent
    data[hiss] = np.random.default_rng(seed).normal(0, data.std(), data[hiss].shape)
    data[shots.source_index == 7] *= -1
    found = ran(shots, data=data)
    assert np.flatnonzero(column(found.stations, "reversed", "source")).tolist() == [7]
    recorded = column(found.stations, "traces") > 2
    assert np.array_equal(column(found.stations, "reversed")[recorded], signs[recorded] < 0)
    assert np.array_equal(column(found.stations, "dead")[recorded], signs[recorded] == 0)
    assert all(word in " ".join(found.summary.remarks) for word in ("Reversed", "Dead"))
    flipped = (signs < 0)[shots.receiver_index] ^ (shots.source_index == 7)
    turned = ran(shots, {"stations.remove_reversals": True}, data=data).result
    assert np.array_equal(turned, found.result * np.where(flipped, -1, 1)[:, None])


def test_times_and_levels_stay_as_recorded_unless_asked():
    shots = land(snr_db=20, near={"level_db": 5})
    kept = ran(shots).result
    removed = ran(shots, {"stations.remove_delays": True, "stations.remove_levels": True}).result
    spreads = [
        np.log(np.linalg.norm(x, axis=1) / g).std()
        for x in (kept, removed)
        for g in (shots.gains, 1)
    ]
    assert spreads[0] < 0.4 * spreads[1] and spreads[3] < 0.4 * spreads[2]
    assert (
        likeness(removed[1:], removed[:-1], 0).mean()
        > likeness(kept[1:], kept[:-1], 0).mean() + 0.15
    )


@pytest.mark.parametrize("removed", [False, True])
def test_the_side_files_rebuild_the_predicted_traces(removed):
    shots, keys = land(shots=6), ("remove_delays", "remove_levels")
    found = ran(shots, {"patch.length_ms": 5000, "stations": dict.fromkeys(keys, removed)})
    (wavelet,), filters = read_segy("out.wavelets.sgy"), read_segy("out.stations.sgy")
    rebuilt = blurred(found.result, wavelet)
    for trace, source, receiver in zip(
        rebuilt, shots.source_index, shots.receiver_index, strict=True
    ):
        for own in (filters[source], filters[6 + receiver]):
            trace[:] = np.convolve(trace, own, "same")
    error = np.linalg.norm((rebuilt - found.predicted)[:, :300]) / np.linalg.norm(found.predicted)
    assert error < 0.03 and correlation(found.predicted, shots.data) > 0.95


@pytest.mark.parametrize("seed", SEEDS)
def test_ground_roll_and_noisy_traces_bend_neither_the_wavelet_nor_the_gain(seed):
    beds = {"avo": 1.0}
    clean, noisy = (land(seed, 8, 64, beds=beds, ground_roll=x, noisy_share=x / 50) for x in (0, 2))
    wanted, found = ran(clean).shaped, ran(noisy).shaped
    alike = likeness(found, wanted, 0)
    beside = np.convolve(noisy.noisy, [1, 0, 1], "same") > 0
    assert alike.mean() > 0.8 and alike[beside].mean() > alike.mean() - 0.05
    assert (
        alike.mean()
        > likeness(ran(noisy, {"refine.bursts": False}).shaped, wanted, 0).mean() + 0.03
    )
    ours, theirs = (in_band(x, (24, 30, 50, 60)) for x in (found, wanted))
    classes = (np.abs(clean.headers.offset_m) // 200).astype(int)
    gains = np.bincount(classes, np.vecdot(theirs, ours).real) / np.bincount(
        classes, np.vecdot(theirs, theirs).real
    )
    assert np.ptp(20 * np.log10(gains)) < 2


def test_amplitude_against_offset_stays_out_of_the_stations():
    shots = land(near={"strength": 0}, snr_db=20)
    gain = np.exp(np.abs(shots.headers.offset_m) / 250)[:, None]
    found = ran(shots, {"stations.remove_levels": True}, data=shots.data * gain)
    assert column(found.stations, "level_db").std() < 0.7
    assert np.log(np.linalg.norm(found.result / gain, axis=1)).std() < 0.15


@pytest.mark.parametrize("seed", SEEDS)
def test_half_a_line_ties_with_the_whole(seed):
    shots, half = land(seed, shots=16), np.arange(8 * 32)
    assert likeness(ran(shots, rows=half).shaped[half], ran(shots).shaped[half], 0).mean() > 0.93


def test_time_zero_is_the_onset_unless_a_setting_or_an_old_record_says_otherwise():
    shots = land(shots=4)
    assert ran(shots).summary.chosen["time_zero"] == "onset"
    for wavelet in read_segy("out.wavelets.sgy"):
        before, after = np.split(wavelet, [len(wavelet) // 2])
        assert before @ before < 0.02 * (after @ after) and after[np.abs(after) > 0.25][0] > 0
    as_before = OFF | {"wavelet.time_zero": "envelope", "refine.bursts": False}
    expected = ran(shots, as_before)
    assert expected.summary.chosen["time_zero"] == "envelope"
    record = yaml.safe_load(Path("out.run.yaml").read_text()) | {"version": 3}
    del record["stations"], record["wavelet"]["time_zero"], record["refine"]["bursts"]
    Path("old.yaml").write_text(yaml.safe_dump(record))
    again = ran(shots, config="old.yaml")
    assert np.array_equal(again.result, expected.result) and not again.stations


@pytest.mark.parametrize("processing", ["zero phase", "deconvolved"])
def test_processed_shots_keep_their_phase(processing):
    shots = land(near={"strength": 0}, beds={"first_breaks": True})
    data = blurred(shots.truth, ricker(period=9))
    if processing == "deconvolved":
        gain = np.interp(np.fft.rfftfreq(640, INTERVAL_MS / 1000), [4, 9, 45, 58], [0, 1, 1, 0])
        data = np.fft.irfft(np.fft.rfft(ran(shots, SPIKING).result, 640) * gain)[:, :320]
    found = ran(shots, data=data)
    assert found.summary.chosen["time_zero"] == "envelope"
    assert abs(np.angle(np.vdot(in_band(data), in_band(found.shaped)), deg=True)) < 10


def test_a_design_has_the_onset_and_each_file_its_stations():
    shots = land()
    alone = ran(shots)
    smbd_cli.design(["in.sgy"], "survey.yaml")
    applied = ran(shots, design="survey.yaml")
    assert score(applied.result, shots) > score(alone.result, shots) - 0.05
    assert likeness(applied.shaped, alone.shaped, 2).mean() > 0.85 and applied.stations
    text = Path("survey.yaml").read_text()
    Path("old.yaml").write_text(text.replace("version: 2", "version: 1"))
    assert not ran(shots, design="old.yaml").stations


def test_the_bytes_depend_neither_on_the_workers_nor_on_an_interruption(monkeypatch):
    ran(land(shots=36, channels=16))
    expected, tiles = contents(), []

    def interrupt(self, traces):
        tiles.append(traces)
        if len(tiles) == 5:  # in the second pass
            raise KeyboardInterrupt

    options = {"shaped": "shaped.sgy", "predicted": "predicted.sgy", "overwrite": True}
    smbd_cli.run("in.sgy", "out.sgy", jobs=2, **options)
    assert contents() == expected
    for name in set(expected) - {"in.sgy"}:
        Path(name).unlink()
    monkeypatch.setattr(PassObserver, "measured", interrupt)
    with pytest.raises(KeyboardInterrupt):
        smbd_cli.run("in.sgy", "out.sgy", **options)
    (records,) = Path().glob(".*/*/*.records")
    records.write_bytes(records.read_bytes() + bytes(1000))  # as a kill in mid-write leaves it
    smbd_cli.run("in.sgy", "out.sgy", resume=True, **options)
    assert contents() == expected and len(tiles) == 6
    assert not list(Path().glob(".*"))


def test_a_file_in_the_way_of_the_station_table_is_not_replaced():
    ran(land(shots=3))
    Path("new.stations.csv").write_text("a survey's own table")
    assert "new.stations.csv exists" in cli("run", "in.sgy", "new.sgy", code=2).stderr
    done = cli("run", "in.sgy", "other.sgy")
    assert "Measuring the stations, pass 2 of 2" in done.stderr
    cli("run", "in.sgy", "new.sgy", "--set", "stations.enabled=false")
    assert Path("new.stations.csv").read_text() == "a survey's own table"


def test_spiking_each_trace_whitens_each_trace():
    shots = land(shots=3, snr_db=30)

    def scatter(settings):
        power = np.abs(in_band(ran(shots, settings).result)[:, 50:200]) ** 2
        bands = np.log(power.reshape(len(power), 5, -1).sum(axis=2))
        return (bands - bands.mean(axis=1, keepdims=True)).std(axis=0).mean()

    assert scatter(SPIKING) < 0.5 * scatter({"method": "predictive"})


def test_shots_that_share_no_reflectors_are_neither_joined_nor_called_reversed():
    first, second = (land(seed, shots=2) for seed in SEEDS)
    shots = land(shots=4)
    data = np.concatenate([first.data[:32], second.data[:32], -first.data[32:], second.data[32:]])
    apart, together = ran(shots, data=data).summary.chosen, ran(shots).summary.chosen
    assert apart["patch_inlines"] == 1 < together["patch_inlines"]
    assert not apart["stations"]["reversed"]
