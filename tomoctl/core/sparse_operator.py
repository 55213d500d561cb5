"""A sparse matrix as an operator."""

from dataclasses import dataclass

from tomoctl.core.arrays import Array, Indices, Sparse
from tomoctl.core.operators import Operator


@dataclass(frozen=True, eq=False)
class SparseOperator(Operator):
    """A matrix in CSR form, in which no row names a column twice."""

    matrix: Sparse

    @property
    def shape(self) -> tuple[int, int]:
        return self.matrix.shape

    def dot(self, model: Array) -> Array:
        return self.matrix @ model

    def tdot(self, data: Array) -> Array:
        return self.matrix.T @ data

    def column_squares(self, weights: Array) -> Array:
        return self.matrix.power(2).T @ weights

    def take(self, rows: Indices) -> "SparseOperator":
        return SparseOperator(self.matrix[rows])

    def to_sparse(self) -> Sparse:
        return self.matrix
