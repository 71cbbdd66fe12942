"""One design for the lines of a survey, and the runs that apply it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from scenes import (
    cli,
    contents,
    correlation,
    read_rows,
    read_segy,
    ricker,
    section,
    write_segy,
)
from scipy import signal

import smbd_cli
from smbd_cli.methods import Patch
from smbd_cli.numerics.lateral.redundancy import Piece, pooled_evidence
from smbd_cli.numerics.signal.phase import peak_and_phase
from smbd_cli.pipeline.design import files
from smbd_cli.pipeline.design.pooling import Reservoir
from smbd_cli.pipeline.execute.journal import Journal
from smbd_cli.pipeline.inputs.survey import open_survey
from smbd_cli.pipeline.inputs.tiling import FixedTiling
from smbd_cli.pipeline.plan.planning import make_plan
from smbd_cli.settings import resolve

PHASE, DESIGN = 60, "survey.design.yaml"
LINES = [f"{name}.sgy" for name in "abcd"]


def line(seed, **changes):
    return section(
        **{"traces": 24, "samples": 600, "snr_db": 10, "phase_deg": PHASE} | changes, seed=seed
    )


@pytest.fixture(scope="module")
def designed(tmp_path_factory):
    """Four lines of unlike geology and gain. The last has twice the others' sample rate."""
    folder = tmp_path_factory.mktemp("survey")
    for seed, name in enumerate(LINES[:-1]):
        write_segy(folder / name, line(seed).data * 100.0**seed)
    write_segy(folder / LINES[-1], signal.resample_poly(line(3).data, 2, 1, axis=1), 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, cli("design", *LINES, "--output", DESIGN, "--json")


@pytest.fixture
def survey(designed, here):
    shutil.copytree(designed[0], here, dirs_exist_ok=True)
    return designed[1]


def applied(traces, interval_ms=2, settings=None, **options):
    return smbd_cli.deconvolve(traces, interval_ms, settings, design=DESIGN, **options)


def test_it_finds_the_phase_and_says_how_sure_it_is(survey):
    summary = json.loads(survey.stdout)
    assert summary["chosen"]["phase_deg"] == pytest.approx(PHASE, abs=12)
    assert summary["chosen"]["files"] == 4 and summary["chosen"]["evidence"] > 1.4
    assert not summary["misfits"] and not summary["warnings"]
    assert all(words in survey.stderr for words in ("Sampling 4 files", "confidence", "None can"))


def test_the_order_and_the_names_of_the_files_do_not_matter(survey):
    for name, other in zip(LINES, "zyxw", strict=True):
        Path(name).rename(f"{other}.sgy")
    smbd_cli.design(["y.sgy", "w.sgy", "z.sgy", "x.sgy"], "again.yaml")
    first, again = (yaml.safe_load(Path(name).read_text()) for name in (DESIGN, "again.yaml"))
    assert first.pop("provenance")["inputs"] == LINES
    assert again.pop("provenance") and again == first


def test_the_sample_is_bounded_and_the_same_in_any_order():
    random = np.random.default_rng(0)
    shapes = [(8, random.integers(5_000, 15_000)) for _ in range(60)]
    samples = [[Patch(random.random(shape, "f4"), np.ones(shape, bool))] * 2 for shape in shapes]
    kept = []
    for order in (samples, samples[::-1] + samples[:5]):
        reservoir = Reservoir()
        for sample in order:
            reservoir.add(sample, 2)
        kept.append([(file, id(patch)) for file, patch in reservoir.sample(2)])
    assert kept[0] == kept[1]
    assert 20 < len(kept[0]) == len({file for file, _ in kept[0]}) < 48  # one from each, first


def test_only_new_reflectors_add_evidence():
    def evidence(sections):
        pieces = [Piece(k, 0, data, data != 0) for k, data in enumerate(sections)]
        return pooled_evidence(pieces, 12)

    assert evidence(np.split(section(traces=96, samples=800, spacing=3).data, 12)) == 1
    assert 2.5 < evidence([line(seed, spacing=3).data for seed in range(12)]) < 5


def test_every_line_gets_one_phase_time_and_polarity(survey):
    """Even one that is too short and noisy to show them, or has another interval and start."""
    weak = line(7, samples=200, snr_db=0, spacing=3)
    coarse = signal.resample_poly(line(8).data[:, 100:], 1, 2, axis=1)
    results = applied(line(9).data / 1e6), applied(weak.data), applied(coarse, 4, start_ms=200)
    for result, interval_ms in zip(results, (2, 2, 4), strict=True):
        assert not any("design" in warning for warning in result.summary.warnings)
        for time, phase in map(peak_and_phase, result.wavelets):
            assert abs(time * interval_ms) < 1 and phase == pytest.approx(PHASE, abs=15)
    assert correlation(results[0].reflectivity, line(9).truth) > 0.7
    assert len({str(result.summary.chosen["shaped_bands"][0]) for result in results}) == 1


def test_the_design_holds_its_test_and_the_end_of_its_shaped_band(survey):
    design = resolve(design=Path(DESIGN)).survey_design
    summary = applied(line(7, spacing=1).data).summary
    assert summary.beyond_band == design.found.beyond_band > 0.8
    assert summary.chosen["shaped_taper"] == design.shaped_taper > 1.5
    assert any("withheld" in remark for remark in summary.remarks)


def test_one_setting_gives_two_vintages_the_same_wavelets_at_the_same_times(survey):
    base, monitor = line(5).data, 3 * line(5, wavelet=ricker(PHASE, 13.5)).data[:, 40:570]
    held = {"refine.local_wavelet": False}
    first, second = applied(base, 2, held), applied(monitor, 2, held, start_ms=80)
    assert len(first.patches) > 1 and np.array_equal(first.wavelets, second.wavelets)
    assert [row.end_ms for row in first.patches[:-1]] == [row.end_ms for row in second.patches[:-1]]
    assert not np.allclose(applied(monitor, start_ms=80).wavelets, second.wavelets, atol=0.01)


@pytest.mark.parametrize("overlap", [0, 0.25, 0.5])
def test_patches_at_fixed_times_cover_any_range_once(overlap):
    tiling = FixedTiling(size=21, overlap=overlap, length=20.6, origin=-3.3)
    for first, length in np.random.default_rng(0).integers(1, 120, (200, 2)).tolist():
        weights = np.zeros(first + length)
        for span in tiling.spans(length, first):
            weights[span.slice] += span.weights()
        assert np.allclose(weights[first:], 1) and not weights[:first].any()


def test_the_wavelet_changes_with_time_even_beyond_the_design_window(here):
    early, late = (line(0, wavelet=ricker(0, period), spacing=3).data for period in (10, 20))
    write_segy("a.sgy", np.hstack([early, late]))
    smbd_cli.design(["a.sgy"], DESIGN, {"design.end_ms": 1000})
    wavelets = applied(np.hstack([early, late]), 2, {"refine.local_wavelet": False}).wavelets
    first, last = (np.std(np.diff(wavelet)) / np.std(wavelet) for wavelet in wavelets[[0, -1]])
    assert first > 1.5 * last


MISFITS = {
    "its band is": lambda: line(4, wavelet=ricker(PHASE, 24)).data,
    "deg from the design's": lambda: line(4, phase_deg=PHASE - 90, snr_db=20).data,
    "it rings with a period of": lambda: signal.lfilter([1], [1, *[0] * 34, -0.6], line(4).data),
    "only noise": lambda: np.random.default_rng(0).standard_normal((24, 600)),
    "and the design only from 0": lambda: line(4, samples=1000).data,
}


def test_a_file_fits_if_only_its_water_rings(survey):
    wet = applied(signal.lfilter([1], [1, *[0] * 34, 0.6], line(4).data))
    assert not wet.summary.warnings
    assert correlation(wet.shaped, applied(line(4).data).shaped) > 0.97


@pytest.mark.parametrize("words", MISFITS)
def test_a_file_that_does_not_fit_is_told_how(survey, words):
    warnings = applied(MISFITS[words]()).summary.warnings
    assert any("does not fit the design" in text and words in text for text in warnings), warnings


def test_a_file_that_disagrees_or_is_empty_is_named(survey):
    write_segy("odd.sgy", MISFITS["its band is"]())
    write_segy("empty.sgy", np.zeros((24, 600)))
    summary = smbd_cli.design([*LINES, "odd.sgy", "empty.sgy"], DESIGN, overwrite=True)
    assert list(summary.misfits) == ["odd.sgy"] and summary.chosen["files"] == 4  # the good ones
    assert [text.split(".")[0] for text in summary.warnings] == ["empty", "odd"]


ODD_FILES = {
    "a lower band and a longer record": lambda: (line(4).data, 6),
    "a higher band and a longer record": lambda: (line(4, samples=3000).data, 1),
    "another phase and a longer record": lambda: (
        line(4, samples=1800, phase_deg=PHASE - 90, snr_db=20).data,
        2,
    ),
    "white noise": lambda: (MISFITS["only noise"](), 2),
    "ringing": lambda: (MISFITS["it rings with a period of"](), 2),
}


@pytest.mark.parametrize("oddity", ODD_FILES)
def test_an_odd_file_alone_is_named_and_changes_nothing_in_the_design(survey, oddity):
    write_segy("odd.sgy", *ODD_FILES[oddity]())
    summary = smbd_cli.design([*LINES, "odd.sgy"], "with_odd.yaml")
    assert list(summary.misfits) == ["odd.sgy"] and "left out" in summary.warnings[-1]
    assert resolve(design=Path("with_odd.yaml")) == resolve(design=Path(DESIGN))


@pytest.mark.parametrize("late_period", [16, 20])
def test_a_good_file_with_a_longer_record_extends_the_design(survey, late_period):
    late = line(5, samples=1200, wavelet=ricker(PHASE, late_period)).data
    write_segy("long.sgy", np.hstack([line(4).data, late]))
    summary = smbd_cli.design([*LINES, "long.sgy"], "longer.yaml")
    assert resolve(design=Path("longer.yaml")).survey_design.end_ms == 3598
    assert summary.chosen["files"] == 5 and not summary.misfits


def test_the_record_repeats_the_run_without_the_design_file(survey):
    cli("run", "a.sgy", "out.sgy", "--design", DESIGN)
    text = Path(DESIGN).read_text()
    Path(DESIGN).write_text(text.replace("incoherent_kept: 0", "incoherent_kept: 0.4 #"))
    refused = cli("run", "a.sgy", "out.sgy", "--design", DESIGN, "--resume", code=2)
    assert "(the design)" in refused.stderr
    Path(DESIGN).unlink()
    cli("run", "a.sgy", "again.sgy", "--config", "out.run.yaml")
    for end in (".sgy", ".wavelets.sgy"):
        assert Path(f"again{end}").read_bytes() == Path(f"out{end}").read_bytes()
    assert (
        "already" in cli("run", "a.sgy", "out.sgy", "--config", "out.run.yaml", "--resume").stderr
    )


def test_a_trial_saves_its_treatment_for_the_survey(survey):
    tried = ("--traces", "5:20", "--set", "refine.denoise=false", "--set", "sparsity=0.9")
    for _ in range(2):
        cli("run", "a.sgy", "trial.sgy", *tried, "--save-design", "trial.yaml", "--resume")
    summary = smbd_cli.run("a.sgy", "whole.sgy", design="trial.yaml")
    assert np.array_equal(read_segy("trial.sgy"), read_segy("whole.sgy")[4:20])
    assert summary.chosen["sparsity"] == 0.9 and not summary.warnings
    cli("run", "a.sgy", "plain.sgy", *tried)
    assert correlation(read_segy("plain.sgy"), read_segy("trial.sgy")) > 0.95
    before = contents()
    cli("run", "b.sgy", "other.sgy", "--save-design", "trial.yaml", "--resume", code=2)
    cli("run", "b.sgy", "trial.yaml", "--design", "trial.yaml", "--overwrite", code=2)
    assert contents() == before


def test_a_journal_can_hold_the_plan_of_a_design(survey):
    settings = resolve(design=Path(DESIGN))
    opened = open_survey(Path("a.sgy"), settings)
    plan = make_plan(opened.source, opened.geometry, opened.extent, settings)
    journal = Journal(None, overwrite=False)
    journal.store_plan(plan)
    journal.plan = json.loads(json.dumps(journal.plan))
    again = journal.stored_plan(settings)
    assert again.in_time == plan.in_time
    assert np.array_equal(again.design.state.at(500).pulse, plan.design.state.at(500).pulse)


def test_overridden_settings_are_named_and_have_no_effect(survey):
    asked = {"wavelet.phase_deg": 0, "patch.length_ms": 100, "method": "predictive"}
    result = applied(line(0).data, 2, asked)
    [warning] = result.summary.warnings
    assert all(key in warning for key in asked)
    assert np.array_equal(result.reflectivity, applied(line(0).data).reflectivity)


def test_a_given_wavelet_goes_into_the_design(here):
    write_segy("a.sgy", line(0).data)
    np.savetxt("wavelet.txt", -ricker(PHASE))
    given = ("--set", "wavelet.file=wavelet.txt")
    cli("design", "a.sgy", "-o", DESIGN, *given)
    Path("wavelet.txt").unlink()
    assert "Warning" not in cli("run", "a.sgy", "out.sgy", "--design", DESIGN, *given).stderr
    phases = [float(row["phase_deg"]) for row in read_rows("out.patches.csv")]
    assert phases == pytest.approx([PHASE - 180] * len(phases), abs=3)


@pytest.mark.parametrize(
    ("words", "code", "message"),
    [
        (("missing.sgy",), 1, "missing.sgy"),
        (("notes.sgy",), 1, "notes.sgy"),
        (("--set", "method=smbd"), 2, "only the default method"),
        (("--output", "b.sgy", "--overwrite"), 2, "End it in .yaml"),
        (("--output", DESIGN), 2, "--overwrite"),
    ],
)
def test_a_fault_stops_the_design_before_any_sampling(survey, monkeypatch, words, code, message):
    Path("notes.sgy").write_text("These are no traces.\n" * 400)
    monkeypatch.delattr(files, "Preview")
    before = contents()
    assert message in cli("design", *LINES, "--output", "new.yaml", *words, code=code).stderr
    assert contents() == before


def test_a_design_cannot_serve_another_kind_of_axis(survey):
    with pytest.raises(smbd_cli.DataError, match="cannot serve samples 2 m apart"):
        applied(line(0).data, 2, {"input.unit": "m"})
    with pytest.raises(smbd_cli.DataError, match="cannot serve samples 50 ms apart"):
        applied(line(0).data, 50)


@pytest.mark.parametrize(
    ("traces", "words"),
    [
        (np.zeros((24, 600)), "zero, dead or muted"),
        (np.random.default_rng(0).standard_normal((64, 600)), "no signal was found"),
    ],
)
def test_files_with_no_signal_give_no_design(traces, words, here):
    write_segy("a.sgy", traces)
    assert words in cli("design", "a.sgy", "--output", DESIGN, code=1).stderr
    assert set(contents()) == {"a.sgy"}


def test_a_cubes_design_gives_another_cube_its_patches(here):
    clean = section(traces=40, samples=250, phase_deg=PHASE).clean
    cube = np.array([clean[k : k + 24] for k in range(12)])
    cube += 0.2 * cube.std() * np.random.default_rng(0).standard_normal(cube.shape)
    grid = [{189: 1 + i, 193: 1 + x} for i in range(12) for x in range(24)]
    write_segy("a.sgy", cube.reshape(-1, 250), headers=grid)
    cli("design", "a.sgy", "--output", DESIGN)
    text = yaml.safe_load(Path(DESIGN).read_text())
    text["patch"] |= {"inlines": 9, "traces": 11}
    Path(DESIGN).write_text(yaml.safe_dump(text))
    chosen = smbd_cli.deconvolve(cube[:10], 2, design=DESIGN).summary.chosen
    assert (chosen["patch_inlines"], chosen["patch_traces"]) == (9, 11)


def test_gathers_do_not_fit_a_design_for_stacks(survey):
    write_segy("shots.sgy", line(9).data, headers=[{9: 1, 13: k + 1} for k in range(24)])
    options = ("--design", DESIGN, "--set", "geometry.kind=gathers")
    assert "it holds gathers" in cli("run", "shots.sgy", "out.sgy", *options).stderr
