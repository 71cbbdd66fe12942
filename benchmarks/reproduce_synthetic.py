"""The paper's synthetic experiments. Each draws its figures and returns a Markdown table."""

from pathlib import Path

import numpy as np
from common import (
    CONTENDERS,
    PUBLISHED,
    PUBLISHED_FAST,
    Contender,
    draw_section,
    lags_ms,
    panels,
    table,
)
from scipy.signal import welch

from smbd_cli.numerics.signal.phase import moved
from smbd_cli.qc.scores.metrics import match
from smbd_cli.qc.synthetics.section import Recipe, Synthetic, layered_earth, synthesize
from smbd_cli.qc.synthetics.wavelets import SourceWavelet

INTERVAL_MS, TRACES, SAMPLES = 2.0, 20, 350
SNRS_DB, DRAWS = (0, 5, 10, 15, 20), 10
TRACE_COUNTS, REPEATS = (20, 40, 60, 100, 200, 400), 3
MILD_SMBD = Contender("SMBD, lambda 1", "#999999", {"method": "smbd", "smbd.sparsity_weight": 1})


def model(snr_db: float = 10, seed: int = 0, traces: int = TRACES) -> Synthetic:
    recipe = Recipe(SourceWavelet(40, phase_deg=50), snr_db, seed=seed)
    return synthesize(layered_earth(traces, SAMPLES, INTERVAL_MS), recipe)


def sections_and_spectra(folder: Path) -> str:
    data, truth, _ = model()
    shown = [("Truth", "black", truth), ("Input", "grey", data)]
    shown += [(c.name, c.colour, c.run(data, INTERVAL_MS)[0].reflectivity) for c in CONTENDERS]
    sections, cells = panels(2, 4, 5, sharex=True, sharey=True)
    spectra, (axes,) = panels(1, 1)
    rows = []
    for cell, (name, colour, section) in zip(cells, shown, strict=True):
        draw_section(cell, name, section, INTERVAL_MS, 0.7 * np.abs(section).max())
        hertz, power = welch(section, 1000 / INTERVAL_MS, "hamming", 100, 60, detrend=False)
        # The two end bins of a one-sided spectrum are halved.
        hertz, power = hertz[1:-1], power.mean(axis=0)[1:-1]
        axes.plot(hertz, 10 * np.log10(power / power.max()), color=colour, label=name)
        flatness = np.exp(np.log(power).mean()) / power.mean()
        rows.append([name, f"{match(section, truth).gamma:.2f}", f"{flatness:.2f}"])
    axes.set(xlabel="Frequency (Hz)", ylabel="Power (dB)", title="Welch spectra at 10 dB")
    spectra.set_size_inches(9, 4.5)
    spectra.legend(loc="outside right upper")
    sections.savefig(folder / "sections.png")
    spectra.savefig(folder / "spectra.png")
    return table("One draw at 10 dB", ["Section", "Gamma", "Spectral flatness"], rows)


def wavelet_by_iteration(folder: Path) -> str:
    data, _, truth = model()
    figure, cells = panels(2, 3, sharey="row")
    styles = (("No smoothing", 1, "#56B4E9"), ("M = 11", 11, PUBLISHED.colour))
    rows = {name: [name] for name, _, _ in styles}
    for in_time, in_frequency, iterations in zip(cells[:3], cells[3:], (1, 3, 5), strict=True):
        curves = [("Truth", "black", truth)]
        for name, smoothing, colour in styles:
            changes = {"iterations": iterations, "wavelet.smoothing": smoothing}
            wavelet = PUBLISHED.run(data, INTERVAL_MS, changes)[0].wavelets[0]
            found = match(wavelet[None], truth[None])
            curves.append((name, colour, found.sign * moved(wavelet, -found.shift_samples)))
            rows[name].append(f"{found.gamma:.3f}")
        for name, colour, wavelet in curves:
            amplitude = np.abs(np.fft.rfft(wavelet, 500))
            hertz = np.fft.rfftfreq(500, INTERVAL_MS / 1000)
            in_time.plot(lags_ms(wavelet, INTERVAL_MS), wavelet, color=colour, label=name)
            in_frequency.plot(hertz, amplitude / amplitude.max(), color=colour)
        in_time.set(title=f"K = {iterations}", xlabel="Time (ms)")
        in_frequency.set(xlabel="Frequency (Hz)")
    cells[0].legend()
    figure.savefig(folder / "wavelets.png")
    title = "The published method's wavelet at 10 dB: correlation with the truth"
    return table(title, ["", "K = 1", "K = 3", "K = 5"], rows.values())


def quality_by_noise(folder: Path) -> str:
    draws = [[model(snr_db, seed) for seed in range(DRAWS)] for snr_db in SNRS_DB]
    matches = {("Input", "black"): [[match(d.data, d.reflectivity) for d in row] for row in draws]}
    for contender in (*CONTENDERS[:3], MILD_SMBD, *CONTENDERS[3:]):
        matches[contender.name, contender.colour] = [
            [match(contender.run(d.data, INTERVAL_MS)[0].reflectivity, d.reflectivity) for d in row]
            for row in draws
        ]
    figure, cells = panels(1, 2)
    tables = []
    measures = (("gamma", "Gamma", 2), ("q_db", "Q (dB)", 1))
    for axes, (key, label, digits) in zip(cells, measures, strict=True):
        rows = []
        for (name, colour), found in matches.items():
            values = np.array([[getattr(one, key) for one in row] for row in found])
            means, spreads = values.mean(axis=1), values.std(axis=1, ddof=1)
            axes.errorbar(SNRS_DB, means, spreads, color=colour, label=name, capsize=3)
            pairs = zip(means, spreads, strict=True)
            rows.append([name, *(f"{mean:.{digits}f} ± {sd:.{digits}f}" for mean, sd in pairs)])
        axes.set(xlabel="SNR (dB)", ylabel=label, xticks=SNRS_DB)
        title = f"{label} against SNR: mean and standard deviation of {DRAWS} draws"
        tables.append(table(title, ["Method", *(f"{snr_db} dB" for snr_db in SNRS_DB)], rows))
    figure.set_size_inches(12, 4.5)
    figure.legend(*cells[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(folder / "quality.png")
    return tables[0]  # Q follows from gamma


def time_by_traces(folder: Path) -> str:
    sections = [model(traces=count).data for count in TRACE_COUNTS]
    figure, (axes,) = panels(1, 1)
    rows = []
    for contender in (*CONTENDERS[:2], PUBLISHED_FAST, *CONTENDERS[2:]):
        times_ms = [
            1000 * min(contender.run(data, INTERVAL_MS)[1] for _ in range(REPEATS))
            for data in sections
        ]
        axes.loglog(TRACE_COUNTS, times_ms, "o-", color=contender.colour, label=contender.name)
        rows.append([contender.name, *(f"{time_ms:.0f}" for time_ms in times_ms)])
    axes.set(xlabel=f"Traces of {SAMPLES} samples", ylabel="Time (ms)")
    axes.set_xticks(TRACE_COUNTS, map(str, TRACE_COUNTS))
    axes.set_xticks([], minor=True)
    figure.set_size_inches(9, 4.5)
    figure.legend(loc="outside right upper")
    figure.savefig(folder / "time.png")
    title = f"Milliseconds against traces, in memory at 10 dB: best of {REPEATS}"
    return table(title, ["Method", *map(str, TRACE_COUNTS)], rows)


EXPERIMENTS = (sections_and_spectra, wavelet_by_iteration, quality_by_noise, time_by_traces)
