"""Writes the settings page from the schema, and the manual's pictures."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

import smbd_cli
from smbd_cli.numerics.arrays import Real
from smbd_cli.numerics.lateral.denoising import FilterOptions, denoise
from smbd_cli.qc.synthetics.files import write_shots
from smbd_cli.qc.synthetics.geology import Geology
from smbd_cli.qc.synthetics.section import Recipe, geological_earth, synthesize
from smbd_cli.qc.synthetics.shots import Beds, LandSurvey, make_shots
from smbd_cli.qc.synthetics.stations import Spread
from smbd_cli.qc.synthetics.water import with_water
from smbd_cli.qc.synthetics.wavelets import SourceWavelet
from smbd_cli.segy import Reader, probe
from smbd_cli.settings import to_markdown

DOCS = Path(__file__).resolve().parent


def draw(axes: Axes, title: str, section: Real, clip: float, extent: tuple[float, ...]) -> None:
    axes.imshow(section.T, "gray", vmin=-clip, vmax=clip, aspect="auto", extent=extent)
    axes.set(title=title, xlabel="Trace", ylabel="Time (s)")
    axes.label_outer()


def save(figure: Figure, name: str, colours: int) -> None:
    figure.savefig(DOCS / name, dpi=100)
    Image.open(DOCS / name).convert("RGB").quantize(colours).save(DOCS / name, optimize=True)


def read(path: Path) -> Real:
    layout = probe(path)
    with Reader(layout) as reader:
        return reader.read(np.arange(layout.traces)).samples


def shaped_by(source: Path, settings: dict[str, object]) -> Real:
    """Return the shaped result of a run on a file, which keeps any method to the signal's band."""
    target, shaped = source.with_name("sharp.sgy"), source.with_name("broad.sgy")
    smbd_cli.run(source, target, settings, shaped=shaped, overwrite=True)
    return read(shaped)


def side_by_side(name: str, sections: dict[str, Real], extent: tuple[float, ...]) -> None:
    """Save a picture of the sections, each at its own scale."""
    figure = Figure((11, 4.2), layout="constrained")
    cells = figure.subplots(1, len(sections), sharey=True)
    for axes, (title, section) in zip(cells, sections.items(), strict=True):
        draw(axes, title, section, float(np.percentile(np.abs(section), 97)), extent)
    save(figure, name, 64)


def land_shot(folder: Path) -> None:
    """The middle shot of a made line with ground roll, beside spiking deconvolution."""
    spread, source = Spread(shots=25, channels=64), folder / "land.sgy"
    shots = make_shots(LandSurvey(spread, 500, beds=Beds(first_breaks=True), ground_roll=1.0))
    write_shots(source, shots)
    spiking = {"method": "predictive", "predictive.each_trace": True}
    sections = {
        "A made shot": shots.data,
        "Spiking, shaped likewise": shaped_by(source, spiking),
        "Shaped result": shaped_by(source, {}),
    }
    rows = shots.source_index == spread.shots // 2
    extent = (1, spread.channels, shots.data.shape[1] * shots.interval_ms / 1000, 0)
    side_by_side("shots.png", {title: data[rows] for title, data in sections.items()}, extent)


def marine_line() -> None:
    """A one-channel line over a floor that deepens, beside gapped deconvolution."""
    traces, samples, interval_ms, floor_coefficient = 200, 600, 2.0, 0.4
    recipe = Recipe(SourceWavelet(40, field_source="airgun"), snr_db=np.inf)
    made = synthesize(geological_earth(Geology(45, seed=1), (traces, samples)), recipe)
    water_ms = np.linspace(60, 110, traces)
    data = with_water(made.data, interval_ms, water_ms, water_ms, floor_coefficient)
    data += np.random.default_rng(0).normal(0, data.std() / 10, data.shape)
    gapped = {"each_trace": True, "gap_ms": 24, "length_ms": 240}
    settings = {"method": "predictive", "predictive": gapped}
    sections = {
        "A made line, in 45 to 80 m of water": data,
        "Gapped deconvolution": smbd_cli.deconvolve(data, interval_ms, settings).reflectivity,
        "Shaped result": smbd_cli.deconvolve(data, interval_ms).shaped,
    }
    side_by_side("marine.png", sections, (1, traces, samples * interval_ms / 1000, 0))


def before_and_after(path: Path) -> None:
    """A close view of USGS line 31-81, which is deconvolved whole with the defaults."""
    line, interval_ms = read(path), probe(path).interval_ms
    result = smbd_cli.deconvolve(line, interval_ms).shaped
    traces, times, step = slice(150, 400), slice(245, 445), interval_ms / 1000
    extent = (traces.start + 1, traces.stop, times.stop * step, times.start * step)
    sections = {"Input": line[traces, times], "Shaped result": result[traces, times]}
    side_by_side("before_after.png", sections, extent)


def steps() -> None:
    """The default method's steps, on a rough synthetic."""
    source = SourceWavelet(40, phase_deg=50)
    made = synthesize(geological_earth(Geology(20, seed=2), (80, 500)), Recipe(source, 8))
    data = (made.data / np.abs(made.data).max()).astype(np.float32)
    result = smbd_cli.deconvolve(data, 2)
    clean = denoise(data[None], data[None] != 0, 12.5, FilterOptions()).data
    figure = Figure((13, 4), layout="constrained")
    cells, times, extent = figure.subplots(1, 5), slice(100, 300), (1, 80, 0.6, 0.2)
    clip, spikes = float(np.percentile(np.abs(data), 99)), result.reflectivity
    draw(cells[0], "Input", data[:, times], clip, extent)
    draw(cells[1], "Noise found in f-k", (data - clean)[:, times], clip, extent)
    draw(cells[2], "Denoised", clean[:, times], clip, extent)
    for wavelet, style, name in ((made.wavelet, "k:", "True"), (result.wavelets[0], "C0", "Found")):
        cells[3].plot(2 * (np.arange(len(wavelet)) - len(wavelet) // 2), wavelet, style, label=name)
    cells[3].set(title="Wavelet", xlabel="Time (ms)", xlim=(-50, 50), yticks=[])
    cells[3].legend()
    draw(
        cells[4], "Reflectivity", spikes[:, times], float(np.percentile(np.abs(spikes), 99)), extent
    )
    save(figure, "steps.png", 128)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--line", type=Path, help="USGS line 31-81, for the README's picture")
    line = parser.parse_args().line
    (DOCS / "settings.md").write_text(to_markdown(), encoding="utf-8")
    steps()
    marine_line()
    with tempfile.TemporaryDirectory() as folder:
        land_shot(Path(folder))
    if line:
        before_and_after(line)


if __name__ == "__main__":
    main()
