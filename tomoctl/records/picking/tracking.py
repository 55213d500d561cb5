"""The best path through the scores of a gather, by dynamic programming."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array
from tomoctl.records.picking.gathers import PERIOD

_JUMP = 12.0  # the most that a step costs, in scores, so that a fault in the ground can be followed
_ROUGH = PERIOD / 6  # samples by which a step may be off, for a cost of one


class Steps(NamedTuple):
    """From each trace to the next, in samples: the `low` and `high` end of a free step."""

    low: Array
    high: Array


def free_steps(rough: Array, distances: Array) -> Steps:
    """With no model: time grows with distance, and no faster than it has on average so far."""
    times, farther = (np.maximum(each[1:], each[:-1]) for each in (rough, distances))
    most = times.clip(0) / farther.clip(1e-9) * np.diff(distances)
    return Steps(np.minimum(most, 0), np.maximum(most, 0))


def _carried(best: Array, low: float, high: float) -> Array:
    """The best total with which each instant of the next trace can be reached."""
    length = len(best)
    first, last = (min(max(round(end), -length), length) for end in (low, high))
    ramp = np.arange(length) / _ROUGH
    spread = np.maximum(
        np.maximum.accumulate(best + ramp) - ramp,
        np.maximum.accumulate((best - ramp)[::-1])[::-1] + ramp,
    )
    least = best.max() - _JUMP
    padded = np.full(3 * length, least)
    padded[length : 2 * length] = spread
    moved = padded[length - last : 2 * length - first]
    if last > first:
        width = last - first + 1
        moved = ndimage.maximum_filter1d(moved, width, origin=-(width // 2))
    return np.maximum(moved[:length], least)


def best_path(scores: Array, steps: Steps) -> Array:
    """An index for each trace, which maximizes the sum of the scores less the cost of the steps."""
    totals, rules = scores.copy(), np.column_stack(steps).tolist()
    for order, sign in ((range(len(scores)), 1), (range(len(scores) - 1, -1, -1), -1)):
        reached = np.zeros(scores.shape[1])
        for here, there in pairwise(order):
            low, high = sorted(sign * end for end in rules[min(here, there)])
            reached = _carried(reached + scores[here], low, high)
            totals[there] += reached
    return totals.argmax(axis=1)
