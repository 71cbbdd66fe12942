"""Wells with a known answer: as arrays for the statistics, and as files for the command."""

from pathlib import Path

import numpy as np
from scenes import blurred, ricker, write_segy
from scipy import signal

from smbd_cli.wells.matching import chance_level, match
from smbd_cli.wells.seismic import agreeing_stack
from smbd_cli.wells.synthetic import shifted_and_rotated, signal_spectrum

FOOT = 0.3048


def random_reflectivity(random, samples):
    """Blue, with heavy tails, and with loud and quiet intervals, as logs are."""
    loudness = np.repeat(np.exp(0.4 * random.standard_normal(samples // 25 + 1)), 25)[:samples]
    return signal.lfilter([1, -0.6], [1, -0.2], loudness * random.standard_t(4, samples))


def random_scene(seed, unlogged=0.8, noise=0.2, banded=False, dip=0.0, change=0.0):
    """Eleven traces, the log of the middle one, its window, and the true phase.

    All traces share `unlogged` as much reflectivity again as the log holds. Their own `noise` is
    white, or `banded` as the signal is. From trace to trace, events dip by `dip` samples, and the
    geology turns into another by `change` radians.
    """
    random = np.random.default_rng(seed)
    length, phase = random.integers(100, 250), random.uniform(-180, 180)
    series = (random_reflectivity(random, length + 60) for _ in range(4))
    log, missing, left, right = (x / x.std() for x in series)
    wavelet = np.roll(ricker(phase, random.uniform(7, 12)), random.integers(-8, 9))
    away = np.arange(-5, 6)[:, None]
    earth = np.cos(change * away) * log + np.sin(change * away) * np.where(away < 0, left, right)
    traces = blurred(earth + unlogged * missing, wavelet)
    clean = np.array([shifted_and_rotated(x, dip * k) for k, x in enumerate(traces, -5)])
    own = random.standard_normal(clean.shape)
    own = blurred(own, wavelet) if banded else own
    return clean + noise * clean.std() * own / own.std(), log, np.arange(30, 30 + length), phase


def to_match(section, log, window):
    """The arguments of `match` and `chance_level`, as `tie` makes them."""
    spectrum = signal_spectrum(section, window)
    return agreeing_stack(section, window, spectrum).of(section), log, window, spectrum, 15


def phase_miss(seed, alone=False, **scene):
    """By how many degrees a match misses, and its stated error. `alone`, it has no neighbours."""
    section, log, window, phase = random_scene(seed, **scene)
    trace, *rest = to_match(section, log, window)
    found = match(section[5] if alone else trace, *rest)
    return (found.phase_deg - phase + 180) % 360 - 180, found.phase_error_deg


def is_tied(seed, wrong_log):
    section, log, window, _ = random_scene(seed)
    other = random_reflectivity(np.random.default_rng([1, seed]), len(log))
    data = to_match(section, other if wrong_log else log, window)
    return match(*data).correlation > chance_level(*data)


def las_text(curves, *items, name="MADE-1"):
    """`curves` maps each NAME.UNIT to its values, and `items` are lines of the header."""
    rows = np.nan_to_num(np.array(list(curves.values())).T, nan=-999.25)
    lines = ["~V", "VERS. 2.0 :", "~W", f"WELL. {name}", *items, "~C", *curves, "~A"]
    lines = [line if ":" in line or "~" in line else f"{line} :" for line in lines]
    return "\n".join(lines + [" ".join(f"{x:.4f}" for x in row) for row in rows]) + "\n"


def table_text(heading, *columns, gap="\t"):
    rows = (
        gap.join(x if isinstance(x, str) else f"{x:.3f}" for x in row)
        for row in zip(*columns, strict=True)
    )
    return "\n".join([heading, *rows]).lstrip("\n") + "\n"


class MadeWell:
    """Layers of 2 ms from 200 to 900 ms, logged every 0.25 m from a depth of 300 m."""

    def __init__(self, seed=0):
        random = np.random.default_rng(seed)
        self.reflectivity = np.pad(0.02 * random_reflectivity(random, 350), (100, 50))
        impedance = np.exp(2 * np.cumsum(self.reflectivity[100:450]))
        impedance /= impedance.mean()
        velocity = np.linspace(2400, 3400, 350) * impedance**0.8
        density = 2.2 * impedance / (velocity / velocity.mean())
        tops = 300 + np.r_[0, np.cumsum(velocity * 0.001)]
        self.depths = np.arange(300, tops[-1], 0.25)
        layer = np.searchsorted(tops, self.depths, "right") - 1
        self.velocity, self.density = velocity[layer], density[layer]
        self.times = np.interp(self.depths, tops, 200 + 2 * np.arange(351))
        self.shots = np.c_[self.depths, self.times][100::300]

    def section(self, phase=0, late_samples=0, noise=0.2):
        trace = np.convolve(self.reflectivity, np.roll(ricker(phase), late_samples), "same")
        return trace + noise * trace.std() * np.random.default_rng(1).standard_normal((21, 500))

    def las(self, curves=None, depth="DEPT.M", wrap=False, version="2.0", step=1, well=""):
        """`curves` maps each line of the ~Curve section to its values."""
        curves = curves or {"DT.US/F": 1e6 * FOOT / self.velocity, "RHOB.G/C3": self.density}
        curves = {depth: self.depths / (1 if depth.endswith("M") else FOOT)} | curves
        rows = np.nan_to_num(np.array(list(curves.values())).T[::step], nan=-999.25)
        lines = [
            "~V",
            f"VERS. {version} :",
            f"WRAP. {'YES' if wrap else 'NO'} :",
            "~W",
            "STEP. 0 :",
        ]
        name = "WELL. MADE-1 : WELL" if version == "2.0" else "WELL. WELL : MADE-1"
        lines += ["NULL. -999.25 :", name, well, "~C"]
        lines += [name if ":" in name else f"{name} :" for name in curves] + ["~A"]
        first = "\n" if wrap else " "
        lines += [f"{row[0]:.4f}{first}" + " ".join(f"{v:.5f}" for v in row[1:]) for row in rows]
        return "\n".join(lines) + "\n"

    def write(self, headers=None, **section):
        """line.sgy, well.las and shots.txt, in the working folder."""
        write_segy("line.sgy", self.section(**section), headers=headers)
        Path("well.las").write_text(self.las())
        np.savetxt("shots.txt", self.shots, "%.2f", header="MD (m)  TWT (ms)", comments="")
