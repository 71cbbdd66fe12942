"""Figures, and the HTML report. This file loads no library, so that `--help` stays quick."""

CLIP_PERCENTILE = 98.0  # of the magnitudes, at which colours saturate unless the user says
