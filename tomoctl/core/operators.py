"""The linear operator that physics hands to the solvers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse


class Operator(ABC):
    """A real data x parameters matrix G, which need not be stored.

    `dot` and `tdot` take one vector, or a 2-D array with one vector in each column.
    """

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def dot(self, model: Array) -> Array:
        """G m."""

    @abstractmethod
    def tdot(self, data: Array) -> Array:
        """G' d."""

    @abstractmethod
    def column_squares(self, weights: Array) -> Array:
        """The diagonal of G' diag(weights) G."""

    @abstractmethod
    def take(self, rows: Indices) -> "Operator":
        """The operator of these data alone."""

    @abstractmethod
    def to_sparse(self) -> Sparse:
        """The matrix in CSR form. The caller must not change it."""

    def to_dense(self) -> Array:
        """The matrix as an array. The caller must not change it."""
        return self.to_sparse().toarray()

    def gram(self, weights: Array) -> Array:
        """G' diag(weights) G as a new array, for weights that are not negative."""
        scaled = self.to_dense() * np.sqrt(weights)[:, None]
        return scaled.T @ scaled


@dataclass(frozen=True, eq=False)
class DenseOperator(Operator):
    """A matrix held as an array."""

    matrix: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape[0], self.matrix.shape[1]

    def dot(self, model: Array) -> Array:
        return self.matrix @ model

    def tdot(self, data: Array) -> Array:
        return self.matrix.T @ data

    def column_squares(self, weights: Array) -> Array:
        return np.einsum("i,ij,ij->j", weights, self.matrix, self.matrix)

    def take(self, rows: Indices) -> "DenseOperator":
        return DenseOperator(self.matrix[rows])

    def to_sparse(self) -> Sparse:
        return sparse.csr_array(self.matrix)

    def to_dense(self) -> Array:
        return self.matrix
