"""Convolution, spectra, smoothing and phase."""
