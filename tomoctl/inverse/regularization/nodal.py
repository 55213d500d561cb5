"""A covariance between a few nodes, from which the cells are interpolated."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Mask, Sparse
from tomoctl.inverse.regularization.lattice import NUGGET
from tomoctl.inverse.regularization.matern import Matern
from tomoctl.inverse.regularization.penalties import Penalty


class Nodes(NamedTuple):
    """A mesh with these `axes`, in metres and array order, and the `basis` for the cells."""

    axes: list[Array]
    basis: Sparse


class NodalPenalty(Penalty):
    """K = B C B', for the `basis` B and the correlation C = L L' between the nodes.

    Its root B L has only a column for each node, which makes the spectrum small. K has no inverse,
    so a model is costed by the `full` penalty that this one stands for.
    """

    cheap_precision = False

    def __init__(self, full: Penalty, nodes: Nodes, correlation: Matern) -> None:
        self.size, self.basis, self._full = full.size, nodes.basis, full
        ndim, counts = len(nodes.axes), list(map(len, nodes.axes))
        shapes = np.where(np.arange(2 * ndim) % ndim == np.c_[:ndim], np.c_[counts], 1)
        lags = [np.subtract.outer(a, a).reshape(s) for a, s in zip(nodes.axes, shapes, strict=True)]
        self._matrix = correlation(lags).reshape(self.basis.shape[1], -1)
        self._matrix += NUGGET * np.eye(len(self._matrix))

    def factor_for(self, seen: Mask) -> Array:
        """L with only a column for each of these nodes, which is enough for data that see no more.

        With those nodes first, the other columns of a Cholesky factor are zero on them.
        """
        order = np.argsort(~seen, kind="stable")
        whole = np.linalg.cholesky(self._matrix.take(order, 0).take(order, 1))
        return whole[np.argsort(order), : seen.sum()]

    @cached_property
    def _factor(self) -> Array:
        return np.linalg.cholesky(self._matrix)

    def root(self, vectors: Array, transposed: bool = False) -> Array:
        if transposed:
            return self._factor.T @ (self.basis.T @ vectors)
        return self.basis @ (self._factor @ vectors)

    def covariance(self, vectors: Array) -> Array:
        return self.root(self.root(vectors, transposed=True))

    def sample(self, generator: np.random.Generator, count: int) -> Array:
        return self.root(generator.normal(size=(len(self._factor), count)))

    def precision(self, vectors: Array) -> Array:
        return self._full.precision(vectors)

    def rough_cost(self, model: Array) -> float:
        return self._full.rough_cost(model)

    def diagonal(self) -> Array:
        return self._full.diagonal()
