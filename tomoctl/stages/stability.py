"""`stability`: how much the estimate moves with the noise."""

from dataclasses import replace
from functools import partial

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.inverse import gauss_newton
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Rule
from tomoctl.inverse.truncation import numerical_rank, within_reach
from tomoctl.stages.invert import describe_choice
from tomoctl.stages.setup.compatibility import has_noise
from tomoctl.stages.setup.tolerance import sample_deviation
from tomoctl.stages.study import Findings, Study, percent_error

_MOST_KEPT = 1_000_000  # numbers in an array that is stored only while it is small
_MOST_WORK = 2e10  # of an SVD that is only a side issue: a few seconds
_CURVE_POINTS = 25


def _reinvert(problem: Problem, regularizer: Regularizer, value: float, changes: Array) -> Array:
    """The whole inversion again for each column of changes of the data, at the same lambda."""
    rule = Rule("", fixed=value)
    problems = (replace(problem, observed=problem.observed + change) for change in changes.T)
    return np.column_stack(
        [gauss_newton.solve(p, regularizer, rule, None).state.model for p in problems]
    )


def _estimates(study: Study, changes: Array) -> Array:
    """The unknowns for each noisy copy."""
    inversion, services = study.inversion, study.experiment.services
    solution = inversion.solution
    problem = replace(inversion.problem, backend=solution.backend)
    family, value = solution.family, solution.choice.value
    if inversion.is_direct:
        rhs = family.system.rhs[:, None] + family.system.whiten(changes)
        return problem.reference[:, None] + family.solve(value, rhs)
    if not problem.forward.linear and not solution.regularizer.creeps:
        problem = replace(problem, start=solution.state.model, scalar=solution.state.scalar)
    work = partial(_reinvert, problem, solution.regularizer.held(), value)
    parts = np.array_split(changes, min(changes.shape[1], 10 * services.workers), axis=1)
    estimates = []
    for done, part in enumerate(services.map(work, parts), 1):
        estimates.append(part)
        services.progress("Noise draws", done, len(parts))
    return np.hstack(estimates)


def _analytic_kind(study: Study) -> str:
    if not study.appraisal.exact:
        return "sampled"
    linear = study.inversion.is_direct and study.inversion.solution.family.linear
    return "exact" if linear else "linearized"


def run(study: Study) -> Findings:
    if not has_noise(study.settings):
        raise InputError(
            "stability measures the scatter under noise; add [noise] with a level, such as level "
            "= 0.01."
        )
    inversion, active = study.inversion, study.survey.active
    solution, tolerance = inversion.solution, inversion.tolerance
    changes = inversion.disturbances(inversion.noise_in_force)
    estimates = study.parameters.of_unknowns(_estimates(study, changes))
    mean, deviation = estimates.mean(axis=1), sample_deviation(estimates)
    slope = study.parameters.slope(study.parameters.of_unknowns(solution.state.model))
    analytic, root = study.appraisal.scatter(inversion.noise.model(inversion.noise_in_force).root)
    analytic, root = analytic * slope, root * slope[:, None]
    ratios, worst = tolerance.ratios(estimates), tolerance.worst(estimates)

    found = Findings(metrics={"stable": worst <= 1, "lambda": solution.choice.value})
    describe_choice(study, solution.family, found)
    found.arrays |= {
        "mean": study.flat(mean),
        "std": study.flat(deviation),
        "analytic_std": study.flat(analytic),
        "stable": worst <= 1,
        "allowed_std": study.flat(tolerance.allowed(mean)),
        "lambda": solution.choice.value,
        "estimates": study.flat(estimates.T) if estimates.size <= _MOST_KEPT else None,
        "analytic_covariance": root @ root.T
        if len(root) <= 400 and study.appraisal.exact
        else None,
        "observed": study.as_data(study.experiment.observed),
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = (deviation / study.parameters.velocity_share(mean))[active]
        agreement = np.linalg.norm(deviation[active]) / np.linalg.norm(analytic[active])
    found.metrics |= {
        "realizations": estimates.shape[1],
        "tolerance": tolerance.setting,
        "worst_over_tolerance": worst,
        "unstable_cells": int((ratios[active] > 1).sum()),
        "std_max": deviation[active].max(),
        "std_max_percent": 100 * relative.max(),
        "analytic_std_max": analytic[active].max(),
        "std_over_analytic": agreement,
        "analytic": _analytic_kind(study),
    }
    if (truth := study.experiment.truth) is not None:
        found.arrays |= {"bias": study.flat(mean - truth), "true_parameters": study.flat(truth)}
        found.metrics["bias_percent"] = percent_error(mean[active], truth[active])
    if tolerance.groups:
        means = tolerance.group_means(estimates)
        found.arrays |= {
            "group_names": list(tolerance.groups),
            "group_mean": means.mean(axis=1),
            "group_std": sample_deviation(means),
            "group_analytic_std": np.linalg.norm(tolerance.group_means(root), axis=1),
            "group_stable": tolerance.ratios(means) <= 1,
        }
    _scatter_curve(study, changes, found)
    _uniqueness(study, found)
    return found


def _scatter_curve(study: Study, changes: Array, found: Findings) -> None:
    """The scatter against lambda: over the whole range where that is quick, else nearby."""
    inversion = study.inversion
    family, value = inversion.solution.family, inversion.solution.choice.value
    if study.settings.regularizer.kind == "none" or not (
        family.quick or np.prod(family.system.shape) < 1e6
    ):
        return
    values = family.candidates(inversion.rule.limits, _CURVE_POINTS if family.quick else 7)
    values = np.unique(np.append(values, value))
    rhs = family.system.rhs[:, None] + family.system.whiten(changes)
    curve = [
        inversion.knowledge.instability(inversion.reference[:, None] + family.solve(v, rhs))
        for v in values
    ]
    found.arrays |= {"lambdas": values, "scatter_over_tolerance": curve}


def _uniqueness(study: Study, found: Findings) -> None:
    """Whether the data alone fix the model: the rank and null space of the Jacobian."""
    system, active = study.inversion.solution.family.system, study.survey.active
    unknowns = int(active.sum())
    if not within_reach(system.shape) or min(system.shape) ** 2 * max(system.shape) > _MOST_WORK:
        short = system.count < unknowns or not system.column_squares[active].all()
        found.metrics["unique"] = False if short else None
        return
    matrix = system.dense[:, active]
    norms = np.linalg.norm(matrix, axis=0) if study.survey.grid is None else np.ones(unknowns)
    norms = np.where(norms > 0, norms, 1.0)  # parameters off a grid may have any units
    few = unknowns**2 <= _MOST_KEPT
    _, values, right = np.linalg.svd(matrix / norms, full_matrices=few and len(matrix) < unknowns)
    rank = numerical_rank(values, matrix.shape)
    unseen = np.zeros(len(active))
    unseen[active] = np.maximum(1 - np.sum(right[:rank] ** 2, axis=0), 0)
    found.arrays |= {"rank": rank, "unique": rank == unknowns, "null_share": study.flat(unseen)}
    if few:
        basis = np.zeros((unknowns - rank, len(active)))
        basis[:, active] = np.linalg.qr((right[rank:] / norms).T)[0].T
        found.arrays["null_space"] = study.flat(basis)
    found.metrics |= {"rank": rank, "null_space": unknowns - rank, "unique": rank == unknowns}
