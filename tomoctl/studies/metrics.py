"""Metrics by their dotted names, and their statistics over the cases of a group."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tomoctl.core.errors import InputError
from tomoctl.io.results import strict
from tomoctl.spec.messages import nearest

Metrics = Mapping[str, Mapping[str, Any]]  # by stage

_STATISTICS: dict[str, Callable[..., Any]] = {
    "mean": np.mean,
    "std": partial(np.std, ddof=1),
    "median": np.median,
    "min": np.min,
    "max": np.max,
}


def look_up(metrics: Metrics, metric: str) -> Any:
    """The value, or None if its stage has no result. A number in the name indexes a list."""
    stage, _, rest = metric.partition(".")
    value: Any = metrics.get(stage)
    while rest and value is not None:
        items = enumerate(value) if isinstance(value, list) else ()
        known = value if isinstance(value, dict) else {str(index): item for index, item in items}
        step, _, rest = (rest, "", "") if rest in known else rest.partition(".")
        if step not in known:
            near = nearest(step, known)
            hint = f'Did you mean "{near}"?' if near else f"There are: {', '.join(known)}."
            raise InputError(f"{stage} has no such metric here. {hint}")
        value = known[step]
    return value


def scalars(metrics: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each metric that is no list, by its dotted name.

    >>> dict(scalars({"invert": {"rms": 0.5, "lengths": [3, 4], "target_strength": {"rock": 9}}}))
    {'invert.rms': 0.5, 'invert.target_strength.rock': 9}
    """
    for name, value in metrics.items():
        if isinstance(value, dict):
            yield from scalars(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, value


def statistic(name: str, values: Sequence[Any]) -> Any:
    """Over the cases, and item by item for lists. True counts as 1, and `std` divides by n - 1.

    It is None unless every case has a number, since those that lack one are seldom typical.

    >>> statistic("std", [1, 2, 3]), statistic("max", [[1, 5], [4, 2]])
    (1.0, [4.0, 5.0])
    """
    try:
        numbers = np.array(values)
    except ValueError:  # lists of different lengths
        return None
    if numbers.dtype.kind not in "biuf" or len(values) <= (name == "std"):
        return None
    return strict(_STATISTICS[name](numbers.astype(float), axis=0))


class Interval(NamedTuple):
    """The `mean` of `n` values, and the ends of its 95% interval."""

    n: int
    mean: float
    low: float
    high: float


def mean_interval(values: Sequence[float]) -> Interval:
    """mean +- t s / sqrt(n), with t from Student's distribution of n - 1 degrees of freedom.

    On differences of pairs that share their noise, this is the paired t interval.

    >>> np.round(mean_interval([1.0, 2.0, 3.0]), 2)
    array([ 3.  ,  2.  , -0.48,  4.48])
    """
    from scipy.special import stdtrit

    count, mean = len(values), float(np.mean(values))
    half = float(stdtrit(count - 1, 0.975) * np.std(values, ddof=1) / np.sqrt(count))
    return Interval(count, mean, mean - half, mean + half)
