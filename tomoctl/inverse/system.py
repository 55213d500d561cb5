"""One weighted linear problem."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array, Sparse
from tomoctl.core.operators import Operator


def by_rows(factors: Array, vectors: Array) -> Array:
    """`vectors`, one or a column for each, with every row multiplied by its factor."""
    return vectors * (factors if vectors.ndim == 1 else factors[:, None])


def column_dots(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)


@dataclass(frozen=True, eq=False)
class System:
    """The misfit |A x - b|^2, with A = P W G and b = P W `data`.

    W is diag(`weights`). The columns of `nuisance` are unknowns that carry no penalty, such as
    the delay of each source. P projects them out, so that no estimator has to know of them.
    """

    jacobian: Operator
    data: Array
    weights: Array
    nuisance: Sparse | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.jacobian.shape

    @cached_property
    def _nuisance(self) -> tuple[Sparse, Array]:
        """The weighted columns B, and R such that B R is orthonormal."""
        assert self.nuisance is not None
        columns = self.nuisance.multiply(self.weights[:, None]).tocsr()
        gram = (columns.T @ columns).toarray()
        norms = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1.0))
        values, vectors = np.linalg.eigh(gram / np.outer(norms, norms))
        seen = values > 1e-10
        return columns, vectors[:, seen] / np.sqrt(values[seen]) / norms[:, None]

    @cached_property
    def count(self) -> int:
        """The number of data that are left to constrain the model."""
        spent = 0 if self.nuisance is None else self._nuisance[1].shape[1]
        return int(np.count_nonzero(self.weights)) - spent

    @cached_property
    def rhs(self) -> Array:
        return self.whiten(self.data)

    def project(self, weighted: Array) -> Array:
        if self.nuisance is None:
            return weighted
        columns, root = self._nuisance
        return weighted - columns @ (root @ (root.T @ (columns.T @ weighted)))

    def whiten(self, data: Array) -> Array:
        """P W d."""
        return self.project(by_rows(self.weights, data))

    def nuisance_values(self, residual: Array) -> Array:
        """The values of the nuisance unknowns that explain most of an unweighted residual."""
        if self.nuisance is None:
            return np.zeros(0)
        columns, root = self._nuisance
        return root @ (root.T @ (columns.T @ by_rows(self.weights, residual)))

    def nuisance_leverage(self) -> Array:
        """The diagonal of I - P."""
        if self.nuisance is None:
            return np.zeros(self.shape[0])
        columns, root = self._nuisance
        return np.sum((columns @ root) ** 2, axis=1)

    def dot(self, model: Array) -> Array:
        return self.whiten(self.jacobian.dot(model))

    def tdot(self, data: Array) -> Array:
        return self.jacobian.tdot(by_rows(self.weights, self.project(data)))

    @cached_property
    def dense(self) -> Array:
        return self.whiten(self.jacobian.to_dense())

    @cached_property
    def gram(self) -> Array:
        """A'A."""
        gram = self.jacobian.gram(self.weights**2)
        if self.nuisance is not None:
            columns, root = self._nuisance
            explained = self.jacobian.tdot(by_rows(self.weights, columns @ root))
            gram -= explained @ explained.T
        return gram

    @cached_property
    def column_squares(self) -> Array:
        """The diagonal of A'A, leaving P out: good for scaling."""
        return self.jacobian.column_squares(self.weights**2)

    def without(self, rows: Array) -> "System":
        """The same problem with no weight on these data."""
        weights = self.weights.copy()
        weights[rows] = 0.0
        return replace(self, weights=weights)

    def take(self, rows: Array) -> "System":
        nuisance = None if self.nuisance is None else self.nuisance[rows]
        return System(self.jacobian.take(rows), self.data[rows], self.weights[rows], nuisance)
