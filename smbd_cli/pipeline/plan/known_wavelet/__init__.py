"""A wavelet that the user gives: its layouts on file, its place in time, and its fit."""

from .checking import wavelet_warnings
from .placing import read_wavelet

__all__ = ["read_wavelet", "wavelet_warnings"]
