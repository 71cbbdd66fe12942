"""The kernels that scan a trace, against their definitions in plain Python."""

from itertools import groupby

import numpy as np
import pytest

from smbd_cli.numerics.editing.gaps import GAP, mask_gaps
from smbd_cli.numerics.signal.onsets import recent_peak


def gaps_of(trace):
    runs = [list(run) for _, run in groupby(trace.tolist())]
    for number, run in enumerate(runs):
        at_end, long = number in (0, len(runs) - 1), len(run) >= GAP
        muted = (at_end or long) if run[0] == 0 else at_end and long
        yield from [muted or not np.isfinite(run[0])] * len(run)


@pytest.mark.parametrize("value", [0, 3, np.nan, np.inf])
@pytest.mark.parametrize("length", [1, GAP - 1, GAP])
def test_a_gap_is_found_wherever_it_lies(value, length):
    section = np.random.default_rng(0).standard_normal((150, 150), np.float32)
    for row in range(150):
        section[row, row : row + length] = value
    expected, observed = [list(gaps_of(trace)) for trace in section], np.ones(section.shape, bool)
    mask_gaps(section, observed, True, np.zeros((150, 2), np.int64), np.zeros((150, 3), np.float32))
    np.testing.assert_array_equal(~observed, expected)


@pytest.mark.parametrize("period", [4.0, 21.0, 90.0])
def test_the_recent_peak_is_that_of_a_loop_over_one_trace(period):
    random, ahead, decay = np.random.default_rng(0), round(period / 4), np.exp(-0.5 / period)
    observed = (random.random((40, 120)) > 0.1) & (np.arange(120) >= 2 * np.arange(40)[:, None])
    section = random.standard_normal(observed.shape, np.float32) * observed
    found = recent_peak(section, observed, period)
    for sizes, known, peaks in zip(np.abs(section), observed, found, strict=True):
        first = known.argmax()
        peak = sizes[first : first + 2 * ahead].max()
        for t in range(120):
            if first < t < 120 - ahead and known[t + ahead]:
                peak = max(peak * decay, sizes[t + ahead])
            assert peaks[t] == pytest.approx(peak, 1e-4)
