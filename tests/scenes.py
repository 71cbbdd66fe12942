"""Sections with a known truth, and ways to drive the command."""

import csv
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import segyio
from click.testing import CliRunner
from scipy import signal

from smbd_cli.cli import command

ROOT = Path(__file__).resolve().parent.parent
PAPER = ROOT / "configs" / "paper.yaml"
COMMAND = [sys.executable, "-m", "smbd_cli"]


class Section(NamedTuple):
    data: np.ndarray
    truth: np.ndarray
    wavelet: np.ndarray
    clean: np.ndarray


def ricker(phase_deg=0.0, period=12.5, half_length=40):
    """With a peak magnitude of 1. The period is in samples."""
    squared = (np.pi * np.arange(-600, 601) / period) ** 2
    analytic = signal.hilbert((1 - 2 * squared) * np.exp(-squared))
    wavelet = (analytic * np.exp(1j * np.deg2rad(phase_deg))).real
    wavelet = wavelet[600 - half_length : 601 + half_length]
    return wavelet / np.abs(wavelet).max()


def blurred(truth, wavelet):
    return signal.fftconvolve(truth, wavelet[None], mode="same", axes=1)


def section(traces=40, samples=400, snr_db=20, phase_deg=0, seed=0, spacing=22, wavelet=None):
    """Gently folded reflectors, about `spacing` samples apart."""
    random = np.random.default_rng(seed)
    truth = np.zeros((traces, samples))
    across = np.arange(traces)
    for time in np.arange(25, samples - 25, spacing):
        fold = 4 * np.sin(across / 14 + time / 300) + random.uniform(-spacing / 3, spacing / 3)
        size = random.choice([-1, 1]) * random.uniform(0.3, 1) if spacing > 3 else random.normal()
        truth[across, np.rint(time + fold).astype(int)] += size
    wavelet = ricker(phase_deg) if wavelet is None else wavelet
    clean = blurred(truth, wavelet)
    noise = random.standard_normal(clean.shape) * clean.std() * 10 ** (-snr_db / 20)
    return Section((clean + noise).astype(np.float32), truth, wavelet, clean)


def correlation(first, second):
    first, second = np.asarray(first, float), np.asarray(second, float)
    return np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second))


def write_segy(path, traces, interval_ms=2.0, headers=None):
    spec = segyio.spec()
    spec.format, spec.tracecount = 5, len(traces)
    spec.samples = np.arange(traces.shape[1]) * interval_ms
    interval = round(interval_ms * 1000)
    with segyio.create(str(path), spec) as file:
        file.bin.update(hdt=interval)
        for index, trace in enumerate(traces):
            own = headers[index] if headers else {21: index + 1}
            file.header[index] = {29: 1, 115: len(trace), 117: interval} | own
            file.trace[index] = np.ascontiguousarray(trace, np.float32)


def read_segy(path):
    with segyio.open(str(path), ignore_geometry=True) as file:
        return file.trace.raw[:]


def read_rows(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def cli(*arguments, code=0):
    """Run the command in this process."""
    result = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def shell(*arguments, code=0, **options):
    """Run the command as a process of its own."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, **options)
    assert done.returncode == code, done.stderr.decode()
    assert b"Traceback" not in done.stderr
    return done


def contents(folder="."):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}
