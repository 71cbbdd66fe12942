"""Time whole processes on generated data, with their peak memory; then profile the default."""

import argparse
import compileall
import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import timeit
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import ceiling
import large_survey
import numpy as np
import pylops_peer
import segyio
from common import PAPER, machine, table
from earths import INTERVAL_MS, blurred, dense, layers, noisy

import smbd_cli
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.signal.convolution import filtered
from smbd_cli.qc.scores.metrics import match
from smbd_cli.qc.synthetics.files import write_shots
from smbd_cli.qc.synthetics.shots import LandSurvey, make_shots
from smbd_cli.qc.synthetics.stations import Spread
from smbd_cli.qc.synthetics.wavelets import SourceWavelet
from smbd_cli.segy import NewWriter

USUAL_TRACES, SAMPLES = 2000, 1500
CUBE_INLINES = {USUAL_TRACES: 40, 10 * USUAL_TRACES: 125}  # by the number of traces
SLOW_TRACES = 100  # spgl1 would take half an hour over the larger size
LONG_TRACES, LONG_SAMPLES = 300, 12_000
SHOT_CHANNELS = 100
STATIONS = 100_000
ROUNDS, QUICK_ROUNDS = 3, 2
EARTHS = ("dense", "sparse")
USUAL_ITERATIONS, USUAL_WEIGHT = 100, 1.0  # of PyLops, when its accuracy is not asked
PEER_WEIGHTS = (0.03, 0.1, 0.3, 1.0, 3.0)
SCORED_TRACES, SCORE_SLACK = 50, 0.002  # scores that differ by less count as equal
Command = list[str | Path]
SOURCE = SourceWavelet(50, phase_deg=30)
ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
# A child begins with its parent's peak memory, so a bare interpreter stands between the two.
METER = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
STAGES = {
    "The design": ("planning.py", "make_plan"),
    "Measuring the noise, and denoising": ("denoising.py", "denoise"),
    "The patch's wavelet": ("solving.py", "local_pulse"),
    "The prior's noise": ("prior.py", "__init__"),
    "Its reweighting": ("prior.py", "reweighted"),
    "The solver": ("bpdn.py", "solve"),
    "Reading and cleaning": ("strip.py", "__init__"),
    "Writing": ("blending.py", "write"),
}


class Tuning(NamedTuple):
    """How PyLops is run, and what it then scores."""

    iterations: int
    weight: float
    score: float


def reflectivity(earth: str) -> Real:
    random = np.random.default_rng(0)
    if earth == "sparse":
        return layers(random, 500, SAMPLES, 25, 0)
    return dense(random, *((LONG_TRACES, LONG_SAMPLES) if earth == "long" else (500, SAMPLES)))


def write_line(path: Path, traces: int, earth: str) -> None:
    """The earth, forwards and backwards in turn."""
    random, clean = np.random.default_rng(1), blurred(reflectivity(earth), SOURCE)
    with NewWriter(path, clean.shape[1], INTERVAL_MS) as writer:
        for first in range(0, traces, len(clean)):
            writer.append(noisy(random, clean, 15)[: traces - first])
            clean = clean[::-1]


def write_cube(path: Path, traces: int) -> None:
    """A small dense cube, mirrored out to the size, in noise of its own."""
    random, inlines = np.random.default_rng(0), CUBE_INLINES[traces]
    clean = blurred(dense(random, 40, 50, SAMPLES), SOURCE)
    rows, columns = (
        np.pad(np.arange(have), (0, want - have), "symmetric")
        for have, want in zip(clean.shape, (inlines, traces // inlines), strict=False)
    )
    with NewWriter(path, SAMPLES, INTERVAL_MS) as writer:
        for row in rows:
            writer.append(noisy(random, clean[row, columns], 15))
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for trace, (inline, crossline) in enumerate(np.ndindex(len(rows), len(columns))):
            file.header[trace] = {189: inline + 1, 193: crossline + 1}


@cache
def made(folder: Path, traces: int, earth: str) -> Path:
    """A file of a "dense", "sparse" or "long" line, of a "cube", or of land "shots"."""
    path = folder / f"{earth}_{traces}.sgy"
    if earth == "cube":
        write_cube(path, traces)
    elif earth == "shots":
        spread = Spread(traces // SHOT_CHANNELS, SHOT_CHANNELS)
        write_shots(path, make_shots(LandSurvey(spread, SAMPLES, INTERVAL_MS)))
    else:
        write_line(path, traces, earth)
    return path


def run_command(source: Path, *options: str | Path) -> Command:
    """The command that deconvolves a file into out.sgy beside it."""
    run = [sys.executable, "-m", "smbd_cli", "run", source, source.with_name("out.sgy")]
    return [*run, "--overwrite", "--quiet", *options]


def measure(command: Command) -> tuple[float, float]:
    """Wall seconds, and the peak memory of the largest process in MB."""
    began = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", METER, *command],
        env=os.environ | ONE_THREAD,
        check=True,
        stdout=subprocess.PIPE,
    )
    unit = 1e6 if sys.platform == "darwin" else 1e3
    return time.perf_counter() - began, int(done.stdout) / unit


def first_traces(path: Path) -> Real:
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:SCORED_TRACES]


def tuned_peer(data: Real, truth: Real, goal: float) -> tuple[Tuning, Tuning]:
    """PyLops' fewest iterations that reach the goal, or else its own best score; and its usual run.

    The truth chooses its weight and when it stops, and that search is not timed.
    """
    trials: list[Tuning] = []
    for weight in PEER_WEIGHTS:
        results: list[Real] = []
        wavelet = SOURCE.wavelet(INTERVAL_MS)
        watch = lambda result, kept=results: kept.append(result.reshape(data.shape).copy())  # noqa: E731
        pylops_peer.fista(data, wavelet, USUAL_ITERATIONS, weight, watch)
        trials += [Tuning(n, weight, match(r, truth).gamma) for n, r in enumerate(results, 1)]
    enough = min(goal, max(trial.score for trial in trials)) - SCORE_SLACK
    usual = next(trial for trial in trials if trial[:2] == (USUAL_ITERATIONS, USUAL_WEIGHT))
    return min(trial for trial in trials if trial.score >= enough), usual


def whole_processes(folder: Path, quick: bool = False) -> str:
    """Each time is the best of several rounds, in which the programs take turns."""
    target, wavelet = folder / "out.sgy", folder / "wavelet.npy"
    np.save(wavelet, SOURCE.wavelet(INTERVAL_MS))

    def ours(earth: str, traces: int, *options: str | Path) -> Command:
        return run_command(made(folder, traces, earth), *options)

    def peer(earth: str, traces: int, tuning: Tuning) -> Command:
        script = [
            sys.executable,
            pylops_peer.__file__,
            made(folder, traces, earth),
            target,
            wavelet,
        ]
        return [*script, str(tuning.iterations), str(tuning.weight)]

    one, two, paper = ("--jobs", "1"), ("--jobs", "2"), ("--jobs", "1", "--config", PAPER)
    sizes = (USUAL_TRACES,) if quick else tuple(CUBE_INLINES)
    commands: dict[tuple[str, str, int], Command] = {}
    scores: dict[tuple[str, str], float] = {}
    peers: dict[str, list[str]] = {}
    for earth in EARTHS:
        measure(ours(earth, USUAL_TRACES, *one))  # which also fills the cache of compiled loops
        truth, data = (
            reflectivity(earth)[:SCORED_TRACES],
            first_traces(made(folder, USUAL_TRACES, earth)),
        )
        scores["Default", earth] = goal = match(first_traces(target), truth).gamma
        commands |= {("Default", earth, n): ours(earth, n, *one) for n in CUBE_INLINES}
        fair, usual = tuned_peer(data, truth, goal)
        aim = "to the default's score" if fair.score >= goal - SCORE_SLACK else "to its best score"
        for label, tuning in ((aim, fair), ("untuned", usual)):
            name = f"PyLops {label}: {tuning.iterations} iterations, weight {tuning.weight:g}"
            peers.setdefault(earth, []).append(name)
            scores[name, earth] = tuning.score
            commands |= {(name, earth, n): peer(earth, n, tuning) for n in sizes}
    commands |= {("Default", "cube", n): ours("cube", n, *one) for n in CUBE_INLINES}
    as_line = (*one, "--set", "geometry.kind=line")
    commands |= {("Default, as a line", "cube", n): ours("cube", n, *as_line) for n in sizes}
    commands["Default", "long", LONG_TRACES] = ours("long", LONG_TRACES, *one)
    for traces in sizes:
        for earth in ("dense", "cube"):
            commands["Default, two cores", earth, traces] = ours(earth, traces, *two)
        commands["Paper, `fast`", "dense", traces] = ours(
            "dense", traces, *paper, "--solver", "fast"
        )
    if not quick:
        commands["Paper, `spgl1`", "dense", SLOW_TRACES] = ours("dense", SLOW_TRACES, *paper)

    best = {key: measure(command) for key, command in commands.items()}
    for _ in range((QUICK_ROUNDS if quick else ROUNDS) - 1):
        for key in (key for key in commands if not quick or key[2] <= USUAL_TRACES):
            best[key] = min(best[key], measure(commands[key]))
    rows = []
    for (name, earth, traces), (seconds, memory) in best.items():
        score = f"{scores[name, earth]:.3f}" if (name, earth) in scores else ""
        rivals = [best.get((rival, earth, traces)) for rival in peers.get(earth, ("", ""))]
        ratios = [f"{rival[0] / seconds:.2g}" if rival else "" for rival in rivals]
        figures = (f"{seconds:.1f}", f"{traces / seconds:,.0f}", *ratios, f"{memory:.0f}")
        rows.append([name, earth, f"{traces:,}", score, *figures])
    header = ["Program", "Data", "Traces", "Score", "Seconds", "Traces a second"]
    header += ["Times PyLops, tuned", "Untuned", "Peak MB"]
    title = f"Whole processes, at {SAMPLES:,} samples a trace, or {LONG_SAMPLES:,} if long"
    return table(title, header, rows)


def shots(folder: Path, quick: bool = False) -> str:
    """Raw land shots, stations included, beside spiking deconvolution of each trace."""
    spiking = "--method", "predictive", "--set", "predictive.each_trace=true"
    programs = {
        "Default": ("--jobs", "1"),
        "Default, two cores": ("--jobs", "2"),
        "Spiking, each trace": ("--jobs", "1", *spiking),
        "Spiking, two cores": ("--jobs", "2", *spiking),
    }
    commands = {
        (name, traces): run_command(made(folder, traces, "shots"), *options)
        for name, options in programs.items()
        for traces in ((USUAL_TRACES,) if quick else CUBE_INLINES)
    }
    measure(commands["Default", USUAL_TRACES])  # which fills the cache of compiled loops
    rounds = [list(map(measure, commands.values())) for _ in range(1 if quick else ROUNDS)]
    rows = [
        [name, f"{traces:,}", f"{seconds:.1f}", f"{traces / seconds:,.0f}", f"{memory:.0f}"]
        for (name, traces), (seconds, memory) in zip(commands, np.min(rounds, axis=0), strict=True)
    ]
    header = ["Program", "Traces", "Seconds", "Traces a second", "Peak MB"]
    return table(f"Land shots of {SHOT_CHANNELS} channels by {SAMPLES:,} samples", header, rows)


def stations(folder: Path, quick: bool = False) -> str:
    """A trial on one shot estimates every station of the survey, and solves next to nothing."""
    source, rows = folder / "survey.sgy", []
    command = run_command(source, "--jobs", "1", "--inlines", "1:1")
    for wanted in (STATIONS // 100,) if quick else (STATIONS // 10, STATIONS):
        source.unlink(missing_ok=True)
        traces = large_survey.write_survey(source, wanted)
        if not rows:
            measure(command)  # which fills the cache of compiled loops
        usage = large_survey.watch(command)
        found = len((folder / "out.stations.csv").read_text().splitlines()) - 1
        rows.append([f"{figure:,.0f}" for figure in (found, traces, *usage)])
    header = ["Stations", "Traces", "Seconds", "Peak MB", "With mapped files"]
    return table("The stations of a 3D land survey, on one core", header, rows)


def profile(folder: Path) -> str:
    source, target = made(folder, 5 * USUAL_TRACES, "dense"), folder / "out.sgy"
    with cProfile.Profile() as profiler:
        smbd_cli.run(source, target, overwrite=True)
    statistics = pstats.Stats(profiler)
    seconds = {(Path(f).name, name): times[3] for (f, _, name), times in statistics.stats.items()}
    rows = [[stage, f"{seconds[at] / statistics.total_tt:.0%}"] for stage, at in STAGES.items()]
    return table(
        f"Where the default's time goes, on {5 * USUAL_TRACES:,} traces", ["Stage", "Share"], rows
    )


def collector(folder: Path) -> str:
    """One process hands out the tasks and keeps the table, which bounds the number of workers."""
    target, rows = folder / "out.sgy", []
    ways = {"`--jobs`": ceiling.with_processes}
    ways |= {"`--scheduler`": ceiling.with_dask} if find_spec("distributed") else {}
    for name, earth in (("A cube", "cube"), ("A line", "dense")):
        source = made(folder, 10 * USUAL_TRACES, earth)
        for way, timed in ways.items():
            # The collector's time is so short that one stall of the machine would decide it.
            workers, own = np.median([timed(source, target) for _ in range(ROUNDS)], axis=0)
            rows.append([name, way, f"{workers:.1f}", f"{own:.3f}", f"{workers / own:.0f}"])
    header = ["Data", "With", "Workers' CPU seconds", "The collector's", "Workers, at least"]
    title = f"The collecting process, with tasks sized for {ceiling.PLANNED_FOR} workers"
    return table(title, header, rows)


def inner_loop() -> str:
    """A section to frequency and back, as a step of the solver takes it."""
    from scipy import fft

    traces, size = 128, 384
    data: Real = np.random.default_rng(0).standard_normal((traces, size), np.float32)
    flat = np.ones(size // 2 + 1)
    ours, theirs = (
        min(timeit.repeat(trip, number=200, repeat=5)) / 200
        for trip in (lambda: filtered(data, flat), lambda: fft.irfft(fft.rfft(data)))
    )
    costs = {"The batched FFT, there and back": ours, "The same in SciPy": theirs}
    rows = [[name, f"{cost / data.size * 1e9:.2f}"] for name, cost in costs.items()]
    return table(f"The inner loop, on {traces} traces of {size} samples", ["", "ns a sample"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts",
        nargs="*",
        help="only these of: stacks, shots, stations, profile, collector, fft",
    )
    parser.add_argument(
        "--quick", action="store_true", help="only the whole processes, and fewer of the large ones"
    )
    arguments = parser.parse_args()
    timed = {"stacks": whole_processes, "shots": shots, "stations": stations}
    parts = {name: partial(part, quick=arguments.quick) for name, part in timed.items()}
    parts |= {"profile": profile, "collector": collector, "fft": lambda _: inner_loop()}
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"there is no part named {', '.join(sorted(unknown))}")
    # pip gave PyLops its bytecode, which an editable install may lack.
    compileall.compile_dir(Path(smbd_cli.__file__).parent, quiet=2)
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or (timed if arguments.quick else parts):
            print(f"\n{parts[name](Path(folder))}", flush=True)


if __name__ == "__main__":
    main()
