"""How one member of a family answers to changes of the data, as far as it is linear in them."""

from collections.abc import Callable, Hashable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Sparse, by_rows
from tomoctl.inverse.solvers.family import Family, T
from tomoctl.inverse.statics import with_column
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting
from tomoctl.model.domain import Domain
from tomoctl.model.parameterization import Tangent

_QUICK_DRAWS = 400  # where a draw costs a product: a deviation is then good to 4%
_DRAWS = {0: 32, 50_000: 8, 500_000: 4}  # where each is iterated on, by the data or parameters
_FREE, _LOOSER = 1e6, (1, 10, 100, 1000)  # a prior that holds nothing; factors on those of statics


class Refit(NamedTuple):
    """How a fitted reference follows the data: by `amplitudes` of trends that are `missed`."""

    missed: Array
    amplitudes: Array

    def of(self, changes: Array) -> Array:
        return self.missed @ (self.amplitudes @ changes)


class LinearResponse:
    """The estimator E, with which x = E b for weighted data b, and what follows from it.

    It is exact where E, as (unknowns, data), is within reach, and otherwise from random draws.
    Maps are for the `cells`, through the `tangent`. A `noise` is the RMS of the weighted noise.
    """

    def __init__(self, family: Family, value: float, tangent: Tangent, cells: Domain) -> None:
        self._member, self.value, self.system = family, value, family.system
        self.tangent, self._cells = tangent, cells

    @cached_property
    def family(self) -> Family:
        return self._member.linearized(self.value)

    def once(self, name: Hashable, build: Callable[[], T], columns: int = 1) -> T:
        """Selectors choose among the same few lambdas, so the cases of a study meet them again."""
        return self.family.once((name, self.value), build, 8.0 * max(self.system.shape) * columns)

    @cached_property
    def _estimator(self) -> Array | None:
        return self.once("E", lambda: self.family.estimator(self.value), min(self.system.shape))

    @property
    def exact(self) -> bool:
        return self._estimator is not None

    @property
    def draws(self) -> int:
        side = max(self.system.shape)
        return _QUICK_DRAWS if self.family.quick else _DRAWS[max(n for n in _DRAWS if n <= side)]

    def white_noise(self, seed: int, count: int) -> Array:
        draws = np.random.default_rng(seed).normal(size=(self.system.shape[0], count))
        return by_rows(self.system.weights > 0, draws)

    def _smooth(self, values: Array) -> Array:
        """Neighbours quiet a map from few draws."""
        return self._cells.smooth(values, 3 if self.draws >= _DRAWS[0] else 5)

    def deviation(self, draws: Array) -> Array:
        """The RMS change of each cell's parameter, over columns of changes of the unknowns."""
        squares = np.mean((self.tangent.pattern @ draws) ** 2, axis=1)
        return self.tangent.slope * np.sqrt(squares if self.family.quick else self._smooth(squares))

    def respond(self, changes: Array) -> Array:
        """E times each column of changes of the weighted data."""
        if self.family.linear:
            return self.family.solve(self.value, changes)
        disturbed = self.family.solve(self.value, self.system.rhs[:, None] + changes)
        return disturbed - self.family.solution(self.value)[:, None]

    def scatter(self, noise_root: Sparse, refit: Refit | None = None) -> tuple[Array, Array]:
        """Under noise of covariance N N': each cell's deviation, and a root of the covariance.

        The covariance of the unknowns is E W N N' W E' (Menke 2012, Geophysical Data Analysis,
        chapter 4). E includes any `refit` of the reference.
        """
        if self._estimator is not None:
            estimator = self._estimator + (refit.missed @ refit.amplitudes if refit else 0.0)
            root = self.tangent.dot(self.system.weighting.adjoint(estimator.T).T @ noise_root)
            return np.linalg.norm(root, axis=1), root
        unit = np.random.default_rng(1).normal(size=(noise_root.shape[1], self.draws))
        changes = self.system.whiten(noise_root @ unit)
        draws = self.respond(changes) + (refit.of(changes) if refit else 0.0)
        return self.deviation(draws), self.tangent.dot(draws) / np.sqrt(self.draws)

    def white_scatter(self, noise: float, weights: Array, refit: Refit | None) -> Array:
        """Each cell's deviation under errors of `noise` over the `weights` of the data."""
        estimator, tangent = self._estimator, self.tangent
        if estimator is None or refit or not (self.system.shares and tangent.selects):
            errors = np.divide(noise, weights, np.zeros(len(weights)), where=weights > 0)
            return self.scatter(sparse.diags_array(errors).tocsr(), refit)[0]
        squares = self.once("scatter", lambda: estimator**2 @ (weights > 0))
        return noise * tangent.slope * np.sqrt(tangent.in_cells(squares))

    def unrecovered(self, patterns: Array) -> Array:
        """(I - E A) times these changes of the unknowns: the part that the estimate would miss."""
        return patterns - self.respond(self.system.dot(patterns))

    def regress(self, columns: Array, noise: float) -> tuple[Array, Array]:
        """For columns of weighted data: the estimator of their amplitudes, and its covariance.

        They are fitted beside the model and its prior, and each has a prior deviation of 1.
        """
        left = columns - self.system.dot(self.respond(columns))
        information = (left.T @ columns + columns.T @ left) / 2
        inverse = np.linalg.pinv(information + noise**2 * np.eye(len(information)), hermitian=True)
        return inverse @ left.T, noise**2 * inverse

    def resolution(self, noise: float) -> Array:
        """The diagonal of the resolution matrix E A: how much of an estimate is its own."""
        if (estimator := self._estimator) is not None:
            own = self.once("R", lambda: np.einsum("ij,ji->i", estimator, self.system.dense))
            return self.tangent.in_cells(own)
        if (diagonal := self.family.resolution(self.value)) is not None:
            return self.tangent.in_cells(diagonal)
        probes, scale = self.white_noise(4, self.draws), noise or 1.0
        products = self.respond(scale * probes) * self.system.tdot(probes) / scale
        return np.clip(self._smooth(self.tangent.in_cells(products.mean(axis=1))), 0, 1)

    def recover(self, patterns: Array, noise: float) -> Array:
        """What the inversion makes of each of these changes of the unknowns, seen through noise."""
        return self.respond(self.system.dot(patterns) + noise * self.white_noise(5, 1))

    def leave_one_out(self, residual: Array) -> Array | None:
        """r / (1 - diag(A E)): the residual that each datum would have if it were withheld."""
        if (estimator := self._estimator) is None:
            return None
        weighting = self.system.weighting

        def unexplained() -> Array:
            seen, spread = (weighting.decorrelate(m) for m in (self.system.dense, estimator.T))
            return 1 - np.sum(seen * spread, axis=1) - np.sum(weighting.explained() ** 2, axis=1)

        left = self.once("leverage", unexplained)
        return residual / np.where(left > 1e-6, left, np.nan)


def uniform_leave_one_out(system: System, lengths: Array, data: Array) -> Iterator[Array]:
    """The same for one value in all cells, whose data are `lengths`, beside the system's statics.

    Those have more to explain then, so there is a set of misses for ever looser statics.
    """
    weights, given = system.weights, system.weighting.statics
    free = _FREE / np.mean((weights * lengths) ** 2)
    for factor in _LOOSER:
        looser = given and given.with_variances(
            tuple(factor * variance for variance in given.variances[: len(given.nodes)])
        )
        explained = Weighting(weights, with_column(looser, lengths, free)).explained()
        weighted = weights * np.nan_to_num(data)
        left = weights * (1 - np.sum(explained**2, axis=1))
        yield (weighted - explained @ (explained.T @ weighted)) / np.where(left > 0, left, np.nan)
