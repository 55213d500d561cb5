"""Stability: how much an estimate moves with the noise, and whether the data alone fix it."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.response import Refit
from tomoctl.core.arrays import Array, Indices
from tomoctl.core.errors import InputError
from tomoctl.core.services import Services
from tomoctl.inverse import gauss_newton
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.regularization.regularizers import Regularizer
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.inverse.solvers.tsvd import numerical_rank, within_reach
from tomoctl.inverse.system import System
from tomoctl.model.domain import Domain
from tomoctl.model.quantity import Quantity
from tomoctl.model.shapes import cells_in
from tomoctl.spec.appraisal import Group, StabilitySettings
from tomoctl.spec.values import percent_of

MOST_KEPT = 1_000_000  # numbers in an array that is stored only while it is small
_MOST_WORK = 2e10  # multiplications of an SVD that is only a side issue: a few seconds
_TASKS_PER_WORKER = 10  # draws differ in cost, and progress should move


def _reinvert(problem: Problem, regularizer: Regularizer, value: float, changes: Array) -> Array:
    rule = LambdaRule("", fixed=value)
    problems = (replace(problem, observed=problem.observed + change) for change in changes.T)
    return np.column_stack([gauss_newton.solve(p, regularizer, rule).state.model for p in problems])


def noisy_estimates(
    estimate: Estimate, changes: Array, direct: bool, services: Services, refit: Refit | None = None
) -> Array:
    """The parameters, as (cells, draws), for each column of changes of the data, at one lambda.

    They come from the last linear problem if that is `direct`, and else from whole inversions.
    Those keep their reference, so what its `refit` would add is added.
    """
    solution, system = estimate.solution, estimate.family.system
    problem = replace(estimate.problem, backend=solution.backend)
    if direct:
        found = estimate.family.solve(estimate.value, system.rhs[:, None] + system.whiten(changes))
        return estimate.parameterization.forward(problem.reference[:, None] + found)
    if not problem.forward.linear and not solution.regularizer.regularizes_step:
        problem = replace(
            problem, start=estimate.model, log_anisotropy=solution.state.log_anisotropy
        )
    work = partial(_reinvert, problem, solution.regularizer.held(), estimate.value)
    parts = np.array_split(changes, min(changes.shape[1], _TASKS_PER_WORKER * services.workers), 1)
    estimates = []
    for done, part in enumerate(services.map(work, parts), 1):
        estimates.append(part)
        services.progress("Noise draws", done, len(parts))
    found = np.hstack(estimates) + (refit.of(system.whiten(changes)) if refit else 0.0)
    if problem.bounds:
        found = np.clip(found.T, problem.bounds.lower, problem.bounds.upper).T
    return estimate.parameterization.forward(found)


class NullSpace(NamedTuple):
    """The `rank`, each unknown's `share` in the null space and, if small, a `basis` in rows."""

    rank: int
    share: Array
    basis: Array | None


def null_space(system: System, unknowns: Domain) -> NullSpace | None:
    """The changes of the unknowns that no datum sees, from an SVD, if that is within reach."""
    if not within_reach(system.shape) or min(system.shape) ** 2 * max(system.shape) > _MOST_WORK:
        return None
    name = "null space", unknowns.active.tobytes()
    return system.once(name, partial(_null_space, system, unknowns), 8.0 * MOST_KEPT)


def _null_space(system: System, unknowns: Domain) -> NullSpace:
    active, count = unknowns.active, int(unknowns.active.sum())
    matrix = system.dense[:, active]
    norms = np.linalg.norm(matrix, axis=0) if unknowns.grid is None else np.ones(count)
    norms = np.where(norms > 0, norms, 1.0)  # parameters off a grid may have any units
    few = count**2 <= MOST_KEPT
    _, values, right = np.linalg.svd(matrix / norms, full_matrices=few and len(matrix) < count)
    rank, share, basis = numerical_rank(values, matrix.shape), np.zeros(len(active)), None
    share[active] = np.maximum(1 - np.sum(right[:rank] ** 2, axis=0), 0)
    if few:
        basis = np.zeros((count - rank, len(active)))
        basis[:, active] = np.linalg.qr((right[rank:] / norms).T)[0].T
    return NullSpace(rank, share, basis)


def sample_deviation(estimates: Array) -> Array:
    """The standard deviation along each row, with the divisor L - 1.

    >>> sample_deviation(np.array([[50.4, 49.7, 51.3], [0.504, 0.497, 0.513]])).round(3)
    array([0.802, 0.008])
    """
    return np.std(estimates, axis=1, ddof=1)


def _members(group: Group, domain: Domain, key: str) -> Indices:
    if group.cells:
        cells = np.array(group.cells) - 1
    else:
        cells = np.flatnonzero(cells_in(group, domain.grid_for(key), key))
    if cells.max() >= domain.size:
        raise InputError(f"{key}.cells: there are only {domain.size} cells.")
    if not domain.active[cells].any():
        raise InputError(f"{key} lies in the air.")
    return cells[domain.active[cells]]


class Tolerance:
    """Judges estimates of the parameters, one in each column."""

    def __init__(
        self, settings: StabilitySettings | None, domain: Domain, quantity: Quantity
    ) -> None:
        settings = settings or StabilitySettings()
        self.setting = settings.tolerance
        self._quantity, self._active = quantity, domain.active
        self.groups = {
            group.name: _members(group, domain, f"stability.group.{index}")
            for index, group in enumerate(settings.group)
        }
        if len(self.groups) < len(settings.group):
            raise InputError("stability.group: two groups have the same name.")

    def allowed(self, means: Array) -> Array:
        """The largest stable deviation for each of these means."""
        share = percent_of(self.setting)
        if share is None:
            return np.full(len(means), self.setting)
        return share * self._quantity.full_change(means)

    def group_means(self, estimates: Array) -> Array:
        return np.array([estimates[cells].mean(axis=0) for cells in self.groups.values()])

    def ratios(self, estimates: Array) -> Array:
        """The deviation of each row over what is allowed; at most 1 is stable."""
        allowed = self.allowed(estimates.mean(axis=1))
        return sample_deviation(estimates) / np.maximum(allowed, 1e-300)

    def worst(self, estimates: Array) -> float:
        judged = self.group_means(estimates) if self.groups else estimates[self._active]
        return float(self.ratios(judged).max())
