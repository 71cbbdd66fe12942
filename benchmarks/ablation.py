"""Scores the default method with each refinement switched off, and prints a Markdown table."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal

from smbd_cli import deconvolve
from smbd_cli.qc.metrics import Character, match
from smbd_cli.qc.synthetic_wavelets import Source, make_wavelet
from smbd_cli.segy import Reader, probe
from smbd_cli.settings.schema import RULES
