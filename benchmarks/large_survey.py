"""A made 3D land survey with very many stations, and a run's memory on it."""

import contextlib
import re
import subprocess
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from shots import columns_of

from smbd_cli.qc.synthetics.shots import LandSurvey, make_shots
from smbd_cli.qc.synthetics.stations import Spread, lay_out
from smbd_cli.segy import NewWriter

# A small patch and short traces, since the solve's memory depends on the stations alone.
SURVEY = LandSurvey(Spread(shots=24, channels=12, receiver_lines=4), samples=200, interval_ms=4.0)
_POLL_SECONDS = 0.05


class Usage(NamedTuple):
    seconds: float
    own_mb: float  # what the process cannot give back
    resident_mb: float  # with the pages of mapped files, which the system takes back when it must


def write_survey(path: Path, stations: int) -> int:
    """Write a patch that rolls on until it has about so many stations, and return its traces.

    The headers are those of the whole survey. The samples of its first shots are repeated.
    """
    short, long = (lay_out(replace(SURVEY.spread, shots=n * SURVEY.spread.shots)) for n in (1, 2))
    added = len(long.sources) + len(long.receivers) - len(short.sources) - len(short.receivers)
    repeats = -(-stations // added)
    spread = replace(SURVEY.spread, shots=repeats * SURVEY.spread.shots)
    data, columns = make_shots(SURVEY).data, columns_of(lay_out(spread).headers)
    with NewWriter(path, SURVEY.samples, SURVEY.interval_ms, stacked=False) as writer:
        for rows in np.arange(repeats * len(data)).reshape(repeats, -1):
            writer.append(data, {byte: values[rows] for byte, values in columns.items()})
    return repeats * len(data)


def watch(command: Sequence[str | Path]) -> Usage:
    """Run a command of one process, and follow its memory in Linux's /proc."""
    began, peaks = time.perf_counter(), {"RssAnon": 0, "VmHWM": 0}
    with subprocess.Popen(command) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            for key, kilobytes in re.findall(r"(RssAnon|VmHWM):\s+(\d+)", status):
                peaks[key] = max(peaks[key], int(kilobytes))
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_POLL_SECONDS)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return Usage(time.perf_counter() - began, peaks["RssAnon"] / 1e3, peaks["VmHWM"] / 1e3)
