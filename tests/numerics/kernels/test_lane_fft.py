import numpy as np
import pytest

from smbd_cli.numerics.kernels.lane_fft import fast_size, plan


@pytest.mark.parametrize("size", [0, 1, 9, 10, 1000])
def test_a_size_with_no_transform_is_refused(size):
    with pytest.raises(ValueError, match="fast_size"):
        plan(size)


def test_every_fast_size_has_a_plan_of_that_size():
    for size in {fast_size(least) for least in range(1, 3000)}:
        np.testing.assert_array_equal(np.sort(plan(size).bins), np.arange(size))
