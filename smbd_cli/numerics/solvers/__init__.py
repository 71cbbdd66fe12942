"""Basis pursuit denoising: its weights, and its two solvers."""
