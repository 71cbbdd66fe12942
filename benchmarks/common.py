"""The contenders in the paper's experiments, and the form of their figures and tables."""

import platform
import time
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smbd_cli import Deconvolution, deconvolve
from smbd_cli.numerics.arrays import Real

PAPER = Path(__file__).resolve().parents[1] / "configs" / "paper.yaml"


@dataclass(frozen=True)
class Contender:
    name: str
    colour: str
    settings: Mapping[str, Any] = field(default_factory=dict)
    config: Path | None = None

    def run(
        self, data: Real, interval_ms: float, changes: Mapping[str, Any] | None = None
    ) -> tuple[Deconvolution, float]:
        """The result, and the processor seconds that it took, design included."""
        start = time.process_time()
        result = deconvolve(data, interval_ms, {**self.settings, **(changes or {})}, self.config)
        return result, time.process_time() - start


# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
DEFAULT = Contender("SMBD-SPG, default", "#0072B2")
PUBLISHED = Contender("SMBD-SPG, published", "#D55E00", config=PAPER)
PUBLISHED_FAST = Contender("SMBD-SPG, published, fast solver", "#8C510A", {"solver": "fast"}, PAPER)
SMBD = Contender("SMBD", "#009E73", {"method": "smbd"})
F_SMBD = Contender("F-SMBD", "#E69F00", {"method": "f-smbd"})
CONTENDERS = (
    DEFAULT,
    PUBLISHED,
    SMBD,
    Contender("Modified SMBD", "#CC79A7", {"method": "modified-smbd"}),
    F_SMBD,
    Contender("Spiking", "#56B4E9", {"method": "predictive"}),
)


def panels(
    rows: int, columns: int, height: float = 3.4, **shared: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure((3.8 * columns, height * rows), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())


def draw_section(axes: Axes, title: str, section: Real, interval_ms: float, clip: float) -> None:
    traces, samples = section.shape
    extent = (0.5, traces + 0.5, (samples - 0.5) * interval_ms / 1000, -0.5 * interval_ms / 1000)
    image = axes.imshow(section.T, "RdBu_r", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    image.set_interpolation("nearest" if traces < 100 else "antialiased")
    axes.locator_params("x", integer=True)
    axes.set(title=title, xlabel="Trace", ylabel="Time (s)")
    axes.label_outer()


def lags_ms(wavelet: Real, interval_ms: float) -> Real:
    return (np.arange(len(wavelet)) - len(wavelet) // 2) * interval_ms


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return f"### {title}\n\n" + "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def machine() -> str:
    details = Path("/proc/cpuinfo")
    lines = details.read_text().splitlines() if details.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    processor = names[0] if names else platform.machine()
    return f"Measured on one core of {processor}, with Python {platform.python_version()}."
