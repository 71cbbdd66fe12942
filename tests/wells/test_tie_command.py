import json
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from made_wells import MadeWell, las_text
from PIL import Image
from scenes import ROOT, cli, contents, correlation, ricker, shell, write_segy

import smbd_cli
from smbd_cli.pipeline.inputs.known_wavelet import read_wavelet
from smbd_cli.qc.plots.well_tie import tie_figure
from smbd_cli.settings import Settings
from smbd_cli.settings.schema import Wavelet
from smbd_cli.wells.findings import confirms_phase, to_config, verdict
from smbd_cli.wells.request import TieRequest
from smbd_cli.wells.tying import open_surveys, tie_well

WELL, SAMPLE = MadeWell(), ROOT / "sample_data"
FILES = ("tie", "line.sgy", "well.las", "--checkshots", "shots.txt")


def tie(*options):
    return json.loads(cli(*FILES, "--trace", 11, "--json", *options).stdout)


def test_the_tie_gives_a_config_that_takes_the_phase_out(here):
    WELL.write(phase=-120, late_samples=7)
    found = tie("--save-config", "tied.yaml")
    assert found["tied"] and (found["sonic"], found["density"]) == ("DT", "RHOB")
    assert found["phase_deg"] == pytest.approx(-120, abs=10)
    assert found["shift_ms"] == pytest.approx(14, abs=1)
    cli("run", "line.sgy", "out.sgy", "--config", "tied.yaml", "--jobs", 1)
    after = tie("--result", "out.sgy")
    assert abs(after["result_phase_deg"]) < 15 and after["blind_wavelet"] == "run"
    assert after["result_score"] > after["input_score"] + 2 * after["change_error"]
    assert "Deconvolution helped" in cli(*FILES, "--trace", 11, "--result", "out.sgy").stdout


@pytest.mark.parametrize("phase", [0, 180])
def test_a_phase_within_its_error_of_zero_or_reversed_is_written_as_that(phase, here):
    WELL.write(phase=phase, noise=0.6)
    found = tie("--save-config", "tied.yaml", "--set", "geometry.kind=line")
    assert 0 < abs(abs(found["phase_deg"]) - phase) < found["phase_error_deg"]
    config = yaml.safe_load(Path("tied.yaml").read_text())
    assert (config["wavelet"], config["geometry"]) == ({"phase_deg": phase}, {"kind": "line"})


@pytest.mark.parametrize("name", ["w.sgy", "w.su", "w.txt"])
def test_the_saved_wavelet_is_the_true_one_without_the_bulk_shift(name, here):
    WELL.write(phase=60, late_samples=-5)
    tie("--save-wavelet", name)
    wavelet = read_wavelet(Wavelet(file=name), 2)[0]
    assert correlation(wavelet, ricker(60, half_length=len(wavelet) // 2)) > 0.98


def test_no_tie_is_said_plainly_and_sets_no_phase(here):
    WELL.write()
    write_segy("line.sgy", MadeWell(1).section())
    options = ("--save-config", "c.yaml", "--save-wavelet", "w.txt", "--plot", "t.png")
    done = cli(*FILES, "--trace", 11, *options)
    assert done.stdout.startswith("There is no tie") and "degrees" not in done.stdout
    assert "wavelet" not in yaml.safe_load(Path("c.yaml").read_text())
    assert not Path("w.txt").exists() and "not written" in done.stderr


def test_a_result_that_is_noisier_is_said_to_do_harm(here):
    WELL.write()
    write_segy("out.sgy", WELL.section(noise=3))
    assert "did harm" in cli(*FILES, "--trace", 11, "--result", "out.sgy").stdout


def test_a_trial_is_compared_at_the_same_trace_and_where_it_is_live(here):
    WELL.write()
    cli("run", "line.sgy", "out.sgy", "--traces", "8:20", "--times", "400:800", "--jobs", 1)
    found = tie("--result", "out.sgy")
    assert found["result_score"] > found["input_score"] and found["blind_wavelet"] == "run"
    assert "where the result is live" in found["remarks"][-1]
    cli(*FILES, "--trace", 2, "--result", "out.sgy", code=1)


@pytest.mark.parametrize("place", [("--inline", 11, "--crossline", 24), ("--xy", 1104, 5027)])
def test_the_well_is_found_in_a_cube(place, here):
    grid = [(i, k) for i in range(3) for k in range(7)]
    WELL.write(
        [
            {189: 10 + i, 193: 20 + k, 71: -10, 181: 10000 + 250 * k, 185: 50000 + 250 * i}
            for i, k in grid
        ]
    )
    assert json.loads(cli(*FILES, *place, "--json").stdout)["trace"] == 12
    assert "nearest to --xy" in cli(*FILES, "--xy", 0, 0, code=2).stderr


def test_pictures_are_drawn_and_a_wells_name_stays_text(here):
    WELL.write()
    Path("well.las").write_text(WELL.las().replace("MADE-1", "<b>$x^$\x1b"))
    for kind in ("png", "pdf", "svg", "html"):
        assert "\x1b" not in cli(*FILES, "--trace", 11, "--plot", f"t.{kind}").output
    assert np.asarray(Image.open("t.png").convert("L")).std() > 30
    assert Path("t.pdf").read_bytes().startswith(b"%PDF") and "<svg" in Path("t.svg").read_text()
    page = Path("t.html").read_text()
    assert "&lt;b&gt;" in page and "<b>" not in page and "The well ties" in page


@pytest.mark.parametrize(
    ("options", "code", "cause"),
    [
        ((), 2, "just one way"),
        (("--trace", 99), 2, "traces 1 to 21"),
        (("--inline", 3), 2, "go together"),
        (("--inline", 3, "--crossline", 4), 2, "no trace at inline 3"),
        (("--xy", 3, 4), 1, "no coordinates"),
        (("--trace", 1, "--times", "0.3:0.8"), 2, "in milliseconds"),
        (("--trace", 1, "--checkshot-units", "yards"), 2, "does not know"),
        (("--trace", 1, "--save-config", "shots.txt", "--overwrite"), 2, "is the input"),
        (("--trace", 1, "--plot", "t.gif"), 2, ".png"),
        (("--trace", 1, "--set", "sparsity=0"), 2, "only input"),
        (("--trace", 1, "--set", "input.unit=m"), 1, "needs two-way time"),
        (("--trace", 1, "--result", SAMPLE / "section.sgy"), 1, "does not hold"),
    ],
)
def test_bad_usage_gets_one_message_and_writes_nothing(options, code, cause, here):
    WELL.write()
    before = contents()
    assert cause in cli(*FILES, *options, code=code).stderr
    assert contents() == before


def test_the_sample_well_ties_from_python_as_from_the_shell(here):
    runpy.run_path(SAMPLE / "make_well.py")["main"](here)
    assert Path("checkshots.txt").read_text() == (SAMPLE / "checkshots.txt").read_text()
    line, shots = SAMPLE / "section.sgy", SAMPLE / "checkshots.txt"
    found = smbd_cli.tie(line, "well.las", trace=30, checkshots=shots)
    assert found.tied and abs(found.phase_deg - 50) < 10 and abs(found.shift_ms) < 1
    done = shell("tie", line, SAMPLE / "well.las", "--trace", 30, "--checkshots", shots, "--json")
    assert json.loads(done.stdout)["phase_deg"] == found.phase_deg and not done.stderr


def test_the_public_wells_show_their_surveys_phase(public_data):
    stacks, wells = public_data / "stacks", public_data / "wells"
    found = smbd_cli.tie(
        stacks / "well01_cube.sgy", wells / "WELL-01.las", inline=2053, crossline=2923
    )
    assert found.tied and -90 < found.phase_deg < -20
    times = {"checkshots": wells / "F02-1_times.txt", "times_ms": (960, 1420)}
    found = smbd_cli.tie(stacks / "f3_il362.sgy", wells / "F02-1.las", trace=37, **times)
    assert found.tied and abs(found.phase_deg) > 150


def test_a_match_at_the_end_of_the_search_is_no_tie(here):
    WELL.write(late_samples=14)
    done = cli(*FILES, "--trace", 11, "--max-shift-ms", 20, "--save-config", "c.yaml")
    assert "end of the search" in done.stdout and "degrees" not in done.stdout
    assert "wavelet" not in yaml.safe_load(Path("c.yaml").read_text())


def test_the_saved_config_keeps_the_users_own_settings(here):
    WELL.write(phase=60)
    Path("mine.yaml").write_text("sparsity: 0.3\nwavelet: {file: w.txt, length_ms: 200}\n")
    found = tie("--config", "mine.yaml", "--save-config", "tied.yaml")
    config = yaml.safe_load(Path("tied.yaml").read_text())
    assert config["sparsity"] == 0.3
    assert config["wavelet"] == {"length_ms": 200, "phase_deg": round(found["phase_deg"])}


def test_the_wells_own_wavelet_is_not_its_rival(here):
    WELL.write(phase=60)
    tie("--save-wavelet", "w.txt")
    cli("run", "line.sgy", "out.sgy", "--set", "wavelet.file=w.txt", "--jobs", 1)
    found = tie("--result", "out.sgy")
    assert found["blind_wavelet"] == "zero phase" and "zero-phase" in found["remarks"][0]


def test_checkshot_rows_with_no_time_are_counted(here):
    WELL.write()
    lines = Path("shots.txt").read_text().splitlines()
    lines[3:5] = [f"{line.split()[0]}\t#N/A" for line in lines[3:5]]
    Path("shots.txt").write_text("\n".join(lines))
    assert "less 2 rows" in tie()["time_depth"]


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [("line.sgy", (), "is dead"), ("out.sgy", ("--result", "out.sgy"), "is zero at the well")],
)
def test_a_blank_trace_at_the_well_is_refused(name, options, words, here):
    WELL.write()
    write_segy(name, WELL.section() * (np.arange(21) != 10)[:, None])
    assert words in cli(*FILES, "--trace", 11, *options, code=1).stderr


def test_a_trace_that_ends_above_the_log_is_refused_with_both_ranges(here):
    WELL.write()
    write_segy("line.sgy", WELL.section()[:, 200:290])
    said = cli(*FILES, "--trace", 11, code=1).stderr
    assert "from 200 to 900 ms" in said and "from 0 to 178" in said


@pytest.mark.parametrize(
    ("before", "after", "phase_words", "outcome"),
    [
        (0, 82, "disagrees with the run's phase", "did harm"),
        (0, -30, "disagrees with the run's phase", "did harm"),
        (0, 180, "disagrees with the run's phase", "did harm"),
        (82, 82, "disagrees with the run's phase", "made no clear change"),
        (82, 0, "agrees with the run's phase:", "helped"),
        (180, 180, "agrees with the run's phase, but the polarity", "made no clear change"),
    ],
)
def test_the_runs_phase_is_judged_before_its_score(before, after, phase_words, outcome, here):
    WELL.write(phase=before)
    write_segy("out.sgy", WELL.section(after))
    lines = cli(*FILES, "--trace", 11, "--result", "out.sgy").stdout.splitlines()
    assert lines[1].startswith(f"The well {phase_words}")
    assert lines[2].startswith(f"Deconvolution {outcome}")


def test_the_score_is_the_plain_correlation_of_the_file_as_it_stands(here):
    WELL.write()
    write_segy("out.sgy", WELL.section(82))
    found = tie("--result", "out.sgy")
    low, high = found["band_hz"]
    corners = np.interp(
        np.fft.rfftfreq(1000, 0.002), [low / 2, low, high, 1.5 * high], [0, 1, 1, 0]
    )
    log, result = (
        np.fft.irfft(np.fft.rfft(series, 1000) * np.sin(np.pi / 2 * corners) ** 2, 8000)
        for series in (WELL.reflectivity, WELL.section(82)[10])
    )
    lags = (np.roll(result, lag)[800:3600] for lag in range(-40, 41))
    best = max(abs(correlation(moved, log[800:3600])) for moved in lags)
    assert found["result_score"] == pytest.approx(best, abs=0.015)
    assert found["result_score"] < found["input_score"] - 2 * found["change_error"]


def test_the_shaped_result_is_scored_where_the_run_wrote_one(here):
    WELL.write()
    cli("run", "line.sgy", "out.sgy", "--shaped", "shaped.sgy", "--jobs", 1)
    found = tie("--result", "out.sgy")
    assert (found["scored_file"], found["blind_wavelet"]) == ("shaped.sgy", "run")
    assert found["result_score"] == tie("--result", "shaped.sgy")["result_score"]
    Path("shaped.sgy").unlink()
    assert tie("--result", "out.sgy")["scored_file"] == "out.sgy"


def test_blueing_sharpens_clean_data_and_so_beats_a_result_that_changed_nothing(here):
    WELL.write(noise=0.02)
    said = cli(*FILES, "--trace", 11, "--result", "line.sgy").stdout
    assert "worse than plain blueing" in said and "follows the log" not in said
    found = tie("--result", "line.sgy")
    assert found["blueing_score"] > found["input_score"] + 0.1 and found["input_follows_to_hz"]


def test_a_phase_needs_two_errors_to_be_told_from_zero(here):
    WELL.write()
    found = smbd_cli.tie("line.sgy", "well.las", trace=11, checkshots="shots.txt")
    for phase, error, saved, words in [
        (51, 39, 0, "within two errors of zero phase, with normal"),
        (51, 25, 51, "not zero phase"),
        (-140, 21, 180, "within two errors of zero phase, with reversed"),
        (80, 55, None, "too unsure"),
    ]:
        made = replace(found, phase_deg=phase, phase_error_deg=error)
        assert words in list(verdict(made))[1]
        config = yaml.safe_load(to_config(made, Settings()))
        assert config.get("wavelet", {}).get("phase_deg") == saved


def test_a_well_with_a_wide_error_confirms_no_phase():
    assert [confirms_phase(30, error, 0) for error in (10, 20, 39)] == [False, True, None]


def test_a_log_with_fill_ties_as_its_logged_part_does(here):
    WELL.write(phase=60)
    clean, above = tie(), np.arange(20, 300, 0.25)
    curves = {
        "DEPT.M": np.r_[above, WELL.depths],
        "VP.M/S": np.r_[np.where(above < 120, 1500, 1900), WELL.velocity],
        "RHOB.G/C3": np.r_[np.where(above < 120, 1, 1.8), WELL.density],
    }
    Path("well.las").write_text(las_text(curves))
    found = tie()
    assert found["correlation"] == pytest.approx(clean["correlation"], abs=0.01)
    assert found["phase_deg"] == pytest.approx(clean["phase_deg"], abs=2)


def test_the_picture_has_depths_names_reflectivity_and_the_verdicts_chance(here):
    WELL.write(late_samples=5)
    write_segy("out.sgy", WELL.section(late_samples=5))
    request = TieRequest(Path("well.las"), 11, checkshots=Path("shots.txt"))
    analysis = tie_well(request, *open_surveys(Path("line.sgy"), Path("out.sgy"), Settings()))
    figure = tie_figure(analysis)
    assert figure.get_supxlabel() == "Files: line.sgy, well.las, shots.txt"
    titles = [axes.get_title() for axes in figure.axes]
    assert titles[4:6] == ["Result\nout.sgy", "Log's\nreflectivity"]
    (scale,) = figure.axes[5].child_axes
    depths = [float(label.get_text()) for label in scale.get_yticklabels()]
    true_times = np.interp(depths, WELL.depths, WELL.times) + 10
    assert len(depths) > 5 and scale.get_yticks() == pytest.approx(true_times, abs=1)
    lines = [line for axes in figure.axes for line in axes.lines if "chance" in line.get_label()]
    assert [line.get_ydata()[0] for line in lines] == [analysis.tie.chance]


def test_python_takes_every_released_keyword(here):
    WELL.write()
    unset = [
        "inline",
        "crossline",
        "xy",
        "time_curve",
        "replacement_velocity",
        "deviation",
        "deviation_unit",
        "xy_unit",
    ]
    found = smbd_cli.tie(
        "line.sgy",
        "well.las",
        None,
        None,
        trace=11,
        checkshots="shots.txt",
        times_ms=(300, None),
        result="line.sgy",
        max_shift_ms=30,
        sonic="DT",
        density="none",
        checkshot_units="m,ms,two-way",
        checkshot_columns=(1, 2),
        checkshot_reference="md",
        kb_m=25,
        seismic_datum_m=0,
        **dict.fromkeys(unset),
    )
    assert found.tied and found.window_ms[0] == 300 and found.density is None
