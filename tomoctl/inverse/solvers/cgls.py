"""Conjugate gradients on the normal equations, regularized by stopping early."""

import math

import numpy as np

from tomoctl.core.arrays import Array, column_dots
from tomoctl.inverse.solvers.bidiagonal import FEWEST_STEPS, most_steps
from tomoctl.inverse.solvers.krylov import block_width
from tomoctl.inverse.solvers.stepped import FIRST_STEPS, SteppedFamily
from tomoctl.inverse.system import System

_NEGLIGIBLE = 1e-26  # of the first squared gradient
_WIDEST = 32  # columns iterated on at once; more no longer speed up a sparse product


def iterate_bytes(shape: tuple[int, int]) -> int:
    """The memory that each step keeps: a gradient for each run, and the model."""
    return 8 * shape[1] * (block_width(shape[0]) + 1)


class _Descent:
    """CGLS on each column of `rhs`, with room for `most` steps.

    The gradients are kept orthogonal, without which the iterates would depend on rounding.
    """

    def __init__(self, system: System, rhs: Array, most: int) -> None:
        self._system, self._most, self.steps = system, most, 0
        self.models, self.residuals = np.zeros((system.shape[1], rhs.shape[1])), rhs.copy()
        self._gradients = np.empty((rhs.shape[1], most + 1, system.shape[1]))
        self._directions, self._squares = np.zeros(self.models.shape), np.zeros(rhs.shape[1])
        self._least = np.zeros(rhs.shape[1])
        self._turn()
        self._least = _NEGLIGIBLE * self._squares

    @property
    def exhausted(self) -> bool:
        return self.steps == self._most or not self._squares.any()

    def _turn(self) -> None:
        gradients = self._system.tdot(self.residuals)
        for column, earlier in enumerate(self._gradients[:, : self.steps]):
            gradients[:, column] -= (earlier @ gradients[:, column]) @ earlier
        squares = column_dots(gradients, gradients)
        squares[squares <= self._least] = 0.0
        self._gradients[:, self.steps] = _ratio(gradients, np.sqrt(squares)).T
        self._directions = gradients + _ratio(squares, self._squares) * self._directions
        self._squares = squares

    def step(self) -> None:
        images = self._system.dot(self._directions)
        lengths = _ratio(self._squares, column_dots(images, images))
        self.models += lengths * self._directions
        self.residuals -= lengths * images
        self.steps += 1
        self._turn()


def _ratio(above: Array, below: Array) -> Array:
    """Zero for a column that has finished."""
    return above / np.where(below > 0, below, np.inf)


class CglsFamily(SteppedFamily):
    """Step k minimises |A x - b| over the first k Krylov vectors, as CGLS and LSQR do."""

    backend = "krylov"
    linear = False

    def __init__(self, system: System, budget: float) -> None:
        self._budget, self._models = budget, [np.zeros(system.shape[1])]
        super().__init__(system)
        self._grow(FIRST_STEPS)

    def _start(self, rhs: Array) -> _Descent:
        affordable = int(self._budget / iterate_bytes(self.system.shape))
        most = min(most_steps(self.system.shape, 1), max(affordable, FEWEST_STEPS))
        return _Descent(self.system, rhs, most)

    def _keep(self, model: Array) -> None:
        self._models.append(model)

    def extend(self, value: float, choosing: bool) -> bool:
        if self._iteration.exhausted or value * (2 if choosing else 1) <= self._steps:
            return False
        self._grow(self._steps // 2)
        return True

    def solutions(self, values: Array) -> Array:
        return np.column_stack([self._models[steps] for steps in self._reached(values)])

    def solve(self, value: float, rhs: Array) -> Array:
        steps = min(int(value), most_steps(self.system.shape, 1))
        per_column = 8 * (steps + 8) * self.system.shape[1] + 32 * self.system.shape[0]
        width = np.clip(self._budget / 3 // per_column, 1, _WIDEST)
        models = []
        for part in np.array_split(rhs, math.ceil(rhs.shape[1] / width), axis=1):
            descent = _Descent(self.system, part, steps)
            while not descent.exhausted:
                descent.step()
            models.append(descent.models)
        return np.hstack(models)
