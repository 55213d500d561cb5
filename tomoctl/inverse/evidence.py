"""The correlation lengths, smoothness and dip under which the data are most likely."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Mask
from tomoctl.inverse.covariance import NUGGET, Lattice, Matern
from tomoctl.inverse.system import System

# A few numbers need neither every datum nor every cell.
MOST_DATA = 1000
MOST_CELLS = 1500
_LONGEST_STEP = 1.0
_SETTLED = 0.5  # gain in -2 log likelihood


def _pack(correlation: Matern) -> Array:
    logs = np.log([*correlation.lengths, correlation.smoothness])
    return np.append(logs, correlation.dip / 20)


def _unpack(packed: Array) -> Matern:
    *lengths, smoothness = np.exp(packed[:-1]).tolist()
    return Matern(tuple(lengths), smoothness, float(packed[-1] * 20))


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """A weak Gaussian prior around `centre`, on the logs of the parts that are `fitted`.

    The parts are the lengths, the smoothness and the dip. It settles what the data leave open.
    """

    centre: Matern
    fitted: Mask

    @property
    def precision(self) -> Array:
        return np.array([*[1.5] * len(self.centre.lengths), 0.5, 1.5]) ** -2.0


def _reduced(system: System, lattice: Lattice) -> tuple[Array, Array, int, Lattice]:
    """A and b for some of the data, on the cells that they touch, merged until those are few."""
    if system.shape[0] > MOST_DATA:
        rows = np.random.default_rng(0).choice(system.shape[0], MOST_DATA, replace=False)
        system = system.take(np.sort(rows))
    matrix = system.jacobian.to_sparse()
    touched = np.flatnonzero(system.column_squares)
    merge, spacing = np.ones(len(lattice.shape), int), np.array(lattice.spacing)
    while True:
        flat = np.ravel_multi_index(
            tuple(lattice.places[:, touched] // merge[:, None]), lattice.shape
        )
        blocks, block_of = np.unique(flat, return_inverse=True)
        if len(blocks) <= MOST_CELLS:
            break
        merge[np.argmax(np.array(lattice.shape) / merge)] += 1
    summing = sparse.csr_array(
        (np.ones(len(touched)), (touched, block_of)), shape=(system.shape[1], len(blocks))
    )
    coarse = Lattice(np.array(np.unravel_index(blocks, lattice.shape)), tuple(spacing * merge))
    return system.whiten((matrix @ summing).toarray()), system.rhs, system.count, coarse


class _Likelihood:
    """D = n log(b' C^-1 b) + log det C, with C = I + A K A' / lambda and the noise profiled out.

    The unknowns are the packed correlation followed by log lambda.
    """

    def __init__(self, system: System, lattice: Lattice) -> None:
        self._matrix, self._rhs, self._count, coarse = _reduced(system, lattice)
        self._lags, self._pairs = coarse.pair_lags()

    @property
    def informative(self) -> bool:
        return self._count > 2 and bool(self._matrix.size and self._rhs.any())

    def _table(self, packed: Array) -> Array:
        table = _unpack(packed)(self._lags).ravel()
        table[len(table) // 2] += NUGGET
        return table

    def kernel(self, packed: Array) -> Array:
        return self._matrix @ self._table(packed)[self._pairs] @ self._matrix.T

    def best_lambda(self, kernel: Array) -> float:
        gains, vectors = np.linalg.eigh(kernel)
        gains, energy = np.maximum(gains, 0), (vectors.T @ self._rhs) ** 2
        values = gains[-1] * np.geomspace(1e-11, 10, 60)
        growth = 1 + gains / values[:, None]
        deviance = self._count * np.log((1 / growth) @ energy) + np.log(growth).sum(axis=1)
        return float(values[np.argmin(deviance)])

    def factor(self, unknowns: Array) -> tuple[float, Array]:
        """D and the Cholesky factor of C."""
        from scipy.linalg import solve_triangular

        kernel = self.kernel(unknowns[:-1])
        value = max(math.exp(unknowns[-1]), 1e-12 * np.trace(kernel))
        lower = np.linalg.cholesky(kernel / value + np.eye(len(kernel)))
        misfit = np.sum(solve_triangular(lower, self._rhs, lower=True) ** 2)
        return self._count * math.log(misfit) + 2 * np.log(np.diag(lower)).sum(), lower

    def derivatives(self, unknowns: Array, lower: Array, fitted: Mask) -> tuple[Array, Array]:
        """The gradient of D, and its average information (Gilmour and others 1995)."""
        from scipy.linalg import solve_triangular

        matrix = solve_triangular(lower, self._matrix, lower=True, check_finite=False)
        rhs = solve_triangular(lower, self._rhs, lower=True, check_finite=False)
        rhs /= np.linalg.norm(rhs)
        back = matrix.T @ rhs
        table = self._table(unknowns[:-1])
        nudges = 1e-4 * np.eye(len(unknowns) - 1)[fitted[:-1]]
        slopes = [(self._table(unknowns[:-1] + nudge) - table) / 1e-4 for nudge in nudges]
        slopes = np.array([*slopes, -table]) / math.exp(unknowns[-1])
        by_lag = np.bincount(self._pairs.ravel(), (matrix.T @ matrix).ravel(), len(table))
        images = np.column_stack([matrix @ (slope[self._pairs] @ back) for slope in slopes])
        along = rhs @ images
        information = self._count * (images.T @ images - np.outer(along, along))
        return slopes @ by_lag - self._count * along, information


def fit_correlation(
    system: System, lattice: Lattice, start: Matern, prior: Hyperprior, steps: int
) -> tuple[Matern, bool]:
    """Take up to this many Newton steps from `start`; also says whether they have converged."""
    likelihood = _Likelihood(system, lattice)
    if not likelihood.informative:
        return start, True
    fitted, precision = np.append(prior.fitted, True), np.append(prior.precision, 0.0)
    centre = np.append(_pack(prior.centre), 0.0)
    lowest = np.append(np.log([*np.divide(lattice.spacing, 2), 0.3]), [-4.5, -np.inf])
    highest = np.append(np.log([*np.multiply(prior.centre.lengths, 20), 2.5]), [4.5, np.inf])

    def evaluate(unknowns: Array) -> tuple[float, Array]:
        deviance, lower = likelihood.factor(unknowns)
        return deviance + precision @ (unknowns - centre) ** 2, lower

    value = likelihood.best_lambda(likelihood.kernel(_pack(start)))
    unknowns = np.append(_pack(start), math.log(value))
    cost, lower = evaluate(unknowns)
    for _ in range(steps):
        gradient, information = likelihood.derivatives(unknowns, lower, fitted)
        gradient += (2 * precision * (unknowns - centre))[fitted]
        information += np.diag(2 * precision[fitted] + 1e-3)
        step = _bounded_step(
            gradient, information, (lowest - unknowns)[fitted], (highest - unknowns)[fitted]
        )
        if -gradient @ step / 2 < _SETTLED:
            return _unpack(unknowns[:-1]), True
        for share in min(1.0, _LONGEST_STEP / np.abs(step[:-1]).max(initial=1e-9)) * np.array(
            [1, 0.3, 0.1]
        ):
            trial = unknowns.copy()
            trial[fitted] += share * step
            trial_cost, trial_lower = evaluate(trial)
            if trial_cost < cost:
                unknowns, cost, lower = trial, trial_cost, trial_lower
                break
        else:
            return _unpack(unknowns[:-1]), True
    return _unpack(unknowns[:-1]), False


def _bounded_step(gradient: Array, information: Array, least: Array, most: Array) -> Array:
    """The Newton step, with whatever would cross a limit held at it."""
    step, moving = np.zeros(len(gradient)), np.ones(len(gradient), bool)
    while moving.any():
        rest = gradient[moving] + information[np.ix_(moving, ~moving)] @ step[~moving]
        step[moving] = -np.linalg.solve(information[np.ix_(moving, moving)], rest)
        clipped = np.clip(step, least, most)
        if (clipped == step).all():
            break
        step, moving = clipped, moving & (clipped == step)
    return step
