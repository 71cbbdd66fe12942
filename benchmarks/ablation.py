"""Score the default method with each refinement switched off."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from common import PAPER, table
from earths import INTERVAL_MS, Random, blurred, dense, layers, noisy

from smbd_cli import deconvolve
from smbd_cli.numerics.arrays import Real
from smbd_cli.qc.scores.metrics import match
from smbd_cli.qc.synthetics.wavelets import SourceWavelet
from smbd_cli.segy import Reader, probe
from smbd_cli.settings.schema import RULES

DRAWS = 6
RICKER = SourceWavelet(40, phase_deg=50)


def weak(random: Random) -> tuple[Real, Real]:
    truth = layers(random, 40, 500, 25, 0)
    return truth, noisy(random, blurred(truth, RICKER), 0)


def rough(random: Random) -> tuple[Real, Real]:
    truth = layers(random, 30, 400, 18, 0.6)
    return truth, noisy(random, blurred(truth, RICKER), 20)


def causal(random: Random) -> tuple[Real, Real]:
    truth = layers(random, 40, 500, 25, 0.2)
    return truth, noisy(
        random, blurred(truth, SourceWavelet(random.uniform(30, 45), phase_deg=None)), 15
    )


def patchy(random: Random) -> tuple[Real, Real]:
    truth = layers(random, 60, 500, 25, 0)
    clean = blurred(truth, RICKER)
    noise = noisy(random, clean, 10, SourceWavelet(20)) - clean
    noise[:20, :250] *= 4
    return truth, clean + noise


def fading(random: Random) -> tuple[Real, Real]:
    truth, depth = layers(random, 40, 1200, 25, 0), np.linspace(0, 1, 1200)
    clean = (
        blurred(truth, SourceWavelet(50)) * (1 - depth) + blurred(truth, SourceWavelet(28)) * depth
    )
    return truth, noisy(random, clean, 20)


def log_like(random: Random) -> tuple[Real, Real]:
    truth = dense(random, 60, 700)
    return truth, noisy(random, blurred(truth, SourceWavelet(35)), 15)


CASES: dict[str, Callable[[Random], tuple[Real, Real]]] = {
    "0 dB": weak,
    "Rough": rough,
    "Causal": causal,
    "Patchy": patchy,
    "Fading": fading,
    "Dense": log_like,
}
VARIANTS: dict[str, tuple[dict[str, Any], Path | None]] = {
    "Nothing: the default": ({}, None),
    **{f"`{key}`": ({key: False}, None) for key in RULES if key.startswith("refine.")},
    "`refine.stack` and `refine.support`": ({"refine": {"stack": False, "support": False}}, None),
    "Noise along dip (`noise.source=adjacent`)": ({"noise.source": "adjacent"}, None),
    "The pilot (`wavelet.start=peaks`)": ({"wavelet.start": "peaks"}, None),
    "The phase scan (`wavelet.phase_deg=0`)": ({"wavelet.phase_deg": 0}, None),
    "Easing off (`sparsity=0.7`)": ({"sparsity": 0.7}, None),
    "Overlap (`patch.overlap=0`)": ({"patch.overlap": 0}, None),
    "Everything: `configs/paper.yaml`": ({"solver": "fast"}, PAPER),
}


def gamma(name: str, settings: dict[str, Any], config: Path | None) -> float:
    scores = []
    for seed in range(DRAWS):
        truth, data = CASES[name](np.random.default_rng(seed))
        result = deconvolve(data, INTERVAL_MS, settings, config).reflectivity
        if name == "Dense":  # nothing can recover a Gaussian log far outside the band
            band = SourceWavelet(corners_hz=(0, 1, 80, 120))
            result, truth = blurred(result, band), blurred(truth, band)
        scores.append(match(result, truth).gamma)
    return float(np.mean(scores))


def repeat(path: Path, settings: dict[str, Any], config: Path | None) -> float:
    """The correlation of odd with even traces, deconvolved apart."""
    layout = probe(path)
    with Reader(layout) as reader:
        line = reader.read(np.arange(min(layout.traces // 2 * 2, 300))).samples[:, :750]
    halves = (deconvolve(line[k::2], layout.interval_ms, settings, config) for k in (0, 1))
    return match(*(half.reflectivity for half in halves), most_shift=0).gamma


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--line", type=Path, metavar="PATH", help="a field line, as SEG-Y")
    line = parser.parse_args().line
    rows = []
    for label, variant in VARIANTS.items():
        scores = [gamma(name, *variant) for name in CASES] + (
            [repeat(line, *variant)] if line else []
        )
        rows.append([label, *(f"{score:.3f}" for score in scores)])
    header = ["Switched off", *CASES, *["Field repeat"] * bool(line)]
    print(table("Each refinement, switched off", header, rows))


if __name__ == "__main__":
    main()
