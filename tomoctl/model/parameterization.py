"""From the unknowns that are solved for to the parameter of each cell."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Sparse, by_rows
from tomoctl.core.errors import InputError
from tomoctl.core.operators import Operator
from tomoctl.core.sparse_operator import SparseOperator, scaled_columns
from tomoctl.model.domain import Domain

_LARGEST_FALL = 0.7  # of a slowness in one step, so that it stays well above zero
_LARGEST_LOG_STEP = 1.5  # a factor of 4.5 in velocity; rays say nothing about larger changes


class Parameterization(ABC):
    """p = forward(m): the parameters p of the `cells`, from the unknowns m.

    A subclass gives the three maps, and sets `unknowns` if they do not lie in the cells: the
    regularizer acts on that domain. `meaning` says what m holds, with {} for the name of p.
    """

    linear = True
    logarithmic = False
    meaning = "{} of each cell"

    def __init__(self, cells: Domain) -> None:
        self.cells = self.unknowns = cells

    @abstractmethod
    def forward(self, unknowns: Array) -> Array:
        """p for m, as (unknowns,) to (cells,), or with one model in each column."""

    @abstractmethod
    def backward(self, parameters: Array) -> Array:
        """The m that comes nearest to one p, as (cells,) to (unknowns,)."""

    @abstractmethod
    def derivative(self, unknowns: Array) -> Sparse:
        """dp / dm at one m, as (cells, unknowns). It may be a dense array."""

    def chain(self, jacobian: Operator, unknowns: Array) -> Operator:
        """The Jacobian by m, from that by p."""
        return SparseOperator(sparse.csr_array(jacobian.to_sparse() @ self.derivative(unknowns)))

    def longest_share(self, unknowns: Array, step: Array) -> float:
        """How much of a step of m to try at once, up to 1, where p has to stay positive."""
        falls = -(self.derivative(unknowns) @ step) / (_LARGEST_FALL * self.forward(unknowns))
        return float(1 / max(falls.max(), 1.0))

    def anomaly(self, unknowns: Array, reference: Array) -> Array:
        """The log of each cell's p over that of its background."""
        return np.log(self.forward(unknowns) / self.forward(reference))

    def limits(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Limits on m that keep p within these, which may be infinite."""
        tangent = Tangent(self, self.backward(np.ones(self.cells.size)))
        cells, owners = tangent.pattern.nonzero()
        limits = []
        for given, tightest, free in ((lower, np.maximum, -np.inf), (upper, np.minimum, np.inf)):
            own, shared = np.full(self.unknowns.size, free), np.ones(self.cells.size)
            tightest.at(own, owners, given[cells])
            shared[cells] = np.where(np.isfinite(own), own, 1.0)[owners]
            limits.append(np.where(np.isfinite(own), self.backward(shared), own))
        lower, upper = limits
        if not tangent.selects or (lower > upper).any():
            raise InputError("[bounds] cannot be kept with this inversion.parameters.")
        return lower, upper


class Cells(Parameterization):
    """p = m."""

    def forward(self, unknowns: Array) -> Array:
        return unknowns

    def backward(self, parameters: Array) -> Array:
        return parameters

    def derivative(self, unknowns: Array) -> Sparse:
        return sparse.eye_array(len(unknowns), format="csr")

    def chain(self, jacobian: Operator, unknowns: Array) -> Operator:
        return jacobian


class LogCells(Parameterization):
    """p = exp(m), which is positive, and makes a prior on m one on relative changes."""

    linear = False
    logarithmic = True
    meaning = "logarithm of the {} of each cell"

    def forward(self, unknowns: Array) -> Array:
        return np.exp(np.minimum(unknowns, 100))

    def backward(self, parameters: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(parameters, 0))

    def derivative(self, unknowns: Array) -> Sparse:
        return sparse.diags_array(self.forward(unknowns), format="csr")

    def chain(self, jacobian: Operator, unknowns: Array) -> Operator:
        return scaled_columns(jacobian, self.forward(unknowns))

    def longest_share(self, unknowns: Array, step: Array) -> float:
        return float(1 / max(np.abs(step).max() / _LARGEST_LOG_STEP, 1.0))


class Flooded(Parameterization):
    """Another parameterization for the `ground`, with the domain's water over it.

    A cell of which the share w is water has p = w / its velocity + (1 - w) p_ground.
    """

    def __init__(self, ground: Parameterization) -> None:
        self.ground, self.cells, self.unknowns = ground, ground.cells, ground.unknowns
        self.linear, self.logarithmic = ground.linear, ground.logarithmic

    def forward(self, unknowns: Array) -> Array:
        return self.cells.flooded(self.ground.forward(unknowns))

    def backward(self, parameters: Array) -> Array:
        """From the parameters of the ground alone."""
        return self.ground.backward(parameters)

    def derivative(self, unknowns: Array) -> Sparse:
        solid = sparse.diags_array(1 - self.cells.wet, format="csr")
        return solid @ self.ground.derivative(unknowns)

    def chain(self, jacobian: Operator, unknowns: Array) -> Operator:
        solid = sparse.csr_array(jacobian.to_sparse().multiply(1 - self.cells.wet))
        return self.ground.chain(SparseOperator(solid), unknowns)

    def anomaly(self, unknowns: Array, reference: Array) -> Array:
        return (1 - self.cells.wet) * self.ground.anomaly(unknowns, reference)

    def longest_share(self, unknowns: Array, step: Array) -> float:
        return self.ground.longest_share(unknowns, step)


class Tangent:
    """dp / dm at one model, as diag(`slope`) `pattern`, the rows of `pattern` being unit vectors.

    It `selects` if no cell depends on more than one unknown.
    """

    def __init__(self, parameterization: Parameterization, unknowns: Array) -> None:
        matrix = parameterization.derivative(unknowns)
        norms = np.sqrt((matrix * matrix).sum(axis=1))
        self.slope = np.where(norms > 0, norms, 1.0)
        if sparse.issparse(matrix):
            matrix = sparse.csr_array(matrix)
            entries = matrix.data / self.slope.repeat(np.diff(matrix.indptr))
            self.pattern = sparse.csr_array((entries, matrix.indices, matrix.indptr), matrix.shape)
        else:
            self.pattern = by_rows(1 / self.slope, matrix)
        self.selects = bool((matrix != 0).sum(axis=1).max() <= 1)

    def dot(self, changes: Array) -> Array:
        """The change of p for each column of changes of m."""
        return by_rows(self.slope, self.pattern @ changes)

    def in_cells(self, shares: Array) -> Array:
        """For each cell, the mean of a number that each of its unknowns has."""
        return (self.pattern * self.pattern) @ shares

    def in_unknowns(self, changes: Array) -> Array:
        """The changes of m that come nearest to these of p / `slope`, by least squares."""
        if not self.selects:
            dense = self.pattern.toarray() if sparse.issparse(self.pattern) else self.pattern
            return np.linalg.lstsq(dense, changes)[0]
        counts = (self.pattern * self.pattern).sum(axis=0)
        return by_rows(1 / np.maximum(counts, 1), self.pattern.T @ changes)
