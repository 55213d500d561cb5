"""A change that moves the interfaces of a layered baseline, as a falling water table does."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array
from tomoctl.interpretation import weights
from tomoctl.interpretation.derived import quantiles
from tomoctl.interpretation.ensemble import BAND, MEMBERS, linearized
from tomoctl.interpretation.errors import observations
from tomoctl.interpretation.fitting import Fit, begin, reweighted, settle
from tomoctl.measurements.along_rays import Measurement, deviance, probability_of, spanning
from tomoctl.physics.derived import RatioPhysics


class Change(NamedTuple):
    """The `ratio` of later to earlier slowness in each cell, and its `deviation`.

    `residual` is what is left of each difference, after this `drift`. With this `probability` it
    is the interfaces that moved: down by the `shifts`, with their 95% band, as
    (3, interfaces, columns).
    """

    ratio: Array
    deviation: Array
    residual: Array
    drift: float
    probability: float = 0.0
    shifts: Array | None = None


def with_interfaces(smooth: Change, in_cells: Estimate, data: Measurement, baseline: Fit) -> Change:
    """The likelier of a `smooth` change, estimated `in_cells`, and one of the `baseline`'s layers.

    The second fits the differences of the times with the baseline's own unknowns, about their
    values. Each is judged by its marginal likelihood, and the deviation spans both.
    """
    assert isinstance(data.physics, RatioPhysics)
    before, rays, problem = baseline.state.model, data.physics.rays, in_cells.problem
    hypothesis = baseline.hypothesis.changing(baseline.state.unknowns)
    problem = replace(
        problem,
        forward=replace(problem.forward, physics=rays),
        observed=rays.predict(before.slowness) + problem.observed,
        robust=False,
    )
    fit = begin(hypothesis, observations(problem, data.survey, hypothesis.scales))
    fit = settle(reweighted(fit, in_cells.solution.robust_weights))
    members, columns = (
        hypothesis.layers.grounds(linearized(fit, MEMBERS)),
        hypothesis.scales.columns,
    )
    painted = np.vstack(list(map(columns.solid, (before.ground, fit.state.model.ground, members))))
    first, *later = columns.cells.flooded(painted.T).T
    ratio, *ratios = np.divide(later, first)
    layered = Change(
        ratio,
        np.sqrt(np.mean((ratios - ratio) ** 2, axis=0)),
        fit.state.residual / np.where(problem.weights > 0, problem.weights, np.nan),
        float(fit.shared[-1]) * data.offset,
    )
    probability = probability_of(deviance(in_cells) - in_cells.mispick_cost - weights.deviance(fit))
    best, rival = (layered, smooth) if probability > 0.5 else (smooth, layered)
    shifts = quantiles((members.tops - before.ground.tops).swapaxes(0, 1), np.ones(MEMBERS), BAND)
    apart = np.hypot(rival.ratio - best.ratio, rival.deviation)
    deviation = spanning(best.deviation, apart, max(probability, 1 - probability))
    return best._replace(deviation=deviation, probability=probability, shifts=shifts)
