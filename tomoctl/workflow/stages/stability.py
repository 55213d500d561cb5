"""`stability`: how much the estimate moves with the noise."""

from typing import Any

import numpy as np

from tomoctl.appraisal import scatter
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.posterior import refit_of
from tomoctl.core.arrays import Array, percent_error
from tomoctl.core.services import Services
from tomoctl.workflow.inversion import Method, Posed, disturbances
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data
from tomoctl.workflow.stages.findings import Findings, lambda_choice

_CURVE_POINTS, _DEAR_CURVE_POINTS = 25, 7  # where a solve is a product, and where it iterates
_LARGEST_DEAR_CURVE = 1e6  # data x parameters, at which those take a few seconds
_LARGEST_COVARIANCE = 400  # parameters: the whole matrix then takes 1.3 MB


def run(
    setup: Setup, method: Method, posed: Posed, data: Data, estimate: Estimate, services: Services
) -> Findings:
    cells, active, exact = estimate.cells, estimate.cells.active, estimate.response.exact
    tolerance = scatter.Tolerance(setup.settings.stability, cells, setup.quantity)
    changes = disturbances(setup, method, data, estimate.noise_in_force)
    refit = refit_of(estimate) if setup.survey.picks else None
    estimates = scatter.noisy_estimates(estimate, changes, method.direct, services, refit)
    mean, deviation = estimates.mean(axis=1), scatter.sample_deviation(estimates)
    analytic, root = estimate.response.scatter(data.copy_noise(estimate.noise_in_force).root, refit)
    worst, linear = tolerance.worst(estimates), method.direct and estimate.family.linear
    arrays: dict[str, Any] = {
        "mean": cells.flat(mean),
        "std": cells.flat(deviation),
        "analytic_std": cells.flat(analytic),
        "allowed_std": cells.flat(tolerance.allowed(mean)),
        "estimates": cells.flat(estimates.T) if estimates.size <= scatter.MOST_KEPT else None,
        "analytic_covariance": root @ root.T
        if len(root) <= _LARGEST_COVARIANCE and exact
        else None,
        "observed": setup.survey.as_data(data.observed),
    }
    with np.errstate(divide="ignore", invalid="ignore"):
        relative = (deviation / setup.quantity.full_change(mean))[active]
        agreement = np.linalg.norm(deviation[active]) / np.linalg.norm(analytic[active])
    metrics = {
        "realizations": estimates.shape[1],
        "tolerance": tolerance.setting,
        "worst_over_tolerance": worst,
        "unstable_cells": int((tolerance.ratios(estimates)[active] > 1).sum()),
        "std_max": deviation[active].max(),
        "std_max_percent": 100 * relative.max(),
        "analytic_std_max": analytic[active].max(),
        "std_over_analytic": agreement,
        "analytic": "sampled" if not exact else "exact" if linear else "linearized",
    }
    if setup.truth:
        truth = setup.truth.parameters
        arrays |= {"bias": cells.flat(mean - truth), "true_parameters": cells.flat(truth)}
        metrics["bias_percent"] = percent_error(mean[active], truth[active])
    if tolerance.groups:
        means = tolerance.group_means(estimates)
        arrays |= {
            "group_names": list(tolerance.groups),
            "group_mean": means.mean(axis=1),
            "group_std": scatter.sample_deviation(means),
            "group_analytic_std": np.linalg.norm(tolerance.group_means(root), axis=1),
            "group_stable": tolerance.ratios(means) <= 1,
        }
    kind = setup.settings.regularizer.kind
    verdict = {"stable": worst <= 1, "lambda": estimate.value}
    found = Findings(verdict, verdict) + lambda_choice(kind, posed.rule, estimate)
    tunable = setup.settings.regularizer.tunable
    curve = _scatter_curve(posed, estimate, changes) if tunable else Findings()
    return found + Findings(arrays, metrics) + curve + _uniqueness(estimate)


def _scatter_curve(posed: Posed, estimate: Estimate, changes: Array) -> Findings:
    """The scatter against lambda, unless that would take long."""
    family, reference = estimate.family, posed.problem.reference[:, None]
    if not (family.quick or np.prod(family.system.shape) < _LARGEST_DEAR_CURVE):
        return Findings()
    count = _CURVE_POINTS if family.quick else _DEAR_CURVE_POINTS
    values = np.unique(np.append(family.candidates(posed.rule.limits, count), estimate.value))
    rhs = family.system.rhs[:, None] + family.system.whiten(changes)
    curve = [posed.side.instability(reference + family.solve(value, rhs)) for value in values]
    return Findings({"lambdas": values, "scatter_over_tolerance": curve})


def _uniqueness(estimate: Estimate) -> Findings:
    """Whether the data alone fix the unknowns."""
    system, unknowns = estimate.family.system, estimate.parameterization.unknowns
    count, cells, tangent = int(unknowns.active.sum()), estimate.cells, estimate.tangent
    if (null := scatter.null_space(system, unknowns)) is None:
        short = system.count < count or not system.column_squares[unknowns.active].all()
        return Findings(metrics={"unique": False if short else None})
    metrics = {"rank": null.rank, "null_space": count - null.rank, "unique": null.rank == count}
    basis = None if null.basis is None else cells.flat((tangent.pattern @ null.basis.T).T)
    share = cells.flat(tangent.in_cells(null.share))
    return Findings(metrics | {"null_share": share, "null_space": basis}, metrics)
