"""Where the stations of a survey stand, and how its gathers lie against each other.

Positions are arrays of (traces, 2), in any one unit of length.
"""

import numpy as np
import scipy  # it loads each of its packages on first use, which most stacks never make

from smbd_cli.numerics.arrays import TINY, Integers, Real

_PROBES = 16  # traces of a gather that are matched with the gather before
# A roll is believed if it scores so many standard deviations above the others that were tried.
_ROLL_DEVIATIONS = 4.0


def typical_step(points: Real) -> float:
    """Return the median distance from each point to the next, or 0 if there is only one."""
    return float(np.median(np.hypot(*np.diff(points, axis=0).T))) if len(points) > 1 else 0.0


def distinct_points(points: Real, radius: float) -> Real:
    """Return some of the points, so that no two are within the radius and all others are near one.

    So a station whose coordinates vary a little from shot to shot stays one station. The answer
    does not depend on the order of the points.
    """
    points = np.unique(points, axis=0)
    tree, is_kept = scipy.spatial.KDTree(points), np.ones(len(points), bool)
    for index in np.flatnonzero(tree.query_ball_point(points, radius, return_length=True) > 1):
        if is_kept[index]:
            is_kept[tree.query_ball_point(points[index], radius)] = False
            is_kept[index] = True
    return points[is_kept]


def thinned(points: Real, cell: float) -> Real:
    """Return the least of the points in each square cell, which bounds how many there are."""
    points = np.unique(points, axis=0)
    return points[np.unique(np.floor(points / cell), axis=0, return_index=True)[1]]


def column_shift(earlier: Real, earlier_columns: Integers, offsets: Real, columns: Integers) -> int:
    """Return the shift that puts a gather's traces in the columns of the earlier one's offsets.

    `earlier` and `offsets` are vectors from source to receiver.
    """
    probes = slice(None, None, -(-len(offsets) // _PROBES))
    distances = np.linalg.norm(offsets[probes, None] - earlier, axis=2)
    # Traces beyond the earlier gather's end have no match, so only the closer half votes.
    nearest = distances.min(axis=1)
    shifts = earlier_columns[distances.argmin(axis=1)] - columns[probes]
    shifts = np.sort(shifts[nearest <= np.median(nearest)])
    return int(shifts[len(shifts) // 2])


def roll_scores(log_amplitudes: Real, weights: Real, reach: int) -> Real:
    """Return how alike each gather's traces are to those of the gather before, at each shift.

    The arguments are (gathers, traces, frequencies). A receiver gives its own colour to every
    trace that it records, so the shift that brings it back shows how far the spread has rolled.
    The answer is (gathers - 1, 2 reach + 1), for the earlier gather's columns from -reach on.
    """
    live = weights > 0

    def less_mean(values: Real, axis: int) -> Real:
        total = (weights * values).sum(axis, keepdims=True)
        return (values - total / (weights.sum(axis, keepdims=True) + TINY)) * live

    own = less_mean(log_amplitudes, 1)
    # What follows the offset is smooth along the gather, and a receiver's colour is not.
    own[:, 1:-1] -= (own[:, :-2] + own[:, 2:]) / 2
    own[:, [0, -1]] = 0
    own *= np.sqrt(weights)
    own /= np.linalg.norm(own, axis=2, keepdims=True) + TINY
    earlier, count = np.pad(own[:-1], ((0, 0), (reach, reach), (0, 0))), own.shape[1]
    shifted = (earlier[:, first : first + count] for first in range(2 * reach + 1))
    return np.transpose([np.einsum("gtf,gtf->g", own[1:], other) for other in shifted])


def likeliest_rolls(scores: Real, otherwise: Integers) -> Integers:
    """Return each gather's best shift of `roll_scores`, or the one of `otherwise` if none is clear.

    A spread mostly rolls by the same step, so the mean of all gathers' scores counts for each.
    """
    pooled = scores + scores.mean(axis=0)
    deviation = 1.5 * np.median(np.abs(pooled), axis=1)  # a Gaussian's, from its median
    is_clear = pooled.max(axis=1) > _ROLL_DEVIATIONS * deviation
    return np.where(is_clear, pooled.argmax(axis=1) - scores.shape[1] // 2, otherwise)
