"""Time whole processes on generated data, with their peak memory; then profile the default."""

import cProfile
import os
import pstats
import subprocess
import sys
import tempfile
import time
import timeit
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import ceiling
import numpy as np
import segyio
from common import PAPER, machine, table
from earths import INTERVAL_MS, blurred, dense, layers, noisy

import smbd_cli
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.kernels import lane_fft
from smbd_cli.numerics.signal.convolution import filter_blocks
from smbd_cli.numerics.solvers.bpdn import FastSolver, Problem
from smbd_cli.qc.synthetics.wavelets import SourceWavelet
from smbd_cli.segy import NewWriter

USUAL_TRACES, SAMPLES = 2000, 1500
CUBE_INLINES = {USUAL_TRACES: 40, 10 * USUAL_TRACES: 125}  # by the number of traces
SLOW_TRACES = 100  # spgl1 would take half an hour over the larger size
ROUNDS = 3  # the first also fills the cache of compiled loops
PEER = "PyLops FISTA, given the wavelet"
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
    "The patch's wavelet": ("solving.py", "_local_wavelet"),
    "The prior's weights": ("prior.py", "__init__"),
    "The solver": ("bpdn.py", "solve"),
    "Reading and cleaning": ("strip.py", "__init__"),
    "Writing": ("blending.py", "write"),
}


def write_line(path: Path, traces: int, earth: str) -> None:
    random = np.random.default_rng(0)
    truth = dense(random, 500, SAMPLES) if earth == "dense" else layers(random, 500, SAMPLES, 25, 0)
    clean = blurred(truth, SOURCE)
    with NewWriter(path, SAMPLES, INTERVAL_MS) as writer:
        for first in range(0, traces, len(clean)):
            clean = clean[::-1]
            writer.append(noisy(random, clean, 15)[: traces - first])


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
    """A file of a "dense" or "sparse" line, or of a "cube"."""
    path = folder / f"{earth}_{traces}.sgy"
    if earth == "cube":
        write_cube(path, traces)
    else:
        write_line(path, traces, earth)
    return path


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


def whole_processes(folder: Path) -> str:
    """Each time is the best of several rounds, in which the programs take turns."""
    target, wavelet = folder / "out.sgy", folder / "wavelet.npy"
    np.save(wavelet, SOURCE.wavelet(INTERVAL_MS))

    def ours(earth: str, traces: int, *options: str | Path) -> Command:
        run = [sys.executable, "-m", "smbd_cli", "run", made(folder, traces, earth), target]
        return [*run, "--overwrite", "--quiet", *options]

    def peer(traces: int) -> Command:
        script = Path(__file__).with_name("pylops_peer.py")
        return [sys.executable, script, made(folder, traces, "dense"), target, wavelet]

    one, two, paper = ("--jobs", "1"), ("--jobs", "2"), ("--jobs", "1", "--config", PAPER)
    contenders = {
        "Default": ("dense", one),
        "Default, two cores": ("dense", two),
        "Default, on sparse earth": ("sparse", one),
        "Default, on a cube": ("cube", one),
        "Default, on a cube, two cores": ("cube", two),
        "Paper, `fast`": ("dense", (*paper, "--solver", "fast")),
    }
    commands = {(PEER, traces): peer(traces) for traces in CUBE_INLINES}
    for name, (earth, options) in contenders.items():
        commands |= {(name, traces): ours(earth, traces, *options) for traces in CUBE_INLINES}
    commands["Paper, `spgl1`", SLOW_TRACES] = ours("dense", SLOW_TRACES, *paper)
    rounds = [{key: measure(command) for key, command in commands.items()} for _ in range(ROUNDS)]
    best = {key: min(found[key] for found in rounds) for key in commands}
    rows = []
    for (name, traces), (seconds, memory) in best.items():
        like = max(traces, USUAL_TRACES)
        times_peer = traces / seconds / (like / best[PEER, like][0])
        figures = (f"{seconds:.1f}", f"{traces / seconds:,.0f}", f"{times_peer:.2g}")
        rows.append([name, f"{traces:,}", *figures, f"{memory:.0f}"])
    header = ["Program", "Traces", "Seconds", "Traces a second", "Times PyLops", "Peak MB"]
    return table(f"Whole processes, at {SAMPLES:,} samples a trace", header, rows)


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
            workers, own = timed(source, target)
            rows.append([name, way, f"{workers:.1f}", f"{own:.3f}", f"{workers / own:.0f}"])
    header = ["Data", "With", "Workers' CPU seconds", "The collector's", "Workers, at least"]
    title = f"The collecting process, with tasks sized for {ceiling.PLANNED_FOR} workers"
    return table(title, header, rows)


def inner_loop() -> str:
    """A step is two round trips through the FFT: one for the reflectivity, one for the slack."""
    from scipy import fft

    traces, size, wavelet = 128, 384, SOURCE.wavelet(INTERVAL_MS)
    data: Real = np.random.default_rng(0).standard_normal((traces, size), np.float32)
    short = data[:, : size - len(wavelet) // 2]
    solver = FastSolver(short, np.ones(short.shape, bool), len(wavelet) // 2, open_ends=True)
    blocks, flat = lane_fft.blank(traces, size), np.ones(size // 2 + 1)
    began = time.perf_counter()
    steps = solver.solve(wavelet, Problem(0.1), 1e-5).steps
    step = (time.perf_counter() - began) / steps
    ours, theirs = (
        2 * min(timeit.repeat(trip, number=200, repeat=5)) / 200
        for trip in (lambda: filter_blocks(blocks, flat), lambda: fft.irfft(fft.rfft(data)))
    )
    costs = {"A whole step": step, "Its four FFTs alone": ours, "The same FFTs in SciPy": theirs}
    rows = [[name, f"{cost / data.size * 1e9:.2f}"] for name, cost in costs.items()]
    return table(f"The inner loop, on {traces} traces of {size} samples", ["", "ns a sample"], rows)


def main() -> None:
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        for benchmark in (whole_processes, profile, collector):
            print(f"\n{benchmark(Path(folder))}", flush=True)
    print(f"\n{inner_loop()}")


if __name__ == "__main__":
    main()
