"""Basis pursuit denoising, its weights, and the alternation."""
