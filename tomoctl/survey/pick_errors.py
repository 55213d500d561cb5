"""The picking error, measured by picks that ought to agree."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.survey.picks import Picks, distinct_points


@dataclass(frozen=True)
class PickingError:
    """Standard deviations of one pick, in s, and the number of comparisons behind each.

    `reciprocal` comes from paths picked in both directions, so it includes errors of trigger time.
    `repeated` comes from paths picked again in one direction. Each is None without such paths.
    """

    reciprocal_pairs: int
    reciprocal: float | None
    repeated_pairs: int
    repeated: float | None


def picking_error(picks: Picks) -> PickingError:
    """Compare the picks that share both sensors, to within a millionth of the survey's extent.

    With n picks of mean m on a path, and n' of mean m' on its reverse:
    repeated² = Σ (t - m)² / Σ (n - 1), and reciprocal² = mean of (m - m')² / (1/n + 1/n').
    """
    ends = np.concatenate([picks.sources, picks.receivers])
    step = 1e-6 * float(np.ptp(ends, axis=0).max()) or 1.0
    sensors, numbers = distinct_points(np.round((ends - ends.min(axis=0)) / step))
    source, receiver = np.split(numbers, 2)
    paths, path, counts = np.unique(
        source * len(sensors) + receiver, return_inverse=True, return_counts=True
    )
    means = np.bincount(path, picks.times) / counts
    repeats = len(path) - len(paths)

    start, end = np.divmod(paths, len(sensors))
    reverse = np.searchsorted(paths, end * len(sensors) + start).clip(max=len(paths) - 1)
    there = np.flatnonzero((start < end) & (paths[reverse] == end * len(sensors) + start))
    back = reverse[there]
    gaps = (means[there] - means[back]) / np.sqrt(1 / counts[there] + 1 / counts[back])
    return PickingError(
        len(gaps), _pooled(gaps, len(gaps)), repeats, _pooled(picks.times - means[path], repeats)
    )


def _pooled(deviations: Array, freedom: int) -> float | None:
    return float(np.sqrt(deviations @ deviations / freedom)) if freedom else None
