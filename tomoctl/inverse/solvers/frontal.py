"""Sparse normal equations, factored block by block along a line, so that cost grows as length."""

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Indices, Sparse
from tomoctl.core.threads import in_turn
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
        ranks, prior = np.argsort(order), precision.tocoo()
        upper = np.flatnonzero(ranks[prior.row] <= ranks[prior.col])
        upper = upper[np.argsort(ranks[prior.row[upper]], kind="stable")]
        self._pairs = ranks[prior.row[upper]], ranks[prior.col[upper]]
        self._starts = np.searchsorted(self._pairs[0], np.arange(0, len(order) + _BLOCK, _BLOCK))
        rows = sparse.csr_array((rows.data, ranks.take(rows.indices), rows.indptr), rows.shape)
        filled = np.flatnonzero(np.diff(rows.indptr))
        blocks = np.minimum.reduceat(rows.indices, rows.indptr[filled]) // _BLOCK
        coupled, entries, parts = np.zeros(len(order), bool), prior.data[upper], []
        for block, first in enumerate(range(0, len(order), _BLOCK)):
            own, span = rows[filled[blocks == block]], slice(*self._starts[block : block + 2])
            coupled[own.indices] = coupled[self._pairs[1][span]] = True
            coupled[:first] = False
            parts.append((np.flatnonzero(coupled), own, span))

        def assembled(front: Indices, own: Sparse, span: slice) -> Array:
            """What the rows that begin in a block, and its part of Q, add to its front."""
            at = np.zeros(len(order), own.indices.dtype)
            at[front] = np.arange(len(front))
            local = own.data, at.take(own.indices), own.indptr
            dense = sparse.csr_array(local, (own.shape[0], len(front))).toarray()
            matrix = dense.T @ dense
            matrix[at[self._pairs[0][span]], at[self._pairs[1][span]]] += entries[span]
            return matrix

        self._fronts: list[tuple[Indices, Array, Array]] = []
        rest, update, self.log_determinant = np.zeros(0, int), np.zeros((0, 0)), 0.0
        for (front, _, _), matrix in zip(parts, in_turn(assembled, parts), strict=True):
            size = min(_BLOCK, len(order) - front[0])
            at = np.searchsorted(front, rest)
            matrix.ravel()[(len(front) * at[:, None] + at).ravel()] += update.ravel()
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
        (row, column), later, known = self._pairs, np.zeros(0, int), np.zeros((0, 0))
        entries = np.zeros(len(row))
        for block, (front, inverse, coupling) in reversed(list(enumerate(self._fronts))):
            at, gain = np.searchsorted(later, front[len(inverse) :]), inverse @ coupling
            rest = known if len(at) == len(known) else known.take(at, 0).take(at, 1)
            cross = -gain @ rest
            known = np.hstack([inverse @ inverse.T - cross @ gain.T, cross])
            own = slice(*self._starts[block : block + 2])
            entries[own] = known[row[own] - front[0], np.searchsorted(front, column[own])]
            later, known = front, np.vstack([known, np.hstack([cross.T, rest])]) if block else known
        beside = row != column
        places = np.append(row, column[beside]), np.append(column, row[beside])
        entries = np.append(entries, entries[beside])
        return sparse.csr_array((entries, self._order[np.array(places)]), (len(self._order),) * 2)
