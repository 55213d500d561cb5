"""Conjugate gradients on the normal equations, regularized by stopping early."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.bidiagonal import Bidiagonalization, batches
from tomoctl.inverse.family import Family, Limits
from tomoctl.inverse.krylov import random_signs
from tomoctl.inverse.path import FreeModes
from tomoctl.inverse.penalties import DiagonalPenalty
from tomoctl.inverse.system import System

_NUDGE = 1e-3  # of the data's RMS


class Iterates(Family):
    """Step k minimises |A x - b| over the first k Krylov vectors, as CGLS and LSQR do.

    The estimate is not linear in the data, so its degrees of freedom are measured: further runs
    start from slightly disturbed data (Girard 1989).
    """

    control = "steps"
    backend = "krylov"
    quick = False
    linear = False

    def __init__(self, system: System, budget: float) -> None:
        super().__init__(system)
        self._budget = budget
        self._penalty = DiagonalPenalty(np.ones(system.shape[1]))
        self._free = FreeModes(system, self._penalty)
        self._probes, rhs = random_signs(system), system.rhs[:, None]
        self._nudge = _NUDGE * (np.sqrt(np.mean(rhs**2)) or 1.0)
        self._runs = self._start(np.hstack([rhs, rhs + self._nudge * self._probes]), solving=1)
        self._members: list[tuple[Array, float, float]] = []
        self._grow(30)

    def _start(self, rhs: Array, solving: int) -> Bidiagonalization:
        return Bidiagonalization(self.system, self._penalty, self._free, rhs, solving, self._budget)

    def _grow(self, count: int) -> None:
        """Take more steps, and note the amplitudes, residual and freedom after each."""
        self._runs.step(count)
        runs = np.arange(self._runs.runs)
        seen = [self._runs.components(run, self._probes) for run in range(len(runs))]
        for steps in range(len(self._members), self._runs.steps + 1):
            amplitudes, objective, _ = self._runs.amplitudes(np.zeros(len(runs)), runs, steps)
            fitted = [
                self._runs.matrix(run, steps) @ amplitudes[:, run] @ seen[run][: steps + 1]
                for run in range(len(runs))
            ]
            freedom = np.mean(np.diag(fitted[1:]) - fitted[0]) / self._nudge
            freedom = max(freedom, self._members[-1][2] if self._members else 0.0)
            self._members.append((amplitudes[:, 0], float(np.sqrt(objective[0])), freedom))

    def _at(self, values: Array) -> list[tuple[Array, float, float]]:
        return [self._members[min(int(value), self._runs.steps)] for value in values]

    def limits(self) -> Limits:
        return 1, max(self._runs.steps, 1)

    def extend(self, value: float, choosing: bool) -> bool:
        if self._runs.exhausted or value * (2 if choosing else 1) <= self._runs.steps:
            return False
        self._grow(self._runs.steps // 2)
        return True

    def residual_norm(self, values: Array) -> Array:
        return np.array([residual for _, residual, _ in self._at(values)])

    def model_norm(self, values: Array) -> Array:
        return np.array([np.linalg.norm(amplitudes) for amplitudes, _, _ in self._at(values)])

    def freedom(self, values: Array) -> Array:
        return np.array([freedom for _, _, freedom in self._at(values)])

    def solutions(self, values: Array) -> Array:
        columns = [np.pad(y, (0, self._runs.steps - len(y))) for y, _, _ in self._at(values)]
        return self._runs.models(np.column_stack(columns), np.zeros(len(values), int))

    def solve(self, value: float, rhs: Array) -> Array:
        models = []
        for part in batches(self.system, rhs, int(value), self._budget):
            bidiagonal, runs = self._start(part, part.shape[1]), np.arange(part.shape[1])
            bidiagonal.step(int(value))
            amplitudes = bidiagonal.amplitudes(np.zeros(len(runs)), runs, bidiagonal.steps)[0]
            models.append(bidiagonal.models(amplitudes, runs))
        return np.hstack(models)
