"""The Tikhonov family from one Golub-Kahan run, for large problems."""

import math
from bisect import bisect
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.solvers.bidiagonal import MOST_VECTORS, Bidiagonalization, step_bytes
from tomoctl.inverse.solvers.family import Limits
from tomoctl.inverse.solvers.tikhonov import FreeModes, Spectrum, TikhonovFamily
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
    2500: Gaps(0.3, 1e-3, 0.1),
    250_000: Gaps(1.0, 0.05, 1.0),
}
_LAST_RESORT = 30.0  # for the curves of a run that can go no further
_MARGIN = 1.5  # a chosen lambda is this far inside the part of the curves that has converged
_CLOSE = 1e-7  # the gap of `solve_closely`
_FEWEST_KEPT, _KEPT_PER_FREEDOM = 25_000, 3.0  # data that stand in for all, in the draws
_WIDEST = 32  # starts in one block
_WORKING_BYTES = 40  # of a step, for each start and each datum or parameter
_DEAR_STEPS_FROM = 20_000  # data, from which a step costs more than a look at convergence


def block_width(count: int) -> int:
    """The data and their probes. One probe is enough for many data, whose traces are large."""
    return 8 if count < 5000 else 4 if count < 20_000 else 2


def random_signs(system: System) -> Array:
    """Probes z with E[z z'] = I."""
    shape = system.shape[0], block_width(system.shape[0]) - 1
    return np.random.default_rng(0).choice([-1.0, 1.0], shape) * (system.weights > 0)[:, None]


class KrylovFamily(TikhonovFamily):
    """One run from the data, which give solutions and norms, and from probes, which give traces.

    Preconditioning by the prior makes it the generalized hybrid method of Chung and Saibaba (2017,
    SIAM Journal on Scientific Computing 39, S24), here on a block of vectors.

    Its basis and those for other data share `budget` bytes. If both do not fit, its own is given
    up, and built again should it be needed.
    """

    backend = "krylov"
    quick = False
    whole_range = False

    def __init__(self, system: System, penalty: Penalty, budget: float, vectors: int) -> None:
        super().__init__(system, penalty)
        self._budget, self._vectors = budget, vectors
        self._allowed = _GAPS[max(count for count in _GAPS if count <= system.shape[0])]
        self._run = self._start()
        self._grow()

    def _start(self) -> Bidiagonalization:
        starts = np.column_stack([self.system.rhs, random_signs(self.system)])
        return Bidiagonalization(
            self.system, self.penalty, self.free, starts, self._budget, self._vectors
        )

    def _whole_run(self) -> Bidiagonalization:
        if self._run.released:
            steps, self._run = self._run.steps, self._start()
            self._run.step(steps)
        return self._run

    def _grow(self) -> None:
        looks = 16 if self.system.shape[0] >= _DEAR_STEPS_FROM else 4  # as the steps double
        self._whole_run().step(max(4, self._run.steps // looks))
        self.fit, *probes = self._run.spectra()
        self.trace = Spectrum(
            self.fit.eigenvalues, np.mean([probe.weights for probe in probes], axis=0)
        )
        self._limits = self._converged_range()

    def _gaps(self, run: Bidiagonalization, value: float) -> Array:
        """An upper limit on how far each objective is above its minimum, in the gaps' unit."""
        fit, freedom = run.fit(value), self.freedom_at(value)
        fitted_noise = fit.objective * max(freedom, 1) / max(run.system.count, 1)
        return fit.gradient**2 / np.maximum(value * fitted_noise, 1e-300)

    def _converged_range(self) -> Limits:
        """From the smallest lambda at which the data and every probe have converged."""
        largest = self.trace.eigenvalues.max(initial=0.0) or 1.0
        values = self.candidates((largest * 1e-13, largest * 100))
        allowed = _LAST_RESORT if self._run.exhausted else self._allowed.curve
        settled = bisect(values, False, key=lambda v: self._gaps(self._run, v).max() <= allowed)
        return min(values[max(settled - 1, 0)], largest), values[-1]

    def limits(self) -> Limits:
        return self._limits

    def converged(self, value: float) -> bool:
        return bool(self._gaps(self._run, value)[0] <= self._allowed.solution)

    def extend(self, value: float, choosing: bool) -> bool:
        seen_beyond = not choosing or value >= _MARGIN * self.limits()[0]
        if self._run.exhausted or (seen_beyond and self.converged(value)):
            return False
        self._grow()
        return True

    def solutions(self, values: Array) -> Array:
        return self._whole_run().models(values, np.zeros(len(values), int))

    def solve(self, value: float, rhs: Array) -> Array:
        return self._solve(self.system, self.free, value, rhs, self._allowed.draw)

    def solve_closely(self, value: float, rhs: Array) -> Array:
        return self._solve(self.system, self.free, value, rhs, _CLOSE)

    def errors(self, value: float, truths: Array, noise: Array) -> Array:
        """Where the data far outnumber what they resolve, a random part stands in for them all.

        Its weights are raised to hold the same information on average, and the errors then come
        out a few percent too large.
        """
        count, system = self.system.shape[0], self.system
        kept = max(_FEWEST_KEPT, int(_KEPT_PER_FREEDOM * self.freedom_at(value)))
        if 2 * kept > count:
            return super().errors(value, truths, noise)
        rows = np.sort(np.random.default_rng(0).choice(count, kept, replace=False))
        part = system.take(rows)
        weighting = replace(part.weighting, weights=part.weights * math.sqrt(count / kept))
        part = replace(part, weighting=weighting)
        free, rhs = FreeModes(part, self.penalty), part.dot(truths) + noise[rows]
        return truths - self._solve(part, free, value, rhs, self._allowed.draw)

    def _bytes_for(self, system: System, width: int) -> float:
        """The memory of a run from so many starts, judged by the steps that the data took."""
        count, size = system.shape
        steps = self._run.steps * (block_width(count) / width) ** 0.4
        return steps * step_bytes(count, width) + _WORKING_BYTES * width * (count + size)

    def _solve(
        self, system: System, free: FreeModes, value: float, rhs: Array, gap: float
    ) -> Array:
        """For the family's own system or a part of it, in blocks that fit the budget."""
        bytes_for = partial(self._bytes_for, system)
        width = max(1, bisect(range(1, _WIDEST + 1), self._budget, key=bytes_for))
        parts = np.array_split(rhs, math.ceil(rhs.shape[1] / width), axis=1)
        if self._run.bytes + 2 * bytes_for(parts[0].shape[1]) > self._budget:
            self._run.release()
        return np.hstack([self._solve_block(system, free, value, part, gap) for part in parts])

    def _solve_block(
        self, system: System, free: FreeModes, value: float, rhs: Array, gap: float
    ) -> Array:
        working = _WORKING_BYTES * rhs.shape[1] * sum(system.shape)
        room = self._budget - self._run.bytes - working
        vectors = rhs.shape[1] * MOST_VECTORS  # no spectrum is taken, so many cost little
        run = Bidiagonalization(system, self.penalty, free, rhs, room, vectors)
        while not run.exhausted and self._gaps(run, value).max() > gap:
            run.step(max(2, run.steps // 16))
        return run.models(np.full(rhs.shape[1], value), np.arange(rhs.shape[1]))
