"""What the user's own picks teach: which wave to follow, and where on its wavelet."""

import numpy as np
from scipy import ndimage

from tomoctl.core.arrays import Array, Indices, spread, typical
from tomoctl.records.picking.picker import Picker
from tomoctl.records.picking.rounds import FinalPicks, gather_numbers

_HABIT = 0.04  # periods by which one person's picks differ from one gather to the next

# Deviations of what examples share with like paths and with their gather, over that of their own.
_PATH, _GATHER = 0.4, 3.0


def lags_at(examples: Array, outcome: FinalPicks) -> tuple[Indices, Array]:
    """The rows that have an example and were looked at, and how much later than its onset it is."""
    lags = examples - outcome.onsets
    rows = np.flatnonzero(~np.isnan(lags))
    return rows, lags[rows]


def unexplained(lags: Array, period: float) -> float:
    """The share of examples that are on another wave: no one point of the wavelet gives them."""
    return float(np.mean(np.abs(lags - np.clip(np.median(lags), -period, period)) > period / 2))


def _by_offset(distances: Array, rows: Indices, lags: Array) -> Array:
    """For each trace, the lag of the examples at its offset. A single slip does not count."""
    order = np.argsort(distances[rows], kind="stable")
    smooth = ndimage.median_filter(lags[order], 3, mode="nearest")
    return np.interp(np.nan_to_num(distances), distances[rows[order]], smooth)


def cuts(examples: Array, picker: Picker, outcome: FinalPicks) -> tuple[Array, Array]:
    """The first and last time of each trace, so that it lacks the wave that the examples avoid.

    That is at the offsets where they are half a period from it.
    """
    lags = _by_offset(picker.distances, *lags_at(examples, outcome))
    return (
        np.where(lags > picker.period / 2, outcome.onsets + 3 / 4 * lags, np.nan),
        np.where(lags < -picker.period / 2, outcome.onsets, np.nan),
    )


def _likeness(picker: Picker, rows: Indices) -> Array:
    """The covariance of every trace's lag with those of these `rows`."""
    from scipy.spatial.distance import cdist

    sources, receivers = np.nan_to_num(picker.sources), np.nan_to_num(picker.receivers)
    direct, reverse = (
        cdist(sources, first[rows]) + cdist(receivers, second[rows])
        for first, second in ((sources, receivers), (receivers, sources))
    )
    paths = np.minimum(direct, reverse) / (np.nanmax(picker.distances) or 1.0)
    gathers = gather_numbers(picker.groups, len(sources))
    return _PATH**2 * np.exp(-4 * paths) + _GATHER**2 * (gathers[:, None] == gathers[rows])


def taught_lags(examples: Array, picker: Picker, outcome: FinalPicks) -> Array:
    """For each trace, how much later than the picker the user would pick it.

    The examples' median lag goes to all, as far as it is more than chance or habit. Offsets at
    which they are on another swing get their own. What is left goes by kriging to like paths.
    """
    rows, lags = lags_at(examples, outcome)
    common = float(np.median(lags))
    swings = _by_offset(picker.distances, rows, lags) - common
    swings *= np.abs(swings) > picker.period / 3
    lags = lags - swings[rows]
    scatter = typical(lags - common)
    gathers = len(set(gather_numbers(picker.groups, len(examples))[rows]))
    chance = (_HABIT * picker.period) ** 2 / gathers + scatter**2 / len(rows)
    shift = common * (1 - chance / max(common**2, chance))
    some = spread(len(rows), 200)
    rest = np.clip(lags[some], common - 2 * scatter, common + 2 * scatter) - shift
    likeness = _likeness(picker, rows[some])
    weights = np.linalg.solve(likeness[rows[some]] + np.eye(len(some)), rest)
    return shift + swings + likeness @ weights
