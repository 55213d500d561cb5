"""The algebraic reconstruction techniques: ART, SIRT and back-projection.

See Kak and Slaney 1988, Principles of Computerized Tomographic Imaging, chapter 7. As in their
classic form, every datum that has any weight counts the same.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, by_rows
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.inverse.solvers.barrier import Bounds
from tomoctl.inverse.solvers.family import Limits
from tomoctl.inverse.solvers.stepped import FIRST_STEPS, SteppedFamily
from tomoctl.inverse.system import System

Update = Callable[[Array, Array], Array]
"""The next models, from the present ones and their unweighted residuals."""

_MOST_TRIED = 5000  # steps, for a selector with no range; `cg` gets further in a hundred


def _inverse(sums: Array) -> Array:
    """Zero for a row or a column that is empty."""
    return 1 / np.where(sums > 0, sums, np.inf)


@dataclass(frozen=True, eq=False)
class Scheme:
    """ART if it goes `by_rows`, and else SIRT. The `bounds` are on the deviation x.

    A matrix of `lengths` has entries of one sign, so its sums can be had without storing it.
    """

    by_rows: bool
    relaxation: float = 1.0
    bounds: Bounds | None = None
    lengths: bool = False

    def update(self, system: System) -> Update:
        return self._art(system) if self.by_rows else self._sirt(system)

    def _sirt(self, system: System) -> Update:
        """x += relaxation C A' R (b - A x), with C and R 1 over the column and row sums of |A|."""
        matrix, used, bounds = system.jacobian, 1.0 * (system.weights > 0), self.bounds
        sizes = matrix if self.lengths else SparseOperator(abs(matrix.to_sparse()))
        rows = used * _inverse(np.abs(sizes.dot(np.ones(matrix.shape[1]))))
        columns = self.relaxation * _inverse(np.abs(sizes.tdot(used)))

        def update(models: Array, residuals: Array) -> Array:
            moved = models + by_rows(columns, matrix.tdot(by_rows(rows, residuals)))
            return moved.clip(bounds.lower[:, None], bounds.upper[:, None]) if bounds else moved

        return update

    def _art(self, system: System) -> Update:
        """x += relaxation (b - a x) a / |a|^2, for each row a of A in turn."""
        from tomoctl.inverse.solvers.kaczmarz_kernel import sweep  # imports Numba

        matrix = system.jacobian.to_sparse()
        rows = matrix.indptr, matrix.indices, np.asarray(matrix.data, float)
        gains = self.relaxation * (system.weights > 0) * _inverse((matrix * matrix).sum(axis=1))
        limits = (self.bounds.lower, self.bounds.upper) if self.bounds else (np.zeros(0),) * 2

        def update(models: Array, residuals: Array) -> Array:
            data, moved = np.ascontiguousarray(residuals + matrix @ models), models.copy()
            sweep(*rows, gains, data, moved, *limits)
            return moved

        return update


class _Reconstruction:
    """An update, repeated on each column of `rhs`. Before each, any statics are fitted anew."""

    exhausted = False

    def __init__(self, system: System, update: Update, rhs: Array) -> None:
        self._system, self._update, self._rhs = system, update, rhs
        self._unweight = _inverse(system.weights)
        self.models, self.residuals = np.zeros((system.shape[1], rhs.shape[1])), rhs

    def step(self) -> None:
        left = by_rows(self._unweight, self._system.weighting.decorrelate(self.residuals))
        self.models = self._update(self.models, left)
        self.residuals = self._rhs - self._system.dot(self.models)


class AlgebraicFamily(SteppedFamily):
    """Steps are many and cheap, so only the last model is kept, and others are computed again."""

    backend = "iteration"

    def __init__(self, system: System, scheme: Scheme) -> None:
        self._update, self.bounded = scheme.update(system), scheme.bounds is not None
        self.linear = not self.bounded
        self._models: dict[int, Array] = {}
        super().__init__(system)

    def _start(self, rhs: Array) -> _Reconstruction:
        return _Reconstruction(self.system, self._update, rhs)

    def _keep(self, model: Array) -> None:
        self._models = {self._steps: model}

    def candidates(self, limits: Limits | None = None, count: int | None = None) -> Array:
        self.reach(limits[1] if limits else FIRST_STEPS)
        return super().candidates(limits, count)

    def extend(self, value: float, choosing: bool) -> bool:
        """A selector sees at least twice as far as its pick, in strides of a half."""
        wanted = min(2 * value, _MOST_TRIED) if choosing else value
        if wanted <= self._steps:
            return False
        goal = min(max(wanted, 1.5 * self._steps), _MOST_TRIED) if choosing else wanted
        self._grow(int(np.ceil(goal)) - self._steps)
        return True

    def solutions(self, values: Array) -> Array:
        wanted, found = self._reached(values), dict(self._models)
        missing, again = set(wanted) - set(found), self._start(self.system.rhs[:, None])
        for steps in range(max(missing, default=-1) + 1):
            if steps in missing:
                found[steps] = again.models[:, 0]
            again.step()
        self._models[wanted[0]] = found[wanted[0]]
        return np.column_stack([found[steps] for steps in wanted])

    def solve(self, value: float, rhs: Array) -> Array:
        iteration = self._start(rhs)
        for _ in range(int(value)):
            iteration.step()
        return iteration.models
