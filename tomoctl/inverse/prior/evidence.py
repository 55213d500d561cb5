"""The prior under which the data are most likely: its lengths, smoothness, dip and shifts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.inverse.prior.lattice import Lattice
from tomoctl.inverse.prior.matern import Matern
from tomoctl.inverse.system import System

# A few numbers need neither every datum nor every cell.
_MOST_DATA = 1000
_CELLS_PER_DATUM = 2
_FEWEST_CELLS, _MOST_CELLS = 600, 1500
_LONGEST_STEP = 1.2
_SETTLED = 1.0  # gain in -2 log likelihood
_DIP_UNIT = 20.0  # degrees
_TALLEST = math.log(2)  # of the vertical over a horizontal length, before the prior objects
_NUDGE = 1e-4


@dataclass(frozen=True)
class Guess:
    """A correlation, the variance of each group of shifts, and the lambda that goes with them.

    `gain` is by how much the last Newton step raised the likelihood, as -2 log.
    """

    correlation: Matern
    variances: tuple[float, ...] = ()
    value: float | None = None
    gain: float = math.inf


def _pack(correlation: Matern) -> Array:
    logs = np.log([*correlation.lengths, correlation.smoothness])
    return np.append(logs, correlation.dip / _DIP_UNIT)


def _unpack(packed: Array) -> Matern:
    *lengths, smoothness = np.exp(packed[:-1]).tolist()
    return Matern(tuple(lengths), smoothness, float(packed[-1] * _DIP_UNIT))


@dataclass(frozen=True, eq=False)
class Hyperprior:
    """A weak Gaussian prior around `centre`, on the logs of the parts that are `fitted`.

    The parts are the lengths, the smoothness and the dip. It settles what the data leave open.
    It also resists tall, thin structure: rays between boreholes can hardly see that, so it would
    serve to hide any error in the picks.
    """

    centre: Matern
    fitted: Mask

    def evaluate(self, unknowns: Array) -> tuple[float, Array, Array]:
        """-2 log of the prior with its gradient and Hessian, for the unknowns of `_Likelihood`."""
        axes, rest = len(self.centre.lengths), len(unknowns) - len(self.fitted)
        deviations = np.array([*[1.5] * axes, 0.35, 1.5, *[3.0] * (rest - 1), 1e3])
        rows = np.diag(1 / deviations)
        misses = (unknowns - np.append(_pack(self.centre), np.zeros(rest))) / deviations
        for axis in range(1, axes):
            excess = unknowns[0] - unknowns[axis] - _TALLEST
            if excess > 0 and self.fitted[0]:
                rows = np.vstack(
                    [rows, 20 * (np.eye(len(unknowns))[0] - np.eye(len(unknowns))[axis])]
                )
                misses = np.append(misses, 20 * excess)
        return float(misses @ misses), 2 * rows.T @ misses, 2 * rows.T @ rows


def _coarsened(system: System, lattice: Lattice) -> tuple[SparseOperator, Lattice]:
    """The weighted Jacobian on the cells that it touches, merged until those are few."""
    touched = np.flatnonzero(system.column_squares)
    merge = np.ones(len(lattice.shape), int)
    most = np.clip(_CELLS_PER_DATUM * system.count, _FEWEST_CELLS, _MOST_CELLS)
    while True:
        places = lattice.places[:, touched] // merge[:, None]
        blocks, block_of = np.unique(
            np.ravel_multi_index(tuple(places), lattice.shape), return_inverse=True
        )
        if len(blocks) <= most:
            break
        merge[np.argmax(np.array(lattice.shape) / merge)] += 1
    shape = system.shape[1], len(blocks)
    summing = sparse.csr_array((np.ones(len(touched)), (touched, block_of)), shape=shape)
    matrix = sparse.diags_array(system.weights) @ (system.jacobian.to_sparse() @ summing)
    places = np.array(np.unravel_index(blocks, lattice.shape))
    coarse = Lattice(places - places.min(axis=1, keepdims=True), tuple(lattice.spacing * merge))
    return SparseOperator(matrix.tocsr()), coarse


def _lower_inverse(lower: Array) -> Array:
    """The inverse of a triangular matrix by halves, which spares the import of `scipy.linalg`."""
    if len(lower) <= 48:
        return np.linalg.inv(lower)
    half, inverse = len(lower) // 2, np.zeros(lower.shape)
    first = inverse[:half, :half] = _lower_inverse(lower[:half, :half])
    second = inverse[half:, half:] = _lower_inverse(lower[half:, half:])
    inverse[half:, :half] = -second @ (lower[half:, :half] @ first)
    return inverse


@dataclass(frozen=True, eq=False)
class _Point:
    """The deviance at some unknowns, with A K A', a root of C^-1, and C^-1 b / sqrt(b' C^-1 b)."""

    unknowns: Array
    deviance: float
    kernel: Array
    root: Array
    solved: Array


class _Likelihood:
    """D = n log(b' C^-1 b) + log det C, the noise being profiled out.

    C = I + A K A' / lambda + the sum over groups of variance B B'. The unknowns are the packed
    correlation, the log of each variance, and log lambda.
    """

    def __init__(self, system: System, lattice: Lattice, groups: int) -> None:
        self._matrix, self._lattice = _coarsened(system, lattice)
        self._rhs, self._count = system.weights * system.data, system.count
        self._shape = len(lattice.shape) + 2
        self._shared = []
        if (shifts := system.weighting.shifts) is not None:
            columns = shifts.columns.multiply(system.weights[:, None]).toarray()
            parts = [columns[:, shifts.groups == group] for group in range(len(shifts.variances))]
            self._shared = [part @ part.T for part in parts]
        fixed = zip(shifts.variances[groups:], self._shared[groups:], strict=True) if shifts else ()
        self._noise = sum((variance * part for variance, part in fixed), np.eye(len(self._rhs)))
        del self._shared[groups:]

    def _kernel(self, packed: Array) -> Array:
        """A K A'."""
        spread = self._lattice.spread(self._matrix.matrix, self._lattice.table(_unpack(packed)))
        return self._matrix.dot(np.ascontiguousarray(spread.T))

    def first_lambda(self, correlation: Matern) -> float:
        """The best lambda for this correlation, if there were no shifts."""
        gains, vectors = np.linalg.eigh(self._kernel(_pack(correlation)))
        gains, energy = np.maximum(gains, 0), (vectors.T @ self._rhs) ** 2
        values = gains[-1] * np.geomspace(1e-11, 10, 60)
        growth = 1 + gains / values[:, None]
        deviance = self._count * np.log((1 / growth) @ energy) + np.log(growth).sum(axis=1)
        return float(values[np.argmin(deviance)])

    def at(self, unknowns: Array) -> _Point:
        kernel = self._kernel(unknowns[: self._shape])
        floor = math.log(1e-13 * np.trace(kernel))  # below it, rounding would spoil the factor
        unknowns = np.append(unknowns[:-1], max(unknowns[-1], floor))
        covariance = kernel / math.exp(unknowns[-1]) + self._noise
        for variance, part in zip(np.exp(unknowns[self._shape : -1]), self._shared, strict=True):
            covariance += variance * part
        root = _lower_inverse(np.linalg.cholesky(covariance))
        white = root @ self._rhs
        deviance = self._count * math.log(white @ white) - 2 * np.log(np.diag(root)).sum()
        return _Point(unknowns, deviance, kernel, root, root.T @ white / np.linalg.norm(white))

    def _slopes(self, point: _Point, fitted: Mask) -> Iterator[Array]:
        """The derivative of C by each unknown that is fitted."""
        packed, scale = point.unknowns[: self._shape], math.exp(-point.unknowns[-1])
        for nudge in _NUDGE * np.eye(self._shape)[fitted[: self._shape]]:
            yield (self._kernel(packed + nudge) - point.kernel) * (scale / _NUDGE)
        for variance, part in zip(
            np.exp(point.unknowns[self._shape : -1]), self._shared, strict=True
        ):
            yield variance * part
        yield -scale * point.kernel

    def derivatives(self, point: _Point, fitted: Mask) -> tuple[Array, Array]:
        """The gradient of D, and its average information (Gilmour, Thompson and Cullis 1995)."""
        inverse, solved = point.root.T @ point.root, point.solved
        parts = [(np.vdot(inverse, slope), slope @ solved) for slope in self._slopes(point, fitted)]
        traces, images = (np.array(column) for column in zip(*parts, strict=True))
        along = images @ solved
        return traces - self._count * along, self._count * (
            images @ inverse @ images.T - np.outer(along, along)
        )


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


def fit_prior(
    system: System, lattice: Lattice, start: Guess, prior: Hyperprior, steps: int
) -> Guess:
    """Take up to this many Newton steps from `start`."""
    if system.shape[0] > _MOST_DATA:
        rows = np.random.default_rng(0).choice(system.shape[0], _MOST_DATA, replace=False)
        system = system.take(np.sort(rows))
    if system.count < 3 or not (system.column_squares.any() and system.rhs.any()):
        return start
    groups, shape = len(start.variances), len(prior.fitted)
    likelihood = _Likelihood(system, lattice, groups)
    fitted = np.append(prior.fitted, np.ones(groups + 1, bool))
    lowest = np.array(
        [*np.log([*np.divide(lattice.spacing, 2), 0.3]), -4.5, *[-9.0] * groups, -np.inf]
    )
    highest = np.array(
        [*np.log([*np.multiply(prior.centre.lengths, 20), 2.5]), 4.5, *[12.0] * groups, np.inf]
    )

    def cost(point: _Point) -> float:
        return point.deviance + prior.evaluate(point.unknowns)[0]

    value = start.value or likelihood.first_lambda(start.correlation)
    point = likelihood.at(np.append(_pack(start.correlation), np.log([*start.variances, value])))
    gain = 0.0
    for _ in range(steps):
        gradient, information = likelihood.derivatives(point, fitted)
        _, pull, stiffness = prior.evaluate(point.unknowns)
        gradient += pull[fitted]
        information += stiffness[np.ix_(fitted, fitted)] + 1e-2 * np.eye(len(gradient))
        least, most = ((limit - point.unknowns)[fitted] for limit in (lowest, highest))
        reach = np.append(np.full(len(gradient) - 1, _LONGEST_STEP), 2 * _LONGEST_STEP)
        step = np.zeros(len(fitted))
        step[fitted] = _bounded_step(
            gradient, information, np.maximum(least, -reach), np.minimum(most, reach)
        )
        trials = (likelihood.at(point.unknowns + share * step) for share in (1, 0.3, 0.1))
        promising = -gradient @ step[fitted] / 2 > _SETTLED
        better = (
            next((trial for trial in trials if cost(trial) < cost(point)), None)
            if promising
            else None
        )
        gain = cost(point) - cost(better or point)
        if better is None:
            break
        point = better
    *variances, value = np.exp(point.unknowns[shape:]).tolist()
    return Guess(_unpack(point.unknowns[:shape]), tuple(variances), value, gain)
