"""Quadratic penalties x' H x = |L x|^2, in the forms that the solvers need."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Mask, Sparse, by_rows
from tomoctl.core.operators import Operator


class Penalty(ABC):
    """H, its pseudo-inverse K, and a square root S of K. Vectors are the columns of an array.

    Along `null_space`, which the data alone must settle, K and S may do anything.
    """

    size: int
    cheap_precision = True
    name: Hashable | None = None  # all that H depends on, if other cases may have the same

    @property
    def null_space(self) -> Array:
        """An orthonormal basis of the models that cost nothing."""
        return np.zeros((self.size, 0))

    @property
    def variances(self) -> Array | None:
        """The diagonal of K, if H has no null space and the diagonal is known."""
        return None

    @abstractmethod
    def precision(self, vectors: Array) -> Array:
        """H x."""

    @abstractmethod
    def covariance(self, vectors: Array) -> Array:
        """K x."""

    @abstractmethod
    def root(self, vectors: Array, transposed: bool = False) -> Array:
        """S x, or S' x. May need memory that is quadratic in the size."""

    @abstractmethod
    def diagonal(self) -> Array:
        """The diagonal of H, roughly."""

    def spread(self, jacobian: Operator) -> Array:
        """G K, as an array."""
        return self.covariance(np.ascontiguousarray(jacobian.to_dense().T)).T

    def where_seen(self, seen: Callable[[], Mask]) -> "tuple[Indices, Penalty] | None":
        """The cells that data see and the prior of those alone, if its K is much cheaper to apply.

        Finding them takes a pass over the Jacobian, so only a prior that can gain calls `seen`.
        """
        return None

    def rough_cost(self, model: Array) -> float:
        """x' H x, to a few percent."""
        return float(model @ self.precision(model[:, None])[:, 0])

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        """Random models whose covariance is K."""
        return self.root(generator.normal(size=(self.size, count)))

    def dense(self) -> Array:
        """H as an array."""
        return self.precision(np.eye(self.size))


class DiagonalPenalty(Penalty):
    """H = diag(weights), with every weight above zero."""

    def __init__(self, weights: Array) -> None:
        self.size, self._weights = len(weights), weights

    @property
    def variances(self) -> Array:
        return 1 / self._weights

    def precision(self, vectors: Array) -> Array:
        return by_rows(self._weights, vectors)

    def covariance(self, vectors: Array) -> Array:
        return by_rows(self.variances, vectors)

    def root(self, vectors: Array, transposed: bool = False) -> Array:
        return by_rows(np.sqrt(self.variances), vectors)

    def diagonal(self) -> Array:
        return self._weights


def line_differences(count: int, order: int) -> Sparse:
    """Differences of this order along a line of cells."""
    if count <= order:
        return sparse.csr_array((0, count))
    stencil = [(-1.0) ** (order - step) * math.comb(order, step) for step in range(order + 1)]
    return sparse.diags_array(stencil, offsets=range(order + 1), shape=(count - order, count))


def differences(shape: Sequence[int], axis: int, order: int) -> Sparse:
    """Differences of this order along one axis of an array, as a matrix on its ravel."""
    before, after = map(sparse.eye_array, (math.prod(shape[:axis]), math.prod(shape[axis + 1 :])))
    return sparse.kron(sparse.kron(before, line_differences(shape[axis], order)), after, "csr")


class SeparablePenalty(Penalty):
    """H = ridge I + the sum over axes of weight D'D, D being differences of one order.

    Each D'D is diagonalized along its own axis, so K costs a few small matrix products. For
    first differences that basis is the cosine transform.
    """

    def __init__(
        self, shape: tuple[int, ...], order: int, weights: Sequence[float], ridge: float = 0.0
    ) -> None:
        self.size, self._shape = math.prod(shape), shape
        self._bases, self._lines, spectra = [], [], []
        for count, weight in zip(shape, weights, strict=True):
            line = math.sqrt(weight) * line_differences(count, order).toarray()
            values, basis = np.linalg.svd(line)[1:] if len(line) else (np.zeros(0), np.eye(count))
            spectra.append(np.pad(np.square(values), (0, count - len(line))))
            self._bases.append(basis.T)
            self._lines.append(line.T @ line)
        self._ridge = ridge
        self._spectrum = ridge + reduce(np.add.outer, spectra).ravel()
        self._inverse = 1 / np.where(self._spectrum > 0, self._spectrum, np.inf)

    def _along(self, axis: int, matrix: Array, fields: Array) -> Array:
        """Apply a matrix along one axis of flat fields, which are the rows of an array."""
        count, after = self._shape[axis], math.prod(self._shape[axis + 1 :])
        if after == 1:
            return (fields.reshape(-1, count) @ matrix.T).reshape(fields.shape)
        return (matrix @ fields.reshape(-1, count, after)).reshape(fields.shape)

    def _transform(self, vectors: Array, to_spectrum: bool) -> Array:
        fields = np.ascontiguousarray(vectors.T)
        for axis, basis in enumerate(self._bases):
            fields = self._along(axis, basis.T if to_spectrum else basis, fields)
        return fields.T

    @cached_property
    def null_space(self) -> Array:
        free = np.flatnonzero(self._spectrum == 0)
        modes = np.zeros((self.size, len(free)))
        modes[free, np.arange(len(free))] = 1.0
        return self._transform(modes, to_spectrum=False) if len(free) else modes

    def precision(self, vectors: Array) -> Array:
        fields = np.ascontiguousarray(vectors.T)
        parts = (self._along(axis, line, fields) for axis, line in enumerate(self._lines))
        return sum(parts, self._ridge * fields).T

    def covariance(self, vectors: Array) -> Array:
        spectrum = by_rows(self._inverse, self._transform(vectors, to_spectrum=True))
        return self._transform(spectrum, to_spectrum=False)

    def root(self, vectors: Array, transposed: bool = False) -> Array:
        if transposed:
            return by_rows(np.sqrt(self._inverse), self._transform(vectors, to_spectrum=True))
        return self._transform(by_rows(np.sqrt(self._inverse), vectors), to_spectrum=False)

    def diagonal(self) -> Array:
        return self._ridge + reduce(np.add.outer, map(np.diag, self._lines)).ravel()


class SparsePenalty(Penalty):
    """H = L'L for any sparse L, whose null space lies within the orthonormal `candidates`."""

    def __init__(self, rows: Sparse, candidates: Array) -> None:
        self.size, self._rows, self._candidates = rows.shape[1], rows, candidates
        self._matrix = (rows.T @ rows).tocsc()

    @cached_property
    def null_space(self) -> Array:
        image = self._rows @ self._candidates
        values, vectors = np.linalg.eigh(image.T @ image)
        return self._candidates @ vectors[:, values <= 1e-14 * self.diagonal().max()]

    @cached_property
    def _pinned(self) -> Sparse:
        """H with one cell held for each free mode: invertible, and the same beyond those modes."""
        from scipy.linalg import qr

        pins = np.zeros(self.size)
        if free := self.null_space.shape[1]:
            cells = qr(self.null_space.T, mode="r", pivoting=True)[1][:free]
            pins[cells] = self.diagonal().mean() or 1.0
        return (self._matrix + sparse.diags_array(pins)).tocsc()

    @cached_property
    def _factors(self) -> Any:
        from scipy.sparse.linalg import splu

        return splu(self._pinned, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    @cached_property
    def _root(self) -> Array:
        return np.linalg.inv(np.linalg.cholesky(self._pinned.toarray())).T

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_factors"}

    def precision(self, vectors: Array) -> Array:
        return self._matrix @ vectors

    def covariance(self, vectors: Array) -> Array:
        free = self.null_space
        solved = self._factors.solve(vectors - free @ (free.T @ vectors))
        return solved - free @ (free.T @ solved)

    def root(self, vectors: Array, transposed: bool = False) -> Array:
        return (self._root.T if transposed else self._root) @ vectors

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        return self.covariance(self._rows.T @ generator.normal(size=(self._rows.shape[0], count)))

    def diagonal(self) -> Array:
        return self._matrix.diagonal()

    def dense(self) -> Array:
        return self._matrix.toarray()
