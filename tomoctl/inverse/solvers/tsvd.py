"""The truncated singular value decomposition."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, by_rows
from tomoctl.inverse.solvers.family import Family, Limits
from tomoctl.inverse.solvers.spectral import MOST_ENTRIES
from tomoctl.inverse.system import System

_MOST_VALUES = 3000  # of a full SVD, which then takes about half a minute
DEFAULT_LEADING = 200  # singular values of a larger problem, which Lanczos finds in seconds
_EQUAL = 1e-10  # of a singular value: over the rounding of any that is 1e-5 of the largest or more


def numerical_rank(values: Array, shape: tuple[int, ...]) -> int:
    """How many singular values are above max(shape) x machine precision x the largest."""
    return int(np.sum(values > max(shape) * np.finfo(float).eps * values[0]))


@dataclass(frozen=True, eq=False)
class Svd:
    """A = `left` diag(`values`) `right`', or its leading part if not `complete`."""

    left: Array
    values: Array
    right: Array
    complete: bool

    @property
    def rank(self) -> int:
        return numerical_rank(self.values, (len(self.left), len(self.right)))


def within_reach(shape: tuple[int, int]) -> bool:
    """Whether a full SVD takes no more than about half a minute."""
    return min(shape) <= _MOST_VALUES and shape[0] * shape[1] <= MOST_ENTRIES


def decompose(system: System, leading: int | None = None) -> Svd:
    """A true SVD, since the normal equations would lose the small values."""
    if leading is None and not within_reach(system.shape):
        leading = DEFAULT_LEADING
    size = 8.0 * sum(system.shape) * min(*system.shape, leading or system.shape[0])
    return system.once(("svd", leading), lambda: _aligned(_decomposed(system, leading)), size)


def _aligned(svd: Svd) -> Svd:
    """With the vectors of equal singular values turned, in place, towards fixed directions.

    Symmetric layouts have such values. Any basis of their vectors is right, and the one that LAPACK
    gives depends on rounding. So would an estimate that keeps only some of them.
    """
    values = svd.values[: svd.rank]
    starts = 1 + np.flatnonzero(values[1:] < (1 - _EQUAL) * values[:-1])
    for equal in np.split(np.arange(len(values)), starts):
        if len(equal) > 1:
            directions = np.random.default_rng(0).normal(size=(len(svd.right), len(equal)))
            turn = np.linalg.qr(svd.right[:, equal].T @ directions).Q
            svd.left[:, equal] @= turn
            svd.right[:, equal] @= turn
    return svd


def _decomposed(system: System, leading: int | None) -> Svd:
    if leading is None or leading >= min(system.shape):
        left, values, right = np.linalg.svd(system.dense, full_matrices=False)
        return Svd(left, values, right.T, complete=True)
    from scipy.sparse.linalg import LinearOperator, svds

    operator = LinearOperator(system.shape, system.dot, system.tdot, system.dot, float, system.tdot)
    start = np.random.default_rng(0).normal(size=min(system.shape))
    left, values, right = svds(operator, leading, tol=1e-6, v0=start)
    order = np.argsort(-values)
    return Svd(left[:, order], values[order], right[order].T, complete=False)


def least_squares_svd(system: System) -> Svd:
    """An SVD for the plain least-squares solution.

    If that is unique, the columns are scaled first: it changes nothing but the rounding, which
    would otherwise swallow parameters of small units, such as high powers of a polynomial.
    """
    norms = np.sqrt(system.column_squares)
    if system.shape[1] <= min(system.shape[0], 100) and norms.all():
        left, values, right = np.linalg.svd(system.dense / norms, full_matrices=False)
        scaled = Svd(left, values, by_rows(1 / norms, right.T), complete=True)
        if scaled.rank == system.shape[1]:
            return scaled
    return decompose(system)


class TsvdFamily(Family):
    """x = the sum over the first k singular triplets of v (u'b) / s (Hansen 1998)."""

    control = "keep"
    backend = "svd"

    def __init__(self, system: System, svd: Svd) -> None:
        super().__init__(system)
        self.svd, rank = svd, svd.rank
        self._values = svd.values[:rank]
        self._left, self._right = svd.left[:, :rank], svd.right[:, :rank]
        components = self._left.T @ system.rhs
        self._amplitudes = components / self._values
        outside = np.sum((system.rhs - self._left @ components) ** 2)
        self._residuals = np.sqrt(outside + np.append(np.cumsum(components[::-1] ** 2)[::-1], 0))

    def _kept(self, values: Array | float) -> Array:
        return np.minimum(values, len(self._values)).astype(int)

    def limits(self) -> Limits:
        return 1, max(len(self._values), 1)

    def residual_norm(self, values: Array) -> Array:
        return self._residuals[self._kept(values)]

    def model_norm(self, values: Array) -> Array:
        return np.sqrt(np.append(0, np.cumsum(self._amplitudes**2)))[self._kept(values)]

    def freedom(self, values: Array) -> Array:
        return self._kept(values).astype(float)

    def solutions(self, values: Array) -> Array:
        kept = np.arange(len(self._values))[:, None] < self._kept(values)
        return self._right @ by_rows(self._amplitudes, kept)

    def solve(self, value: float, rhs: Array) -> Array:
        kept = slice(self._kept(value))
        return self._right[:, kept] @ by_rows(1 / self._values[kept], self._left[:, kept].T @ rhs)

    def estimator(self, value: float) -> Array | None:
        kept = slice(self._kept(value))
        if self.system.shape[0] * self.system.shape[1] > MOST_ENTRIES:
            return None
        return self._right[:, kept] / self._values[kept] @ self._left[:, kept].T
