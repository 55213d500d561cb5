"""The Tikhonov family from one eigendecomposition, for small problems."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Hashable
from typing import Self

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.regularization.nodal import NodalPenalty
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.solvers.family import Limits, T
from tomoctl.inverse.solvers.tikhonov import Spectrum, TikhonovFamily
from tomoctl.inverse.system import System

MOST_ENTRIES = 40_000_000  # of a data x parameters array, which is then 320 MB
_ROUNDING = 1e-14  # of the largest eigenvalue: smaller ones have no correct digit


class SpectralFamily(TikhonovFamily):
    """x = X diag(1 / (eigenvalues + lambda)) C b, with C and X from a symmetric eigenproblem."""

    backend = "spectral"
    _rhs: Array
    _coefficients: Array

    def _decompose(self, matrix: Array) -> None:
        eigenvalues, self._vectors = np.linalg.eigh(matrix)
        self._spectrum = np.maximum(eigenvalues, 0.0)
        self._floor = max(_ROUNDING * self._spectrum[-1], _ROUNDING * self.free.eigenvalue, 1e-300)
        self._seen = self._spectrum > self._floor
        self.trace = Spectrum(self._spectrum[self._seen], np.ones(self._seen.sum()))

    def for_data(self, system: System) -> Self:
        """The family of a system that has the same matrix, with no new decomposition."""
        family = copy.copy(self)
        family.system, family._rhs = system, system.rhs[:, None]
        family._coefficients = family._analyse(family.free.project(family._rhs))
        family.fit = family._fit()
        return family

    def once(self, name: Hashable, build: Callable[[], T], size: float) -> T:
        return self.system.once(self.penalty.name and (self.penalty.name, name), build, size)

    @abstractmethod
    def _fit(self) -> Spectrum:
        """The spectrum of the data."""

    @abstractmethod
    def _analyse(self, data: Array) -> Array:
        """C b."""

    @abstractmethod
    def _analyser(self) -> Array:
        """C."""

    @abstractmethod
    def _synthesize(self, amplitudes: Array) -> Array:
        """X a."""

    def _inverse(self, values: Array) -> Array:
        sums = self._spectrum[:, None] + values
        return 1 / np.where(sums > self._floor, sums, np.inf)

    def limits(self) -> Limits:
        eigenvalues = self.trace.eigenvalues
        if not len(eigenvalues):
            return 0.1, 10.0
        return max(eigenvalues[0] / 100, eigenvalues[-1] * 1e-13), eigenvalues[-1] * 100

    def solutions(self, values: Array) -> Array:
        models = self._synthesize(self._inverse(values) * self._coefficients)
        return self.free.complete(models, self.free.basis.T @ self._rhs)

    def solution(self, value: float) -> Array:
        """Refined twice, to win back the digits that squaring the matrix loses."""
        inverse = self._inverse(np.array([value]))
        amplitudes = inverse * self._coefficients
        model = self._synthesize(amplitudes)
        for _ in range(2 if value > 100 * self._floor else 0):
            change = inverse * (self._analyse(self._residual(model)) - value * amplitudes)
            amplitudes, model = amplitudes + change, model + self._synthesize(change)
        return self.free.complete(model, self.free.basis.T @ self._rhs)[:, 0]

    def solve(self, value: float, rhs: Array) -> Array:
        amplitudes = self._inverse(np.array([value])) * self._analyse(self.free.project(rhs))
        return self.free.complete(self._synthesize(amplitudes), self.free.basis.T @ rhs)

    def sampled_errors(self, value: float, count: int, noise: Callable[[], Array]) -> Array:
        """The samples and the noise are analysed apart, which holds for every lambda."""

        def analysed() -> tuple[Array, Array, Array]:
            truths = self._prior_samples(count)
            data = np.hstack([self.system.dot(truths), noise()])
            return truths, self._analyse(self.free.project(data)), self.free.basis.T @ data

        def summed(pair: Array) -> Array:
            return pair[:, :count] / np.sqrt(value) + pair[:, count:]

        size = 32.0 * max(self.system.shape) * count
        truths, amplitudes, free = self.once(("samples", count), analysed, size)
        models = self._synthesize(self._inverse(np.array([value])) * summed(amplitudes))
        return truths / np.sqrt(value) - self.free.complete(models, summed(free))

    def estimator(self, value: float) -> Array | None:
        if self.system.shape[0] * self.system.shape[1] > MOST_ENTRIES:
            return None
        size = 8.0 * min(self.system.shape) * self.system.shape[0]
        analyser = self.once("C", lambda: self.free.project(self._analyser().T).T, size)
        models = self._synthesize(self._inverse(np.array([value])) * analyser)
        return self.free.complete(models, self.free.basis.T)

    def _residual(self, model: Array) -> Array:
        return self.free.project(self._rhs - self.system.dot(model))


class ModelSpaceFamily(SpectralFamily):
    """For more data than parameters: the eigenvectors V of S'A'A S, with X = S V and C = X'A'."""

    def __init__(self, system: System, penalty: Penalty) -> None:
        super().__init__(system, penalty)
        gram = system.gram - self.free.leak @ self.free.leak.T if self.free.count else system.gram
        self._decompose(penalty.root(penalty.root(gram, transposed=True).T, transposed=True))

    def _fit(self) -> Spectrum:
        # What no model explains is measured directly: a difference of norms would cancel.
        closest = self._synthesize(self._inverse(np.zeros(1)) * self._coefficients)
        energy = self._coefficients[self._seen, 0] ** 2 / self.trace.eigenvalues
        return Spectrum(self.trace.eigenvalues, energy, float(np.sum(self._residual(closest) ** 2)))

    def _analyse(self, data: Array) -> Array:
        return self._vectors.T @ self.penalty.root(self.system.tdot(data), transposed=True)

    def _analyser(self) -> Array:
        return self.system.dot(self.penalty.root(self._vectors)).T

    def _synthesize(self, amplitudes: Array) -> Array:
        return self.penalty.root(self._vectors @ amplitudes)

    def posterior_variance(self, value: float) -> Array | None:
        if self.penalty.null_space.size:
            return None
        return self.penalty.root(self._vectors) ** 2 @ self._inverse(np.array([value]))[:, 0]


class NodalFamily(ModelSpaceFamily):
    """The same for a prior on a few nodes, which never needs a matrix with a row for each cell."""

    def __init__(self, system: System, penalty: NodalPenalty) -> None:
        SpectralFamily.__init__(self, system, penalty)
        rows = system.jacobian.to_sparse() @ penalty.basis
        seen = np.bincount(rows.indices, minlength=rows.shape[1]) > 0
        factor, self._basis, self._near = penalty.factor_for(seen), penalty.basis, seen
        self._rows = system.whiten(rows[:, seen].toarray())
        self._decompose(factor[seen].T @ (self._rows.T @ self._rows) @ factor[seen])
        self._modes = factor @ self._vectors

    def _analyse(self, data: Array) -> Array:
        return self._modes[self._near].T @ (self._rows.T @ data)

    def _synthesize(self, amplitudes: Array) -> Array:
        return self._basis @ (self._modes @ amplitudes)

    def estimator(self, value: float) -> None:
        return None

    def posterior_variance(self, value: float) -> None:
        return None

    def resolution(self, value: float) -> Array:
        modes = self._modes[self._near]
        inverse = (modes * self._inverse(np.array([value])).T) @ modes.T
        pulls = self.system.weighting.adjoint(self._rows @ inverse)
        rays = self.system.jacobian.to_sparse().tocoo()
        own = self._basis[:, self._near][rays.col]
        own.data *= pulls[np.repeat(rays.row, np.diff(own.indptr)), own.indices]
        return np.bincount(rays.col, rays.data * own.sum(axis=1), rays.shape[1])


class DataSpaceFamily(SpectralFamily):
    """For fewer data than parameters: the eigenvectors U of A K A', with C = U' and X = K A'U."""

    def __init__(self, system: System, penalty: Penalty) -> None:
        super().__init__(system, penalty)
        self._spread = penalty.spread(system.jacobian).T
        half = self.free.project(system.dot(self._spread))
        self._decompose(self.free.project(system.whiten(half.T)))

    def _fit(self) -> Spectrum:
        energy = self._coefficients[:, 0] ** 2
        return Spectrum(
            self.trace.eigenvalues, energy[self._seen], float(energy[~self._seen].sum())
        )

    def _analyse(self, data: Array) -> Array:
        return self._vectors.T @ data

    def _analyser(self) -> Array:
        return self._vectors.T

    def _synthesize(self, amplitudes: Array) -> Array:
        data = self.free.project(self._vectors @ amplitudes)
        return self._spread @ self.system.weighting.adjoint(data)

    def posterior_variance(self, value: float) -> Array | None:
        prior = self.penalty.variances
        if prior is None or value <= 0:
            return None
        roots = np.diag(np.sqrt(self._inverse(np.array([value]))[:, 0]))
        return np.maximum(prior - np.sum(self._synthesize(roots) ** 2, axis=1), 0.0) / value


def spectral_family(system: System, penalty: Penalty) -> SpectralFamily:
    data, parameters = system.shape
    kind = DataSpaceFamily if data < parameters else ModelSpaceFamily
    size = 24.0 * min(system.shape) * parameters
    return system.once(penalty.name, lambda: kind(system, penalty), size).for_data(system)


def spectral_bytes(shape: tuple[int, int]) -> int:
    data, parameters = shape
    entries = data * parameters if data < parameters else min(data * parameters, MOST_ENTRIES)
    return 48 * min(shape) ** 2 + 32 * entries
