"""Iterations that are regularized by stopping early."""

from abc import abstractmethod
from typing import Protocol

import numpy as np

from tomoctl.core.arrays import Array, column_dots
from tomoctl.inverse.solvers.family import Family, Limits
from tomoctl.inverse.solvers.krylov import random_signs
from tomoctl.inverse.system import System

FIRST_STEPS = 30  # enough for a selector to see the trend of its curve
_NUDGE = 1e-3  # of the data's RMS: small enough to be linear, and far above rounding


class Iteration(Protocol):
    """`models` are (unknowns, columns), and their weighted `residuals` are (data, columns)."""

    models: Array
    residuals: Array

    @property
    def exhausted(self) -> bool: ...

    def step(self) -> None: ...


class SteppedFamily(Family):
    """Member k is the model after k steps from the reference.

    Early steps fit the signal and later ones the noise, so the error first falls and then rises.
    That is semi-convergence (Hansen 1998, chapter 6). The degrees of freedom are measured by
    further runs that start from slightly disturbed data (Girard 1989).
    """

    control = "steps"
    quick = False

    def __init__(self, system: System) -> None:
        super().__init__(system)
        self._probes, rhs = random_signs(system), system.rhs[:, None]
        self._nudge = _NUDGE * (np.sqrt(np.mean(rhs**2)) or 1.0)
        self._iteration = self._start(np.hstack([rhs, rhs + self._nudge * self._probes]))
        self._curves = [(float(np.linalg.norm(rhs)), 0.0, 0.0)]

    @abstractmethod
    def _start(self, rhs: Array) -> Iteration:
        """The iteration on each column of weighted data."""

    @abstractmethod
    def _keep(self, model: Array) -> None:
        """Called with the model of each new step."""

    @property
    def _steps(self) -> int:
        return len(self._curves) - 1

    def _grow(self, count: int) -> None:
        iteration = self._iteration
        for _ in range(count):
            if iteration.exhausted:
                return
            iteration.step()
            residual, model = iteration.residuals[:, :1], iteration.models[:, 0].copy()
            fitted = self._probes - (iteration.residuals[:, 1:] - residual) / self._nudge
            freedom = max(column_dots(self._probes, fitted).mean(), self._curves[-1][2])
            norms = float(np.linalg.norm(residual)), float(np.linalg.norm(model))
            self._curves.append((*norms, freedom))
            self._keep(model)

    def _reached(self, values: Array) -> list[int]:
        return [min(int(value), self._steps) for value in values]

    def _curve(self, column: int, values: Array) -> Array:
        return np.array([self._curves[steps][column] for steps in self._reached(values)])

    def limits(self) -> Limits:
        return 1, max(self._steps, 1)

    def residual_norm(self, values: Array) -> Array:
        return self._curve(0, values)

    def model_norm(self, values: Array) -> Array:
        return self._curve(1, values)

    def freedom(self, values: Array) -> Array:
        return self._curve(2, values)
