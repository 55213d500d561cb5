"""Kriging of values whose errors are correlated, with members that carry those errors through.

Values come in `rows`: the best one first, and then `MEMBERS` that are as likely as each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from tomoctl.core.arrays import Array, Indices, spread
from tomoctl.interpretation.ensemble import paired

MEMBERS = 400  # the ends of a 95% interval are then good to 7% of its half
_LENGTHS, _SIZES = 7, np.geomspace(0.05, 20, 19)  # of the prior: how many, and over the usual one
_STRETCH, _BEARINGS = 3.0, 8  # of ridges and valleys: their length over their width; how many ways
_LEVEL = 30.0  # the deviation of the mean, over the usual size: so wide that it says nothing
_WAVES = 700  # that make a random field; its covariance is then good to about 5%
_MOST_WEIGHED = 240  # values by which the prior is chosen; the work grows as their cube
_GOLDEN_ANGLE = np.pi * (3 - 5**0.5)  # its multiples point evenly in all directions


def white(count: int, *seed: int) -> Array:
    """Standard normal errors, as (rows, count). The best row has none."""
    return np.vstack([np.zeros(count), paired(count, MEMBERS, *seed).T])


def band(rows: Array) -> Array:
    """The best values, and the ends of the central 95% of the members."""
    return np.array([rows[0], *np.quantile(rows[1:], [0.025, 0.975], axis=0)])


class Known(NamedTuple):
    """The `rows` of values at some `places`, and the `covariance` by which they are weighed.

    `hidden` is the covariance of the part of the field that the best values have smoothed away.
    """

    places: Array
    rows: Array
    covariance: Array
    hidden: Array

    @classmethod
    def measured(cls, places: Array, values: Array, errors: Array, seed: int) -> "Known":
        """With independent errors."""
        rows = values + errors * white(len(values), seed)
        return cls(places, rows, np.diag(errors**2), np.zeros((len(values),) * 2))

    def joined(self, other: "Known") -> "Known":
        from scipy.linalg import block_diag

        places, rows = np.vstack([self.places, other.places]), np.hstack([self.rows, other.rows])
        return Known(places, rows, *map(block_diag, self[2:], other[2:]))


def _matern(first: Array, second: Array, metric: Array) -> Array:
    """The correlation of smoothness 3/2, with distances measured after the `metric`."""
    distances = cdist(first @ metric, second @ metric)
    return (1 + distances) * np.exp(-distances)


@dataclass(frozen=True, eq=False)
class Kriging:
    """A random field in plan, given what is `known` of it.

    The field is a level, plus a standard normal multiple of a `drift`, plus a Matérn field. With K
    the covariance of all three, C that of the known values, and f a draw from K, a member is

        f + K (K + C)⁻¹ (y - f),

    where y is one of the known members (conditioning by kriging: Chilès and Delfiner 2012). An
    error that all of y share cannot be told from the level, so it does not average away.

    A few lines cannot fix the Matérn field's size, length and grain, so each pair of members draws
    its own by their marginal likelihood. The length is between the two `lengths`, and the size
    within a factor of 20 of the `usual`.
    """

    known: Known
    drift: Array
    lengths: tuple[float, float]
    usual: float

    @cached_property
    def _fixed(self) -> Array:
        """The covariance that is the same for every Matérn field."""
        return self.known.covariance + (_LEVEL * self.usual) ** 2 + np.outer(self.drift, self.drift)

    @cached_property
    def _metrics(self) -> Array:
        """The first `_LENGTHS` are the same in all directions, and the rest have a grain."""
        shapes = [np.eye(2)]
        for angle in np.arange(_BEARINGS) * np.pi / _BEARINGS:
            turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
            shapes.append(turn * _STRETCH ** np.array([-0.5, 0.5]))
        lengths = np.geomspace(*self.lengths, _LENGTHS)
        return np.array([shape / length for shape, length in product(shapes, lengths)])

    def _log_likelihoods(self) -> Iterator[Array]:
        """For each metric, those of the sizes.

        Estimates are smoother than the truth by what is `hidden`, where the likelihood expects
        them to be rougher by as much. So twice that is added to their squares.
        """
        known, sizes = self.known, self.usual * _SIZES
        few = spread(len(known.places), _MOST_WEIGHED)
        places, best, both = known.places[few], known.rows[0, few], np.ix_(few, few)
        root = np.linalg.cholesky(self._fixed[both])
        whiten = solve_triangular(root, np.eye(len(few)), lower=True)
        moments = np.outer(best - best.mean(), best - best.mean()) + 2 * known.hidden[both]
        moments = whiten @ moments @ whiten.T
        for metric in self._metrics:
            values, vectors = np.linalg.eigh(whiten @ _matern(places, places, metric) @ whiten.T)
            gains = 1 + np.outer(sizes**2, values.clip(min=0))
            squares = np.sum(vectors * (moments @ vectors), axis=0)
            yield -np.sum(np.log(gains) + squares / gains, axis=1) / 2

    @cached_property
    def _choices(self) -> tuple[Indices, Indices]:
        """The metric and the size of each member. Half of the prior's weight is on a grain."""
        logs = np.array(list(self._log_likelihoods()))
        logs[:_LENGTHS] += np.log(_BEARINGS)
        chances = np.exp(logs - logs.max()).cumsum()
        ranks = (np.arange(MEMBERS // 2) + 0.5) / (MEMBERS // 2) * chances[-1]
        return np.divmod(np.tile(np.searchsorted(chances, ranks), 2), len(_SIZES))

    def _prior(self, places: Array, seed: int) -> Array:
        """Rows of the level and the Matérn field, which is a sum of waves with its spectrum."""
        numbers = np.geomspace(0.03 / self.lengths[1], 10 / self.lengths[0], _WAVES)
        turns = _GOLDEN_ANGLE * np.arange(_WAVES)
        waves, (metrics, sizes) = numbers * np.array([np.cos(turns), np.sin(turns)]), self._choices
        powers = numbers**2 * (1 + np.sum((np.linalg.inv(self._metrics) @ waves) ** 2, 1)) ** -2.5
        shares = np.sqrt(powers / powers.sum(axis=1, keepdims=True))[metrics]
        amplitudes = np.vstack([0 * numbers, self.usual * _SIZES[sizes, None] * shares])
        phases, rows = (waves.T @ places.T).astype(np.float32), white(1, seed) * _LEVEL * self.usual
        for part, wave in enumerate((np.cos, np.sin), 1):
            rows = rows + (amplitudes * white(_WAVES, seed, part)).astype(np.float32) @ wave(phases)
        return rows

    def at(self, places: Array, drift: Array, seed: int) -> Array:
        """The rows of the field at these places. Their `drift` may have rows too."""
        known, (metrics, sizes) = self.known, self._choices
        centre, level = known.places.mean(axis=0), known.rows[0].mean()
        sites, places, factors = known.places - centre, places - centre, white(1, seed, 3)
        there, rows = np.split(self._prior(np.vstack([sites, places]), seed), [len(sites)], axis=1)
        misses = known.rows - level - there - factors * self.drift
        for index in np.unique(metrics):
            among, towards = (_matern(sites, p, self._metrics[index]) for p in (sites, places))
            for size in np.unique(sizes[metrics == index]):
                own = np.append(0, 1 + np.flatnonzero((metrics == index) & (sizes == size)))
                variance = (self.usual * _SIZES[size]) ** 2
                weights = cho_solve(cho_factor(self._fixed + variance * among), misses[own].T).T
                weights[0] *= (len(own) - 1) / MEMBERS  # the best row is the mean over the priors
                rows[own] += variance * weights @ towards
                rows[own] += (_LEVEL * self.usual) ** 2 * weights.sum(axis=1, keepdims=True)
                factors[own] += weights @ self.drift[:, None]
        return level + rows + factors * drift
