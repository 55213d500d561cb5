"""The Tikhonov family: the minimiser of |A x - b|^2 + lambda x' H x for every lambda."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.solvers.family import Family
from tomoctl.inverse.solvers.normal import Quadratic
from tomoctl.inverse.system import System


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Eigenvalues `eigenvalues` of A K A', with a weight for each.

    The weights are the squared components of a vector, the rest of which is `outside`, or the
    multiplicities in a trace.
    """

    eigenvalues: Array
    weights: Array
    outside: float = 0.0

    def filter_factors(self, values: Array) -> Array:
        """The filter factors gain / (gain + lambda), as (values, eigenvalues)."""
        return self.eigenvalues / self._sums(values)

    def residual_factors(self, values: Array) -> Array:
        return values[:, None] / self._sums(values)

    def squared_residual(self, values: Array) -> Array:
        return self.residual_factors(values) ** 2 @ self.weights + self.outside

    def squared_model(self, values: Array) -> Array:
        return (self.filter_factors(values) / self._sums(values)) @ self.weights

    def _sums(self, values: Array) -> Array:
        return np.maximum(self.eigenvalues + values[:, None], 1e-300)


class FreeModes:
    """The null space N of a penalty, which is fitted to the data apart from everything else."""

    def __init__(self, system: System, penalty: Penalty) -> None:
        modes = penalty.null_space
        image = system.dot(modes) if modes.shape[1] else np.zeros((system.shape[0], 0))
        left, values, right = np.linalg.svd(image, full_matrices=False)
        seen = values > 1e-9 * values.max(initial=0.0)
        self.count = int(seen.sum())
        self.basis = left[:, seen]  # orthonormal, and spans A N
        self._models = modes @ (right[seen].T / values[seen])
        self.leak = system.tdot(self.basis) if self.count else self._models
        # What is left after projection has rounding errors in proportion to this.
        self.eigenvalue = (
            float(np.sum(self.leak * penalty.covariance(self.leak))) if self.count else 0.0
        )

    def project(self, data: Array) -> Array:
        """The part of the data that the free modes cannot explain."""
        return data - self.basis @ (self.basis.T @ data) if self.count else data

    def complete(self, models: Array, explained: Array) -> Array:
        """Add the free modes that fit best, for data whose components in `basis` are given."""
        return models + self._models @ (explained - self.leak.T @ models) if self.count else models


class TikhonovFamily(Family):
    """x = (A'A + lambda H)^-1 A'b, for the weighted Jacobian A, as (data, unknowns), and data b.

    With e the eigenvalues of A K A' and K = H^-1, each component of b is fitted to the share
    e / (e + lambda), its filter factor (Hansen 1998, Rank-Deficient and Discrete Ill-Posed
    Problems). So every curve against lambda is a sum over a spectrum that a backend
    provides: `fit` is weighted by the data, and `trace` evenly.
    """

    fit: Spectrum
    trace: Spectrum

    def __init__(self, system: System, penalty: Penalty) -> None:
        super().__init__(system)
        self.penalty = penalty
        self.free = FreeModes(system, penalty)

    def residual_norm(self, values: Array) -> Array:
        return np.sqrt(self.fit.squared_residual(values))

    def model_norm(self, values: Array) -> Array:
        return np.sqrt(self.fit.squared_model(values))

    def freedom(self, values: Array) -> Array:
        return self.free.count + self.trace.filter_factors(values) @ self.trace.weights

    def term(self, value: float) -> Quadratic:
        return Quadratic(self.penalty, value)

    def objective(self, values: Array) -> Array:
        """|A x - b|^2 + lambda x' H x."""
        return self.fit.residual_factors(values) @ self.fit.weights + self.fit.outside

    def likeliest_noise(self, values: Array, limits: tuple[float, float]) -> Array:
        """The most likely noise variance at each lambda, for a deviation within these limits."""
        variance = self.objective(values) / max(self.system.count - self.free.count, 1)
        return np.clip(variance, *np.square(limits))

    def deviance(self, values: Array, noise_variance: Array) -> Array:
        """-2 log of the marginal likelihood, up to a constant.

        The model is Gaussian, and its covariance is K times the noise variance over lambda.
        """
        count = max(self.system.count - self.free.count, 1)
        variance = np.maximum(noise_variance, 1e-300)
        volume = np.log1p(self.trace.eigenvalues / values[:, None]) @ self.trace.weights
        return count * np.log(variance) + self.objective(values) / variance + volume

    def solve_closely(self, value: float, rhs: Array) -> Array:
        """`solve`, with digits to spare for a difference of nearly equal models."""
        return self.solve(value, rhs)

    def errors(self, value: float, truths: Array, noise: Array) -> Array:
        """What the estimate misses of each true model, given its data with this white noise."""
        return truths - self.solve(value, self.system.dot(truths) + noise)

    def _prior_samples(self, count: int) -> Array:
        """Seeded, and for lambda = 1."""
        return self.penalty.sample(np.random.default_rng(2), count)

    def sampled_errors(self, value: float, count: int, noise: Callable[[], Array]) -> Array:
        """`errors` of so many seeded samples of the prior. The `noise` must be seeded too."""
        return self.errors(value, self._prior_samples(count) / np.sqrt(value), noise())

    def posterior_variance(self, value: float) -> Array | None:
        """The diagonal of (A'A + lambda H)^-1, if it can be had exactly."""
        return None
