"""Block Golub-Kahan bidiagonalization of A S, from products with A, A' and K = S S' alone."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Sparse, column_dots
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.solvers.tikhonov import FreeModes, Spectrum
from tomoctl.inverse.system import System

FEWEST_STEPS = 50  # that there is always room for
MOST_VECTORS = 3000  # in the basis: reorthogonalizing against more would outweigh the products
_MOST_STEPS = 1000  # block steps; a run that needs more is better factorized
_SINGLE_PRECISION_FROM = 50_000  # data, from which the basis is most of the memory
_NEGLIGIBLE = 1e-11  # of the longest vector: a shorter direction is rounding
_LEAST_EIGENVALUE = 1e-14  # of the largest; smaller eigenvalues, and lambdas, are lost to rounding
_REFINED_TO, _MOST_REFINEMENTS = 1e-4, 4  # of the residual
_CAST_AT_ONCE = 2**20  # entries of the basis


def _precision(count: int) -> np.dtype:
    return np.dtype(np.float32 if count >= _SINGLE_PRECISION_FROM else np.float64)


def step_bytes(count: int, width: int) -> int:
    """The memory that each step keeps, for this many data and starting vectors."""
    return count * width * _precision(count).itemsize


def most_steps(shape: tuple[int, int], width: int, vectors: int = MOST_VECTORS) -> int:
    return max(1, min(_MOST_STEPS, vectors // width, *shape))


def _orthonormalize(
    vectors: Array, prepare: Callable[[Array], tuple[Array, Array]], scale: float
) -> tuple[Array, Array, Array]:
    """Q, M Q and T, with `vectors` = Q T and Q' M Q = I.

    `prepare` cleans vectors of rounding errors, and gives M times them too. Short directions
    drown in the products of long ones, so they are stretched and taken again. Those that are
    negligible beside the longest, or beside `scale`, are dropped.
    """
    factor, images = np.eye(vectors.shape[1]), vectors
    for _ in range(3):
        if not len(factor):
            break
        vectors, images = prepare(vectors)
        squares, axes = np.linalg.eigh(vectors.T @ images)
        if squares[-1] <= 0:
            return vectors[:, :0], images[:, :0], factor[:0]
        lengths = np.sqrt(np.maximum(squares, 1e-14 * squares[-1]))
        turn, sizes, rows = np.linalg.svd((axes * lengths).T @ factor, full_matrices=False)
        kept = sizes > _NEGLIGIBLE * max(scale, sizes[0])
        transform, same = (axes / lengths) @ turn[:, kept], images is vectors
        vectors, factor = vectors @ transform, (sizes[:, None] * rows)[kept]
        images = vectors if same else images @ transform
        if lengths[0] > 1e-3 * lengths[-1]:
            break
    return vectors, images, factor


class SubspaceFit(NamedTuple):
    """For each start, the least objective in the subspace, and the norm of half its gradient."""

    objective: Array
    gradient: Array


class Bidiagonalization:
    """One run from all the columns of `starts`: A S V = U B, with B lower block bidiagonal.

    The starts share the subspace, so each converges sooner than it would alone: with b of them,
    in about b^-0.4 of the steps. Only U is kept: it serves to reorthogonalize against, and gives
    the models as K A' U w. It may have so many `vectors` and `budget` bytes, which ends the run.
    """

    def __init__(
        self,
        system: System,
        penalty: Penalty,
        free: FreeModes,
        starts: Array,
        budget: float,
        vectors: int = MOST_VECTORS,
    ) -> None:
        self.system, self._penalty, self._free = system, penalty, free
        self._among = penalty.where_seen(lambda: system.column_squares > 0)
        count, width = starts.shape
        affordable = max(int(budget / step_bytes(count, width)), FEWEST_STEPS)
        self._most = min(most_steps(system.shape, width, vectors), affordable)
        self._basis = np.empty(((self._most + 1) * width, count), _precision(count))
        self._filled, self.released = 0, False
        self._diagonal: list[Array] = []  # the last of these blocks is not yet in B
        self._below: list[Array] = []
        self._gradients = np.zeros((system.shape[1], 0))  # K^-1 times the directions S V
        self._largest = math.sqrt(max(free.eigenvalue, 0.0))
        self._explained = free.basis.T @ starts
        norms = np.sqrt(column_dots(starts, starts))
        self._starts = self._append(starts / np.where(norms > 0, norms, 1.0), 1.0) * norms
        self._turn(np.zeros((len(self._starts), 0)))
        self.step(0)

    @property
    def steps(self) -> int:
        return len(self._below)

    @property
    def bytes(self) -> int:
        return self._basis[: self._filled].nbytes

    @property
    def exhausted(self) -> bool:
        return self.steps == self._most or not self._diagonal[-1].size

    def release(self) -> None:
        """Free the basis. Fits and spectra remain, but there are no more steps or models."""
        self._basis = np.empty((0, 0))
        self.released = True

    def _beyond_basis(self, left: Array) -> tuple[Array, Array]:
        """Project out the free modes and then U, again if that took more than rounding errors."""
        basis = self._basis[: self._filled]
        for _ in range(3):
            left = self._free.project(left)
            within = basis @ left.astype(basis.dtype)
            left = left - (within.T @ basis).T
            if (column_dots(within, within) <= 1e-4 * column_dots(left, left)).all():
                break
        return left, left

    def _append(self, left: Array, scale: float) -> Array:
        """Add the next block of U, rounded as it is stored, and return its factor."""
        left, _, factor = _orthonormalize(left, self._beyond_basis, scale)
        block = self._basis[self._filled : self._filled + len(factor)]
        block[:] = left.T
        self._left, self._filled = np.array(block.T, float, order="C"), self._filled + len(block)
        return factor

    def _with_directions(self, gradients: Array) -> tuple[Array, Array]:
        """K is blind to the null space, so rounding errors there would grow unchecked."""
        null = self._penalty.null_space
        gradients = gradients - null @ (null.T @ gradients) if null.size else gradients
        return gradients, self._penalty.covariance(gradients)

    def _with_seen_directions(self, gradients: Array) -> tuple[Array, Array]:
        """The same where the data see, which is all that a step needs, and zero elsewhere."""
        if self._among is None:
            return self._with_directions(gradients)
        (cells, penalty), directions = self._among, np.zeros(gradients.shape)
        directions[cells] = penalty.covariance(gradients[cells])
        return gradients, directions

    def _turn(self, below: Array) -> None:
        """Find the next block of V from the last block of U."""
        right = self.system.tdot(self._left) - self._gradients @ below.T
        found = _orthonormalize(right, self._with_seen_directions, self._largest)
        self._gradients, self._directions, factor = found
        self._diagonal.append(factor.T)
        self._largest = max(self._largest, float(np.linalg.norm(factor)))

    def step(self, count: int) -> None:
        for _ in range(count):
            if self.exhausted:
                break
            left = self.system.dot(self._directions) - self._left @ self._diagonal[-1]
            self._below.append(self._append(left, self._largest))
            self._turn(self._below[-1])
        self._matrix = self._assembled()
        normal = sparse.triu(self._matrix.T @ self._matrix, format="coo")
        self._band = np.zeros((1 + (normal.col - normal.row).max(initial=0), normal.shape[0]))
        self._band[normal.col - normal.row, normal.row] = normal.data
        self._rhs = np.pad(self._starts, ((0, self._filled - len(self._starts)), (0, 0)))

    def _assembled(self) -> Sparse:
        """B."""
        columns = [np.vstack(pair) for pair in zip(self._diagonal, self._below, strict=False)]
        if not columns:
            return sparse.csr_array((self._filled, 0))
        blocks = list(map(sparse.coo_array, columns))
        stacked = sparse.block_diag(blocks, "coo")  # in which each block of rows comes twice
        heights = np.array([len(block) for block in self._diagonal[:-1]])
        repeats = np.append(0, np.cumsum(heights[1:])).repeat([len(block) for block in columns])
        places = stacked.row - repeats[stacked.row], stacked.col
        return sparse.csr_array((stacked.data, places), (self._filled, stacked.shape[1]))

    def spectra(self) -> list[Spectrum]:
        """The quadrature rule of each start over the eigenvalues of A K A'."""
        eigenvalues, left = np.linalg.eigh((self._matrix @ self._matrix.T).toarray())
        seen = eigenvalues > _LEAST_EIGENVALUE * self._largest**2
        return [
            Spectrum(eigenvalues[seen], energy[seen], float(energy[~seen].sum()))
            for energy in (self._starts.T @ left[: len(self._starts)]) ** 2
        ]

    def _amplitudes(self, value: float, rhs: Array) -> Array:
        from scipy.linalg import solveh_banded

        if not self._band.size:
            return self._matrix.T @ rhs
        band = self._band.copy()
        band[0] += max(value, _LEAST_EIGENVALUE * self._largest**2)
        return solveh_banded(band, self._matrix.T @ rhs, lower=True, check_finite=False)

    def fit(self, value: float) -> SubspaceFit:
        amplitudes = self._amplitudes(value, self._rhs)
        residual, last = self._rhs - self._matrix @ amplitudes, self._diagonal[-1]
        objective = column_dots(residual, residual) + value * column_dots(amplitudes, amplitudes)
        gradient = last.T @ residual[len(residual) - len(last) :]
        return SubspaceFit(objective, np.linalg.norm(gradient, axis=0))

    def _basis_parts(self) -> Iterator[tuple[slice, Array]]:
        """U' for a few data at a time, in double precision, since K A' amplifies its errors."""
        stride = max(1, _CAST_AT_ONCE // max(self._filled, 1))
        for first in range(0, self.system.shape[0], stride):
            rows = slice(first, first + stride)
            yield rows, self._basis[: self._filled, rows].astype(float)

    def _synthesize(self, amplitudes: Array) -> Array:
        """S V y as K A' U w, where w solves L' w = y and L is the square part of B."""
        weights = np.zeros((self._filled, amplitudes.shape[1]))
        end = self._filled - len(self._diagonal[-1])
        for diagonal, below in zip(self._diagonal[-2::-1], self._below[::-1], strict=True):
            height, width = diagonal.shape
            rest = amplitudes[-width:] - below.T @ weights[end : end + len(below)]
            weights[end - height : end] = np.linalg.pinv(diagonal.T) @ rest
            amplitudes, end = amplitudes[:-width], end - height
        data = np.vstack([part.T @ weights for _, part in self._basis_parts()])
        return self._with_directions(self.system.tdot(data))[1]

    def models(self, values: Array, starts: Array) -> Array:
        """The minimiser for each pair of a lambda and the index of a start, free modes included.

        At a small lambda w is large, and the rounding of U shows in the fit, which is then refined.
        """

        def solved(rhs: Array) -> Array:
            amplitudes = np.empty((self._matrix.shape[1], len(values)))
            for value in np.unique(values):
                amplitudes[:, values == value] = self._amplitudes(value, rhs[:, values == value])
            return amplitudes

        amplitudes = solved(self._rhs[:, starts])
        models = self._synthesize(amplitudes)
        wanted = self._matrix @ amplitudes
        allowed = _REFINED_TO * np.linalg.norm(self._rhs[:, starts] - wanted, axis=0)
        rounding = float(np.finfo(self._basis.dtype).eps) * self._largest**2
        for _ in range(_MOST_REFINEMENTS if rounding > _REFINED_TO**2 * values.min() else 0):
            fitted = self._free.project(self.system.dot(models))
            miss = wanted - sum(part @ fitted[rows] for rows, part in self._basis_parts())
            if (np.linalg.norm(miss, axis=0) <= allowed).all():
                break
            models += self._synthesize(solved(miss))
        return self._free.complete(models, self._explained[:, starts])
