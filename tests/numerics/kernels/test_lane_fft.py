import numpy as np
import pytest

from smbd_cli.numerics.kernels.blocks import packed, unpacked
from smbd_cli.numerics.kernels.lane_fft import fast_size, plan
from smbd_cli.numerics.kernels.lanes import WIDTH


@pytest.mark.parametrize("size", [0, 1, 9, 10, 1000])
def test_a_size_with_no_transform_is_refused(size):
    with pytest.raises(ValueError, match="fast_size"):
        plan(size)


def test_every_fast_size_has_a_plan_of_that_size():
    for size in {fast_size(least) for least in range(1, 3000)}:
        np.testing.assert_array_equal(np.sort(plan(size).bins), np.arange(size))


@pytest.mark.parametrize("traces", [1, 7, 8, 13, 32, 37, 77])
@pytest.mark.parametrize("samples", [1, 7, 8, 21])
def test_packing_is_a_transposition_that_touches_nothing_else(traces, samples):
    section = np.arange(1, 1 + traces * samples, dtype=np.float32).reshape(traces, samples)
    blocks = packed(section, 24)
    padded = np.pad(section, ((0, -traces % WIDTH), (0, 24 - samples)))
    np.testing.assert_array_equal(blocks, padded.reshape(-1, WIDTH, 24).swapaxes(1, 2))
    np.testing.assert_array_equal(unpacked(blocks, section.shape), section)
