"""Estimating the wavelet: its amplitude spectrum, its phase and its samples."""
