"""How often is a claimed phase wrong, and does the stated confidence hold?

Each section has a random wavelet, phase, noise and size, and reflectors between samples.
"""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from common import table
from earths import INTERVAL_MS, Random, blurred, dense, layers, noisy, rugged
from real_geology import LINES, read_line

from smbd_cli import deconvolve
from smbd_cli.numerics.arrays import Real
from smbd_cli.qc.synthetics.wavelets import SourceWavelet

DRAWS, WRONG_DEG = 60, 30
LOGS = ("panuke_b90_impedance.npy", "f02_1_impedance.npy")
LOG_MS = 0.25
Earth = Callable[[Random, int], Real]  # from the number of samples


class Trial(NamedTuple):
    confidence: float
    claimed: bool
    wrong: bool


def folded(random: Random, spectrum: Real, samples: int) -> Real:
    """One trace's spectrum, on an FFT of twice the samples, laid along a gentle fold."""
    delays = random.uniform(2, 8) * np.sin(np.arange(40) / random.uniform(8, 25))
    turns = np.outer(delays, np.fft.rfftfreq(2 * samples))
    return np.fft.irfft(spectrum * np.exp(-2j * np.pi * turns))[:, :samples]


def from_log(impedance: Real) -> Earth:
    def earth(random: Random, samples: int) -> Real:
        steps, fine = np.diff(np.log(impedance)) / 2, round(INTERVAL_MS / LOG_MS)
        samples = min(samples, len(steps) // fine)
        first = random.integers(len(steps) - samples * fine + 1)
        spectrum = np.fft.rfft(steps[first : first + samples * fine], 2 * samples * fine)
        return folded(random, spectrum[: samples + 1], samples)

    return earth


def trial(earth: Earth, random: Random) -> Trial:
    phase, hertz = random.uniform(-90, 90), random.uniform(25, 50)
    corners = tuple(hertz * np.array([0.15, 0.3, 1.5, 2.1])) if random.random() < 0.5 else None
    truth = earth(random, int(random.choice([350, 700, 1000])))
    data = noisy(
        random, blurred(truth, SourceWavelet(hertz, corners, phase)), random.uniform(0, 22)
    )
    chosen = deconvolve(data, INTERVAL_MS).summary.chosen
    miss = abs((chosen["phase_deg"] - phase + 90) % 180 - 90)  # polarity cannot be found
    return Trial(
        chosen["phase_confidence"], chosen["phase_source"] == "estimated", miss > WRONG_DEG
    )


def field_claims(folder: Path, random: Random) -> list[bool]:
    """On parts of field lines. Their phase is unknown, and their earth is too dense to tell it."""
    lines, claims = [read_line(folder / file)[part] for file, part in LINES.values()], []
    for draw in range(DRAWS):
        line = lines[draw % len(lines)]
        traces, samples = random.integers((30, 250), line.shape)
        x, t = random.integers(np.array(line.shape) - (traces, samples) + 1)
        chosen = deconvolve(line[x : x + traces, t : t + samples], INTERVAL_MS).summary.chosen
        claims.append(chosen["phase_source"] == "estimated")
    return claims


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="the folder of public data")
    folder, random = parser.parse_args().data, np.random.default_rng(0)
    earths: dict[str, Earth] = {
        "Sparse layers": lambda r, n: layers(r, 40, n, r.uniform(8, 35), r.uniform(0, 0.6)),
        "Rugged sparse layers": lambda r, n: rugged(r, 40, n, spacing=r.uniform(8, 35)),
        "Made logs": lambda r, n: dense(r, 40, n),
        "Gaussian": lambda r, n: folded(r, np.fft.rfft(r.standard_normal(2 * n)), n),
    }
    for name in LOGS if folder else ():
        earths[f"Log {name.removesuffix('_impedance.npy')}"] = from_log(np.load(folder / name))
    found = {name: [trial(earth, random) for _ in range(DRAWS)] for name, earth in earths.items()}

    def counts(trials: list[Trial]) -> list[str]:
        claims = [one for one in trials if one.claimed]
        return [str(len(trials)), str(len(claims)), str(sum(one.wrong for one in claims))]

    header = ["Sections", "Phase claimed", f"Claims over {WRONG_DEG} degrees out"]
    rows = [[name, *counts(trials)] for name, trials in found.items()]
    if folder:
        rows.append(["Field lines", str(DRAWS), str(sum(field_claims(folder, random))), "unknown"])
    print(table("Claims, by earth", ["Reflectivity", *header], rows))
    every = [one for trials in found.values() for one in trials]
    rows = [
        [f"{low} to {high}", *counts([one for one in every if low <= one.confidence <= high])[1:]]
        for low, high in ((0.9, 0.94), (0.95, 0.98), (0.99, 1))
    ]
    print(f"\n{table('Claims, by stated confidence', ['Confidence', *header[1:]], rows)}")


if __name__ == "__main__":
    main()
