"""Compiling, SIMD arithmetic and the batched FFT."""
