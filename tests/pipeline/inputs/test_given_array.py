"""Arrays of unusual classes and sizes."""

import numpy as np
import pytest
from scenes import section

from smbd_cli import DataError, deconvolve

LINE = section(30, 200).data.astype(np.float64)
QUICK = {"method": "predictive"}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(
    "kind", [np.matrix, lambda data: np.ma.array(np.matrix(data)), np.ma.array]
)
def test_a_subclass_gives_the_result_of_a_plain_array(kind):
    found = deconvolve(kind(LINE), 2, QUICK).reflectivity
    assert type(found) is np.ndarray
    assert np.array_equal(found, deconvolve(LINE, 2, QUICK).reflectivity)


@pytest.mark.parametrize("exponent", [60, 39, -60, -40])
def test_a_level_that_the_results_cannot_hold_is_refused_with_its_factor(exponent):
    traces = 2 * 10.0**exponent * LINE / np.abs(LINE).max()
    traces[3, 7] = np.nan
    with pytest.raises(DataError, match=f"Divide the traces by 1e{exponent} "):
        deconvolve(traces, 2, QUICK)


@pytest.mark.parametrize(
    ("places", "values", "count"), [(np.s_[:, :5], -1e300, 150), (np.s_[4, 50:52], [1e60, 1e70], 2)]
)
def test_nulls_and_glitches_beyond_that_range_are_only_damage(places, values, count):
    traces = LINE.copy()
    traces[places] = values
    assert deconvolve(traces, 2, QUICK).summary.damage["non_finite_samples"] == count
