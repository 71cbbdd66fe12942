"""A wavelet that the user gives: how it is read, placed in time, and checked against the data."""

from .checking import wavelet_warnings
from .placing import read_wavelet
from .stored import ARRAY_NAME, wavelet_samples

__all__ = ["ARRAY_NAME", "read_wavelet", "wavelet_samples", "wavelet_warnings"]
