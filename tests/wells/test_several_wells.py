import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from made_wells import MadeWell
from scenes import cli, write_segy

import smbd_cli
from smbd_cli.wells.joint import joint_phase
from smbd_cli.wells.request import TieRequest
from smbd_cli.wells.well_list import read_well_list

WELLS = [MadeWell(seed) for seed in range(3)]


def survey(*phases):
    """A line of 21 traces for each well, at these phases. With None, it is of another earth."""
    parts = [
        MadeWell(9).section() if p is None else w.section(p, noise=0.5)
        for w, p in zip(WELLS, phases, strict=False)
    ]
    write_segy("line.sgy", np.concatenate(parts))
    Path("wells").mkdir()
    for k, well in enumerate(WELLS[: len(phases)]):
        Path(f"wells/{k}.las").write_text(well.las(step=4).replace("MADE-1", f"<W{k}>"))
        np.savetxt(f"wells/{k}.txt", well.shots, header="MD TWT")
    entries = [
        {"log": f"{k}.las", "checkshots": f"{k}.txt", "trace": 21 * k + 11}
        for k in range(len(phases))
    ]
    Path("wells/all.yaml").write_text(yaml.safe_dump({"wells": entries}))
    return "tie", "line.sgy", "--wells", "wells/all.yaml"


def test_wells_that_tie_give_one_phase_and_one_change(here):
    words = survey(-110, None, -110)
    write_segy("out.sgy", np.concatenate([np.tile(w.reflectivity, (21, 1)) for w in WELLS]))
    options = ("--result", "out.sgy", "--save-config", "c.yaml", "--plot", "t.png", "--json")
    found = json.loads(cli(*words, *options).stdout)
    first, wrong, last = found["wells"]
    assert (first["tied"], wrong["tied"], last["tied"], found["agree"]) == (True, False, True, True)
    assert found["phase_deg"] == pytest.approx(-110, abs=6)
    assert found["phase_error_deg"] < min(first["phase_error_deg"], last["phase_error_deg"])
    assert found["input_score"] == pytest.approx(
        (first["input_score"] + last["input_score"]) / 2, abs=1e-4
    )
    assert found["result_score"] > found["input_score"] + 2 * found["change_error"]
    assert found["result_score"] > found["blueing_score"] + 2 * found["blueing_change_error"]
    assert found["result_phase_agrees"] and abs(found["result_phase_deg"]) < 5
    assert yaml.safe_load(Path("c.yaml").read_text())["wavelet"] == {
        "phase_deg": round(found["phase_deg"])
    }
    assert Path("t.png").read_bytes().startswith(b"\x89PNG")


def test_wells_of_opposite_polarity_disagree_and_set_no_phase(here):
    done = cli(*survey(10, -170), "--save-config", "c.yaml", "--plot", "t.html")
    assert "They disagree" in done.stdout and "Warning: The wells disagree" in done.stderr
    assert "wavelet" not in yaml.safe_load(Path("c.yaml").read_text())
    page = Path("t.html").read_text()
    assert page.count("<img") == 3 and "&lt;W1&gt;" in page and "<W1>" not in page


def test_with_no_well_that_ties_there_is_no_phase(here):
    found = smbd_cli.tie_wells(*survey(None)[1::2])
    assert (found.tied, found.phase_deg, len(found.wells)) == (False, None, 1)


def test_the_joint_error_covers_the_truth_even_across_180_degrees():
    random, errors = np.random.default_rng(0), np.array([10.0, 15, 20, 30])
    phases = (175 + errors * random.standard_normal((1000, 4)) + 180) % 360 - 180
    found, stated = np.array([joint_phase(row, errors)[:2] for row in phases]).T
    misses = (found - 175 + 180) % 360 - 180
    assert misses.std() == pytest.approx((errors**-2).sum() ** -0.5, rel=0.08)
    assert 0.66 < np.mean(np.abs(misses) < stated) < 0.78


def test_a_list_of_version_1_is_read():
    folder = Path(__file__).parent / "formats" / "1"
    first, second, third = read_well_list(folder / "wells.yaml", {"replacement_velocity": 2500})
    assert first == TieRequest(folder / "a.las", 11, checkshots=folder / "a.txt", times=(250, 850))
    assert (second.log, second.xy) == (folder / "logs" / "b 2.las", (1104.5, 5027))
    assert (second.replacement_velocity, second.kb_m, second.sonic) == (1900, 31.5, "DT.us/m")
    assert (third.checkshot_columns, third.times) == ((2, 4), (300, None))
    assert (third.inline, third.checkshot_units) == (11, "ft,s,one-way")


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("", (), "lists no wells"),
        ("wells: [", (), "not valid YAML"),
        ("version: 2\nwells: []", (), "reads version 1"),
        ("wells:\n- a.las", (), "line 2: expected"),
        ("wells:\n- {trace: 1}", (), "no `log`"),
        ("wells:\n- {log: a, trace: 1, checkshot: b}", (), "nearest is checkshots"),
        ("wells:\n- {log: a, trace: 1, trace: 2}", (), "repeated"),
        ("wells:\n- {log: a, trace: 1.5}", (), "takes a whole number"),
        ("wells:\n- {log: a, xy: [1, [2]]}", (), "takes two numbers"),
        ("wells:\n- {log: a, trace: 1, replacement_velocity: 9000}", (), "from 500 to 6500"),
        ("wells:\n- {log: a}", (), "line 2: place the well"),
        ("wells:\n- {log: a, trace: 1}\n- {log: a, trace: 1}", (), "listed twice"),
        ("wells:\n- {log: a, trace: 1}\n- {log: b/../a, trace: 1}", (), "here and on line 2"),
        ("wells:\n- {log: a, trace: 1}", ("--trace", 3), "belongs to one well"),
        ("wells:\n- {log: a, trace: 1}", ("--save-wavelet", "w.txt"), "takes one well"),
        ("wells:\n- {log: a.png, trace: 1}", ("--plot", "a.png"), "is the input"),
    ],
)
def test_a_bad_list_is_refused_with_the_cause(text, options, cause, here):
    Path("w.yaml").write_text(text)
    assert cause in cli("tie", "line.sgy", "--wells", "w.yaml", *options, code=2).stderr


def test_a_log_counts_once_under_any_name_unless_its_windows_are_apart(here):
    survey(40)
    Path("copy.las").write_bytes(Path("wells/0.las").read_bytes())

    def tied(*entries):
        lines = (f"- {{checkshots: wells/0.txt, {entry}}}\n" for entry in entries)
        Path("w.yaml").write_text("wells:\n" + "".join(lines))
        return smbd_cli.tie_wells("line.sgy", "w.yaml")

    twice = tied("log: wells/0.las, trace: 11", "log: copy.las, trace: 12")
    assert twice.phase_error_deg == twice.wells[0].phase_error_deg and twice.agree is None
    assert "same log as well 1" in twice.warnings[0]
    halves = tied(*(f"log: copy.las, trace: 11, times: {t}" for t in ("200:550", "550:900")))
    assert halves.agree is not None and not halves.warnings


def test_a_list_of_thousands_of_wells_is_read_whole(here):
    lines = (f"- {{log: {k}.las, checkshots: {k}.txt, trace: {k}}}\n" for k in range(1, 5001))
    Path("w.yaml").write_text("wells:\n" + "".join(lines))
    assert [well.trace for well in read_well_list(Path("w.yaml"), {})] == list(range(1, 5001))
