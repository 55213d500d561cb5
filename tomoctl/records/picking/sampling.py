"""The picks that a quick inversion is given, to guide the picker."""

import numpy as np

from tomoctl.core.arrays import Array, Indices, Mask

_MOST_PICKS, FEWEST = 500, 12  # more would not change so smooth a model; fewer make none
_IGNORED = 3.0  # times the longest time: the error of a row that only keeps its sensors on the grid


def sample(
    distances: Array,
    times: Array,
    errors: Array,
    trusted: Mask,
    usable: Mask,
    sensors: list[Indices],
) -> tuple[Indices, Array, Array]:
    """Rows of trusted picks, with one more for each sensor left out, and every time and error.

    A pick that is not trusted gets the usual time at its distance, and next to no weight.
    """
    good = np.flatnonzero(trusted & usable)
    rows = np.random.default_rng(0).permutation(good)[:_MOST_PICKS]
    spare = np.flatnonzero(usable)[np.lexsort((distances[usable], ~trusted[usable]))]
    for numbers in sensors:
        others = spare[~np.isin(numbers[spare], numbers[rows])]
        rows = np.append(rows, others[np.unique(numbers[others], return_index=True)[1]])
    bins = np.array_split(good[np.argsort(distances[good])], int(np.sqrt(len(good))))
    middles, medians = ([np.median(each[b]) for b in bins] for each in (distances, times))
    usual = distances * np.interp(distances, middles, np.divide(medians, middles))
    doubts = np.where(trusted, errors, _IGNORED * times[good].max())
    return np.sort(rows), np.where(trusted, times, usual), doubts
