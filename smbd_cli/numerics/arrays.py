"""The array types of the numerics."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
Integers = NDArray[np.int64]

TINY = 1e-30
"""Guards a division, on data scaled to about 1."""
