"""The regularization path from one Golub-Kahan run, for large problems."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.bidiagonal import Bidiagonalization, batches
from tomoctl.inverse.family import Limits
from tomoctl.inverse.path import Path, Spectrum
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.system import System


class Gaps(NamedTuple):
    """How far an objective may be above its minimum, as a share of the noise that the model fits.

    They apply to an upper bound, which the true distance is well below.
    """

    curve: float
    solution: float
    draw: float


_GAPS = {  # by the number of data from which they apply
    0: Gaps(0.03, 1e-6, 3e-3),
    2500: Gaps(0.3, 1e-3, 0.05),
    250_000: Gaps(1.0, 0.05, 0.3),
}
_LAST_RESORT = 30.0  # for the curves of a run that can go no further
_MARGIN = 1.5  # a chosen lambda is this far inside the part of the curves that has converged


def random_signs(system: System) -> Array:
    """Probes z with E[z z'] = I. One is enough for many data, whose traces are large."""
    count = int(np.clip(20_000 // system.shape[0], 1, 8))
    signs = np.random.default_rng(0).choice([-1.0, 1.0], size=(system.shape[0], count))
    return signs * (system.weights > 0)[:, None]


class KrylovPath(Path):
    """The data's own run gives the solutions and norms; runs from random probes give traces."""

    backend = "krylov"
    quick = False

    def __init__(self, system: System, penalty: Penalty, budget: float) -> None:
        super().__init__(system, penalty)
        self._budget = budget
        self._allowed = _GAPS[max(count for count in _GAPS if count <= system.shape[0])]
        starts = np.column_stack([system.rhs, random_signs(system)])
        self._runs = Bidiagonalization(system, penalty, self.free, starts, 1, budget)
        self._grow()

    def _grow(self) -> None:
        self._runs.step(_stride(self._runs))
        self.fit, *probes = (self._runs.spectrum(run) for run in range(self._runs.runs))
        weights = np.concatenate([probe.weights for probe in probes]) / len(probes)
        self.trace = Spectrum(np.concatenate([probe.gains for probe in probes]), weights)

    def _gaps(self, bidiagonal: Bidiagonalization, values: Array, runs: Array) -> Array:
        """An upper limit on how far each objective is above its minimum, in the gaps' unit."""
        _, objective, gradient = bidiagonal.amplitudes(values, runs, bidiagonal.steps)
        fitted_noise = objective * np.maximum(self.freedom(values), 1) / max(self.system.count, 1)
        return gradient**2 / np.maximum(values * fitted_noise, 1e-300)

    def limits(self) -> Limits:
        """From the smallest lambda at which every run has converged."""
        largest = self.trace.gains.max(initial=0.0) or 1.0
        values = self.candidates((largest * 1e-13, largest * 100))
        runs = np.arange(self._runs.runs)
        gaps = self._gaps(self._runs, values.repeat(len(runs)), np.tile(runs, len(values)))
        allowed = _LAST_RESORT if self._runs.exhausted else self._allowed.curve
        unsettled = values[gaps.reshape(len(values), -1).max(axis=1) > allowed]
        return min(unsettled.max(initial=values[0]), largest), values[-1]

    def converged(self, value: float) -> bool:
        gap = self._gaps(self._runs, np.array([value]), np.zeros(1, int))[0]
        return bool(gap <= self._allowed.solution)

    def extend(self, value: float, choosing: bool) -> bool:
        seen_beyond = not choosing or value >= _MARGIN * self.limits()[0]
        if self._runs.exhausted or (seen_beyond and self.converged(value)):
            return False
        self._grow()
        return True

    def solutions(self, values: Array) -> Array:
        runs = np.zeros(len(values), int)
        return self._runs.models(self._runs.amplitudes(values, runs, self._runs.steps)[0], runs)

    def solve(self, value: float, rhs: Array) -> Array:
        parts = batches(self.system, rhs, self._runs.steps, self._budget)
        return np.hstack([self._solve_batch(value, part) for part in parts])

    def _solve_batch(self, value: float, rhs: Array) -> Array:
        bidiagonal = Bidiagonalization(
            self.system, self.penalty, self.free, rhs, rhs.shape[1], self._budget / 2
        )
        runs, values = np.arange(rhs.shape[1]), np.full(rhs.shape[1], value)
        while (
            not bidiagonal.exhausted
            and self._gaps(bidiagonal, values, runs).max() > self._allowed.draw
        ):
            bidiagonal.step(_stride(bidiagonal))
        return bidiagonal.models(bidiagonal.amplitudes(values, runs, bidiagonal.steps)[0], runs)


def _stride(bidiagonal: Bidiagonalization) -> int:
    """Steps between two looks at convergence: fewer where a step costs more than a look."""
    return max(4, bidiagonal.steps // (16 if bidiagonal.is_large else 4))
