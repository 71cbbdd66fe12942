"""The sea's echoes, planted on real stacks and shots: is the result what it was without them?

Each figure is the mean correlation of a trace's result with that of the same trace, treated in the
same way, before the echoes were planted. Crops of the stacks show how often beds pass for echoes.
"""

import argparse
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from common import machine, table
from real_geology import LINE_INTERVAL_MS, LINES, read_line

from smbd_cli import deconvolve, run
from smbd_cli.numerics.arrays import Real
from smbd_cli.qc.synthetics.water import with_water

STRENGTH = 0.35
FLOORS_MS = {"100": (100, 100), "80 to 130": (80, 130)}  # the water's time at either end
METHODS: dict[str, dict[str, Any]] = {
    "Echoes left in": {"refine.ringing": False},
    "Gapped": {
        "method": "predictive",
        "predictive.each_trace": True,
        "predictive.gap_ms": 24,
        "predictive.length_ms": 280,
    },
    "Default": {},
}
STACKS = ("Alaska", "Penobscot", "Teapot Dome", "F3")
SHOTS = "field/viking_small.segy"
CROPS, CROP_TRACES, CROP_SAMPLES = 40, (4, 8, 12, 24, 50), (150, 250, 400, 2000)


def likeness(first: Real, second: Real) -> float:
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.mean(np.vecdot(first, second)[sizes > 0] / sizes[sizes > 0]))


def stack_rows(folder: Path) -> Iterator[list[str]]:
    for name in STACKS:
        dry = read_line(folder / LINES[name][0])[:400, :900]
        wanted = [deconvolve(dry, LINE_INTERVAL_MS, one).shaped for one in METHODS.values()]
        for floor, ends_ms in FLOORS_MS.items():
            periods_ms = np.linspace(*ends_ms, len(dry))
            wet = with_water(dry, LINE_INTERVAL_MS, periods_ms, periods_ms, STRENGTH)
            found = (deconvolve(wet, LINE_INTERVAL_MS, one).shaped for one in METHODS.values())
            yield [name, floor, *(f"{figure:.3f}" for figure in map(likeness, found, wanted))]


def shot_rows(folder: Path, scratch: Path) -> Iterator[list[str]]:
    def results(path: Path) -> Iterator[Real]:
        for settings in METHODS.values():
            run(path, scratch / "out.sgy", settings, shaped=scratch / "shaped.sgy", overwrite=True)
            yield read_line(scratch / "shaped.sgy")

    wanted = list(results(folder / SHOTS))
    for floor, ends_ms in FLOORS_MS.items():
        wet = shutil.copyfile(folder / SHOTS, scratch / "wet.sgy")
        with segyio.open(wet, "r+", ignore_geometry=True) as file:
            *places, offsets = (file.attributes(byte)[:] for byte in (73, 81, 37))
            periods_ms = np.interp(places, (np.min(places), np.max(places)), ends_ms)
            dry = file.trace.raw[:]
            file.trace = with_water(dry, LINE_INTERVAL_MS, *periods_ms, STRENGTH, offsets)
        figures = map(likeness, results(wet), wanted)
        yield ["Viking Graben shots", floor, *(f"{figure:.3f}" for figure in figures)]


def ringing_crops(folder: Path) -> int:
    """How many random crops of the stacks, with nothing planted, are said to ring."""
    random, count = np.random.default_rng(0), 0
    for name in STACKS:
        line = read_line(folder / LINES[name][0])
        for _ in range(CROPS):
            shape = np.minimum([*map(random.choice, (CROP_TRACES, CROP_SAMPLES))], line.shape)
            trace, sample = random.integers(line.shape - shape + 1)
            crop = line[trace : trace + shape[0], sample : sample + shape[1]]
            count += bool(deconvolve(crop, LINE_INTERVAL_MS).summary.chosen.get("ringing_ms"))
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder of public data")
    folder = parser.parse_args().data
    with tempfile.TemporaryDirectory() as scratch:
        rows = [*stack_rows(folder), *shot_rows(folder, Path(scratch))]
    print(machine(), table("Planted echoes", ["Data", "Water (ms)", *METHODS], rows), sep="\n\n")
    print(f"\nOf {CROPS * len(STACKS)} crops, {ringing_crops(folder)} are said to ring.")


if __name__ == "__main__":
    main()
