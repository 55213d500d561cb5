"""Sparse normal equations, factored block by block along a line, so that cost grows as length."""

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse
from tomoctl.inverse.regularization.evidence import lower_inverse

_BLOCK = 192  # unknowns that are eliminated at a time: enough for dense products to be efficient


class Frontal:
    """The Cholesky factor of H = A'A + Q, for sparse `rows` A and a `precision` Q.

    Unknowns are eliminated in the order of their `places`. Only the front, which is the unknowns
    coupled to those already eliminated, is ever held as a dense matrix (Irons 1970, International
    Journal for Numerical Methods in Engineering 2, 5).

    >>> factor = Frontal(sparse.csr_array([[1.0, 1.0]]), sparse.eye_array(2), np.arange(2))
    >>> factor.solve(np.array([3.0, 0.0])).round(6)
    array([ 2., -1.])
    """

    def __init__(self, rows: Sparse, precision: Sparse, places: Array) -> None:
        self._order = order = np.argsort(places, kind="stable")
        self._precision = sparse.triu(sparse.csr_array(precision)[order][:, order], format="csr")
        rows = rows[np.diff(rows.indptr) > 0][:, order]
        blocks = np.minimum.reduceat(rows.indices, rows.indptr[:-1]) // _BLOCK
        self._fronts: list[tuple[Indices, Array, Array]] = []
        rest, update, self.log_determinant = np.zeros(0, int), np.zeros((0, 0)), 0.0
        for block, first in enumerate(range(0, len(order), _BLOCK)):
            own, prior = rows[blocks == block], self._precision[first : first + _BLOCK]
            coupled, size = np.zeros(len(order), bool), prior.shape[0]
            coupled[own.indices] = coupled[prior.indices] = coupled[rest] = True
            front = np.flatnonzero(coupled)
            dense, at = own[:, front].toarray(), np.searchsorted(front, rest)
            matrix = dense.T @ dense
            matrix[np.ix_(at, at)] += update
            matrix[:size] += prior[:, front].toarray()
            lower = np.linalg.cholesky(matrix[:size, :size].T)
            inverse = lower_inverse(lower).T
            coupling = inverse.T @ matrix[:size, size:]
            rest, update = front[size:], matrix[size:, size:] - coupling.T @ coupling
            self._fronts.append((front, inverse, coupling))
            self.log_determinant += 2 * float(np.log(np.diag(lower)).sum())

    def root(self, white: Array) -> Array:
        """Columns whose covariance is H^-1, from columns of white noise."""
        return self._upwards(white[self._order])

    def _upwards(self, values: Array) -> Array:
        for front, inverse, coupling in reversed(self._fronts):
            own, rest = np.split(front, [len(inverse)])
            values[own] = inverse @ (values[own] - coupling @ values[rest])
        return values[np.argsort(self._order)]

    def solve(self, rhs: Array) -> Array:
        """H^-1 times a vector, or times each column."""
        values = rhs[self._order]
        for front, inverse, coupling in self._fronts:
            own, rest = np.split(front, [len(inverse)])
            values[own] = inverse.T @ values[own]
            values[rest] -= coupling.T @ values[own]
        return self._upwards(values)

    def covariance(self) -> Sparse:
        """The entries of H^-1 at which Q has one (Takahashi, Fagan and Chin 1973)."""
        upper, later, known = self._precision.tocoo(), np.zeros(0, int), np.zeros((0, 0))
        entries = np.zeros(upper.nnz)
        for front, inverse, coupling in reversed(self._fronts):
            at, gain = np.searchsorted(later, front[len(inverse) :]), inverse @ coupling
            rest = known[np.ix_(at, at)]
            cross = -gain @ rest
            known = np.block([[inverse @ inverse.T - cross @ gain.T, cross], [cross.T, rest]])
            own = slice(*self._precision.indptr[[front[0], front[0] + len(inverse)]])
            entries[own] = known[upper.row[own] - front[0], np.searchsorted(front, upper.col[own])]
            later = front
        entries[upper.row == upper.col] /= 2
        places = self._order[upper.row], self._order[upper.col]
        half = sparse.csr_array((entries, places), upper.shape)
        return half + half.T
