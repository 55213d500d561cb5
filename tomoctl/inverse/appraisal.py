"""How far to trust one member of a family, as far as it is linear in the data."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array, Sparse, by_rows
from tomoctl.inverse.family import Family
from tomoctl.inverse.path import Path

_DRAWS = {0: 32, 50_000: 8, 500_000: 4}  # where each is iterated on, by the data or parameters


class Appraisal:
    """Exact where the estimator's matrix is within reach, and otherwise from random draws.

    `smooth` averages a map over a box of so many cells a side, to quiet an estimate from few draws.
    """

    def __init__(self, family: Family, value: float, smooth: Callable[[Array, int], Array]) -> None:
        self.family, self.value = family.linearized(value), value
        self.system = family.system
        side = max(self.system.shape)
        self._draws = 400 if self.family.quick else _DRAWS[max(n for n in _DRAWS if n <= side)]
        self._smooth = lambda values: smooth(values, 3 if self._draws >= 32 else 5)

    @cached_property
    def _estimator(self) -> Array | None:
        return self.family.estimator(self.value)

    @property
    def exact(self) -> bool:
        return self._estimator is not None

    def _white(self, seed: int, count: int) -> Array:
        draws = np.random.default_rng(seed).normal(size=(self.system.shape[0], count))
        return by_rows(self.system.weights > 0, draws)

    def respond(self, changes: Array) -> Array:
        """The change of the estimate for each column of changes of the weighted data."""
        if self.family.linear:
            return self.family.solve(self.value, changes)
        disturbed = self.family.solve(self.value, self.system.rhs[:, None] + changes)
        return disturbed - self.family.solution(self.value)[:, None]

    def _mean_square(self, draws: Array) -> Array:
        squares = np.mean(draws**2, axis=1)
        return squares if self.family.quick else self._smooth(squares)

    def scatter(self, noise_root: Sparse) -> tuple[Array, Array]:
        """The deviation of the estimate under noise of covariance N N', and a root of its own."""
        if self._estimator is not None:
            root = self.system.weighting.adjoint(self._estimator.T).T @ noise_root
            return np.linalg.norm(root, axis=1), root
        unit = np.random.default_rng(1).normal(size=(noise_root.shape[1], self._draws))
        draws = self.respond(self.system.whiten(noise_root @ unit))
        return np.sqrt(self._mean_square(draws)), draws / np.sqrt(self._draws)

    def posterior_draws(self, noise: float, count: int) -> Array | None:
        """Deviations from the estimate: the errors of inverting noisy data of prior samples."""
        if not isinstance(self.family, Path) or self.value <= 0:
            return None
        truths = self.family.penalty.sample(np.random.default_rng(2), count) / np.sqrt(self.value)
        data = self.system.dot(truths) + self._white(3, count)
        return noise * (truths - self.respond(data))

    def posterior(self, noise: float, samples: int) -> tuple[Array, Array] | None:
        """The posterior standard deviation, reading the penalty as a Gaussian prior, and draws."""
        variance = (
            self.family.posterior_variance(self.value) if isinstance(self.family, Path) else None
        )
        draws = self.posterior_draws(noise, max(samples, self._draws if variance is None else 1))
        if draws is None:
            return None
        variance = self._mean_square(draws) if variance is None else noise**2 * variance
        return np.sqrt(variance), draws[:, :samples]

    def unrecovered(self, patterns: Array) -> Array:
        """The part of each of these changes of the model that the estimate would not follow."""
        return patterns - self.respond(self.system.dot(patterns))

    def regress(self, columns: Array, noise: float) -> tuple[Array, Array]:
        """The mean and covariance of amplitudes of these columns of weighted data.

        They are fitted beside the model and its prior, and each has a prior deviation of 1.
        """
        left = columns - self.system.dot(self.respond(columns))
        information = (left.T @ columns + columns.T @ left) / 2
        inverse = np.linalg.pinv(information + noise**2 * np.eye(len(information)), hermitian=True)
        return inverse @ (left.T @ self.system.rhs), noise**2 * inverse

    def resolution(self, noise: float) -> Array:
        """The diagonal of the resolution matrix: how much of a cell's estimate is its own."""
        if self._estimator is not None:
            return np.einsum("ij,ji->i", self._estimator, self.system.dense)
        probes = self._white(4, self._draws)
        scale = noise or 1.0
        products = self.respond(scale * probes) * self.system.tdot(probes) / scale
        return np.clip(self._smooth(products.mean(axis=1)), 0, 1)

    def recover(self, patterns: Array, noise: float) -> Array:
        """What the inversion makes of each of these changes of the model, seen through noise."""
        return self.respond(self.system.dot(patterns) + noise * self._white(5, 1))

    def leave_one_out(self, residual: Array) -> Array | None:
        """The residual that each datum would have if it were withheld."""
        if self._estimator is None:
            return None
        weighting = self.system.weighting
        seen, spread = (weighting.decorrelate(m) for m in (self.system.dense, self._estimator.T))
        left = 1 - np.sum(seen * spread, axis=1) - np.sum(weighting.explained() ** 2, axis=1)
        return residual / np.where(left > 1e-6, left, np.nan)
