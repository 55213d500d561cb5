"""Golub-Kahan bidiagonalization of A S, from products with A, A' and K = S S' alone."""

import numpy as np

from tomoctl.core.arrays import Array, column_dots
from tomoctl.inverse.path import FreeModes, Spectrum
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.system import System

FEWEST_STEPS, MOST_STEPS = 50, 1000  # that there is room for
_LARGE = 10_000  # data
_SINGLE_PRECISION_ABOVE = 500_000  # entries in one step of the basis


class Bidiagonalization:
    """One independent run for each column of `starts`, sharing the passes over the matrix.

    After k steps, A S V = U B with B lower bidiagonal, (k + 1) x k. U is kept to reorthogonalize
    against. S V is kept only for the first `solving` runs, whose models are wanted. Together
    they take at most `budget` bytes, which limits the steps.
    """

    def __init__(
        self,
        system: System,
        penalty: Penalty,
        free: FreeModes,
        starts: Array,
        solving: int,
        budget: float,
    ) -> None:
        self._system, self._penalty, self._free = system, penalty, free
        (count, size), self.runs = system.shape, starts.shape[1]
        self.is_large = count >= _LARGE
        precision = np.dtype(np.float32 if starts.size > _SINGLE_PRECISION_ABOVE else np.float64)
        affordable = int(budget / ((starts.size + solving * size) * precision.itemsize))
        self.most = max(1, min(MOST_STEPS, count, size, max(affordable, FEWEST_STEPS)))
        self._basis = np.empty((self.runs, self.most + 1, count), precision)
        self._directions = np.empty((solving, self.most + 1, size), precision)
        self._alphas, self._betas = np.zeros((2, self.most + 1, self.runs))
        self._gradient = np.zeros((system.shape[1], self.runs))  # K^-1 times the direction
        self._tiny = 0.0
        self.steps = 0
        self._explained = free.basis.T @ starts
        self._advance(free.project(starts))

    @property
    def exhausted(self) -> bool:
        return self.steps == self.most or not self._alphas[self.steps].any()

    def _normalize(self, squares: Array) -> tuple[Array, Array]:
        norms = np.sqrt(np.maximum(squares, 0.0))
        norms[norms <= self._tiny] = 0.0
        return norms, 1 / np.where(norms > 0, norms, np.inf)

    def _advance(self, left: Array) -> None:
        beta, scale = self._normalize(column_dots(left, left))
        self._left = left * scale
        self._basis[:, self.steps] = self._left.T
        gradient = self._system.tdot(self._left) - beta * self._gradient
        direction = self._penalty.covariance(gradient)
        alpha, scale = self._normalize(column_dots(gradient, direction) * (beta > 0))
        self._gradient, self._direction = gradient * scale, direction * scale
        self._directions[:, self.steps] = self._direction.T[: len(self._directions)]
        self._alphas[self.steps], self._betas[self.steps] = alpha, beta
        self._tiny = 1e-10 * self._alphas.max()

    def step(self, count: int) -> None:
        for _ in range(count):
            if self.exhausted:
                return
            left = self._system.dot(self._direction) - self._alphas[self.steps] * self._left
            self.steps += 1
            for run, basis in enumerate(self._basis[:, : self.steps]):
                left[:, run] -= (basis @ left[:, run].astype(basis.dtype)) @ basis
            self._advance(self._free.project(left))

    def matrix(self, run: int, steps: int) -> Array:
        """B after this many steps."""
        matrix, index = np.zeros((steps + 1, steps)), np.arange(steps)
        matrix[index, index] = self._alphas[:steps, run]
        matrix[index + 1, index] = self._betas[1 : steps + 1, run]
        return matrix

    def spectrum(self, run: int) -> Spectrum:
        """The quadrature rule of this run's starting vector over the eigenvalues of A K A'."""
        left, values, _ = np.linalg.svd(self.matrix(run, self.steps))
        energy = (self._betas[0, run] * left[0]) ** 2
        seen = np.flatnonzero(values > self._tiny)
        return Spectrum(values[seen] ** 2, energy[seen], float(np.delete(energy, seen).sum()))

    def amplitudes(self, values: Array, runs: Array, steps: int) -> tuple[Array, Array, Array]:
        """Minimise |B y - beta e1|^2 + value |y|^2 for each pair of a value and a run.

        Returns y, the minimum, and the norm of the gradient in the whole space, by the rotations
        of LSQR (Paige and Saunders 1982).
        """
        alphas, betas = self._alphas[:, runs], self._betas[:, runs]
        rho, theta, phi = np.zeros((3, steps, len(runs)))
        diagonal, rest, lost = alphas[0].copy(), betas[0].copy(), np.zeros(len(runs))
        damping = np.maximum(np.sqrt(values), 1e-100)  # carries a finished run through its zeros
        for k in range(steps):
            damped = np.hypot(diagonal, damping)
            lost += (rest * damping / damped) ** 2
            rest = rest * diagonal / damped
            rho[k] = np.hypot(damped, betas[k + 1])
            cos, sin = damped / rho[k], betas[k + 1] / rho[k]
            theta[k], phi[k] = sin * alphas[k + 1], cos * rest
            diagonal, rest = -cos * alphas[k + 1], sin * rest
        amplitudes = np.zeros((steps + 1, len(runs)))
        for k in reversed(range(steps)):
            amplitudes[k] = (phi[k] - theta[k] * amplitudes[k + 1]) / rho[k]
        return amplitudes[:steps], lost + rest**2, np.abs(diagonal * rest)

    def models(self, amplitudes: Array, runs: Array) -> Array:
        """The models S V y, free modes included, for each column y and its run."""
        models = np.empty((self._system.shape[1], len(runs)))
        for run in np.unique(runs):
            directions, mine = self._directions[run, : len(amplitudes)], runs == run
            models[:, mine] = (amplitudes[:, mine].T.astype(directions.dtype) @ directions).T
        return self._free.complete(models, self._explained[:, runs])

    def components(self, run: int, vectors: Array) -> Array:
        """U' vectors."""
        return self._basis[run, : self.steps + 1] @ vectors


def batches(system: System, rhs: Array, steps: int, budget: float) -> list[Array]:
    """The columns of `rhs` in groups whose bases fit in memory after this many steps."""
    per_run = sum(system.shape) * (8 * max(steps, FEWEST_STEPS) + 64)
    size = int(np.clip(budget / 3 // per_run, 1, 32))
    return [rhs[:, start : start + size] for start in range(0, rhs.shape[1], size)]
