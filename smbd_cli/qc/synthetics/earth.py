"""The sample's model: smooth folds, thin beds, a wedge and a fault, all on whole samples.

It is drawn on a cell of 100 traces by 400 samples. A smaller section holds the cell shrunk. In a
larger one it repeats, with the wedge and the fault mirrored from each cell to the next.
"""

import numpy as np

from smbd_cli.numerics.arrays import Real

_CELL_TRACES, _CELL_SAMPLES = 100, 400
# A reflector's sample in the cell, its coefficient, and how far the wedge's opening pushes it down.
_REFLECTORS = (
    (36, 0.16, 0),
    (58, -0.07, 0),
    (66, 0.11, 0),
    (92, -0.15, 0),  # a thin bed
    (96, 0.13, 0),
    (121, 0.06, 0),
    (141, 0.12, 0),  # two thin beds, one on the other
    (146, -0.09, 0),
    (152, 0.10, 0),
    (181, -0.18, 0),  # the wedge
    (181, 0.16, 34),
    (228, -0.05, 12),
    (247, 0.14, 8),
    (254, 0.08, 8),
    (281, -0.12, 4),
    (303, 0.09, 0),  # a thinner bed
    (306, -0.13, 0),
    (327, -0.06, 0),
    (346, 0.17, 0),
)
_FOLD, _THROW = 7.0, 9.0  # samples
_FAULT_TOP, _FAULT_FOOT = 0.55, 0.8  # across the cell


def layered_model(traces: int, samples: int, rows: slice = slice(None)) -> Real:
    """Those rows of the (traces, samples) model. Every reflector lies on a whole sample."""
    width, height = min(traces, _CELL_TRACES), min(samples, _CELL_SAMPLES)
    across = (np.arange(*rows.indices(traces))[:, None] + 0.5) / width
    mirrored = 1 - np.abs(across % 2 - 1)
    cells = -(-samples // height)
    place, size, opening = np.tile(np.array(_REFLECTORS).T, cells)
    number = np.arange(len(place))
    cell, depth = number // len(_REFLECTORS), place / _CELL_SAMPLES

    relief = (width / _CELL_TRACES) ** 0.5  # or a narrow section would dip too steeply
    fold = _FOLD * relief * (0.6 + depth) * np.cos(5.2 * across + 0.9 + 0.7 * depth)
    wedge = opening * relief * np.clip(1.25 * mirrored - 0.15, 0, 1)
    throw = _THROW * (mirrored > _FAULT_TOP + (_FAULT_FOOT - _FAULT_TOP) * depth)
    times = np.rint((cell + (place + fold + wedge + throw) / _CELL_SAMPLES) * height).astype(int)
    # Each cell has other strengths and signs, so that a long trace is not periodic.
    strength = size * np.cos(cell * (1 + number**2)) * (1 + 0.2 * np.sin(4 * across + 2.4 * number))

    section = np.zeros((len(across), samples), np.float32)
    trace, reflector = np.nonzero(times < samples)
    np.add.at(section, (trace, times[trace, reflector]), strength[trace, reflector])
    return section
