"""How residuals are weighted, allowing for shifts that groups of data share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tomoctl.core.arrays import Array, Indices, Sparse, by_rows


@dataclass(frozen=True, eq=False)
class Shifts:
    """Unknown amplitudes c that add `columns` c to the data, such as the delay of each source.

    Each column is in one of the `groups`, whose amplitudes have a prior variance. `variances` are
    in units of the variance of the weighted noise.
    """

    columns: Sparse
    groups: Indices
    variances: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Weighting:
    """The matrix P W, with W = diag(`weights`), that makes the errors of the data white.

    With Z the weighted columns of the `shifts`, each times its prior deviation, P is the
    symmetric root of (I + Z Z')^-1. So |P W r|^2 is the misfit at the best shifts, their prior
    included, and no estimator has to know of them.
    """

    weights: Array
    shifts: Shifts | None = None

    @cached_property
    def _modes(self) -> tuple[Sparse, Array, Array, Array]:
        """Z, the prior deviations, and the eigenvectors and eigenvalues of I + Z'Z."""
        assert self.shifts is not None
        deviations = np.sqrt(self.shifts.variances)[self.shifts.groups]
        columns = self.shifts.columns.multiply(self.weights[:, None]).multiply(deviations).tocsr()
        values, vectors = np.linalg.eigh((columns.T @ columns).toarray())
        return columns, deviations, vectors, 1 + np.maximum(values, 0)

    def decorrelate(self, weighted: Array) -> Array:
        """P v."""
        if self.shifts is None:
            return weighted
        columns, _, vectors, growth = self._modes
        amplitudes = by_rows(1 / (growth + np.sqrt(growth)), vectors.T @ (columns.T @ weighted))
        return weighted - columns @ (vectors @ amplitudes)

    def whiten(self, data: Array) -> Array:
        """P W d."""
        return self.decorrelate(by_rows(self.weights, data))

    def adjoint(self, white: Array) -> Array:
        """W P v."""
        return by_rows(self.weights, self.decorrelate(white))

    def explained(self) -> Array:
        """Y, such that P P = I - Y Y'."""
        if self.shifts is None:
            return np.zeros((len(self.weights), 0))
        columns, _, vectors, growth = self._modes
        return columns @ (vectors / np.sqrt(growth))

    @property
    def freedom(self) -> float:
        """The degrees of freedom that the shifts take."""
        return 0.0 if self.shifts is None else float(np.sum(1 - 1 / self._modes[3]))

    def amplitudes(self, residual: Array) -> Array:
        """The most likely shifts, given an unweighted residual."""
        if self.shifts is None:
            return np.zeros((0, *residual.shape[1:]))
        columns, deviations, vectors, growth = self._modes
        seen = vectors.T @ (columns.T @ by_rows(self.weights, residual))
        return by_rows(deviations, vectors @ by_rows(1 / growth, seen))

    def take(self, rows: Indices) -> "Weighting":
        shifts = self.shifts and replace(self.shifts, columns=self.shifts.columns[rows])
        return Weighting(self.weights[rows], shifts)
