"""The part of `invert` that asks what the survey could show: a checkerboard test."""

from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.appraisal import Appraisal
from tomoctl.inverse.prior.matern import Matern
from tomoctl.inverse.regularizers import Geostatistical
from tomoctl.stages.study import Findings, Study, rms
from tomoctl.survey.grid import Grid
from tomoctl.survey.shapes import checker_signs, per_axis

_RESOLVED = 0.5  # share of a checkerboard's variance that a resolved neighbourhood may miss
_LENGTHS = (1.5, 2.2, 3.2, 4.5, 7)  # sides to try, in lengths of ground that one freedom stands for
_CHANGES = (0.1, 0.3)
_DATA_PER_FREEDOM = 5


def _cells_per_freedom(grid: Grid, covered: Array, freedom: float) -> float:
    return float((max(covered.sum(), 1) / max(freedom, 1)) ** (1 / grid.ndim))


def _estimator(study: Study, grid: Grid, covered: Array, change: float) -> Appraisal:
    """The inversion's own, unless its prior was fitted to the data.

    Such a prior would have made room for a checkerboard, had there been one. Fitted to plain or
    layered ground it allows none, and the test would be of the ground and not of the survey.
    """
    inversion, given = study.inversion, study.settings.regularizer
    solution, noise = inversion.solution, inversion.appraised_noise
    prior, system = solution.regularizer, solution.family.system
    fixed = given.lengths or given.deviation or inversion.rule.fixed is not None
    if fixed or not (isinstance(prior, Geostatistical) and noise):
        return study.appraisal
    cells = 3 * _cells_per_freedom(grid, covered, system.count / _DATA_PER_FREEDOM)
    guess = replace(prior.guess, correlation=Matern(tuple(cells * grid.spacing[::-1]), 1.0))
    family = replace(prior, guess=guess).family(system, solution.backend)
    value = (noise / (change * inversion.scale)) ** 2
    family.reach(value)
    return Appraisal(family, value, study.smooth)


def _sizes(study: Study, grid: Grid, covered: Array, appraisal: Appraisal) -> Array:
    """Squares that the data may just be able to show, in whole cells, from small to large."""
    if given := study.settings.appraisal.checker_size:
        return per_axis(given, grid.ndim, "appraisal.checker_size")[None]
    freedom = appraisal.family.freedom(np.array([appraisal.value]))[0]
    cells = np.round(_cells_per_freedom(grid, covered, freedom) * np.array(_LENGTHS))[:, None]
    largest = np.maximum(np.array(grid.counts) // 2, 1)
    return np.unique(np.clip(cells, 1, largest), axis=0) * grid.spacing


def add(study: Study, grid: Grid, parameters: Array, covered: Array, found: Findings) -> None:
    """Invert checkerboards laid over the model, through the final rays and the estimated noise.

    The one that is kept is the finest that comes back in half of the covered ground.
    """
    inversion, active, settings = study.inversion, study.survey.active, study.settings.appraisal
    per_change = study.parameters.velocity_share(parameters) / study.parameters.slope(parameters)
    per_change = np.where(per_change > 0, per_change, inversion.scale)
    covered = active & (study.smooth(covered.astype(float)) > 0.3)
    start = study.parameters.unknowns(inversion.start)
    anomalies = (inversion.solution.state.model - start) / per_change
    usual = float(np.clip(np.nan_to_num(rms(anomalies[covered])), *_CHANGES))
    change = settings.checker_change or round(usual, 2)
    appraisal = _estimator(study, grid, covered, change)
    sizes = _sizes(study, grid, covered, appraisal)
    patterns = change * np.array(
        [checker_signs(grid.centres(), np.array(grid.lower), size) for size in sizes]
    )
    recovered = appraisal.recover((patterns * per_change).T, inversion.appraised_noise).T
    recovered = recovered / per_change
    windows = np.maximum(np.round(sizes / grid.spacing).astype(int) | 1, 3)
    misses = np.array(list(map(study.smooth, (recovered - patterns) ** 2, windows))) / change**2
    resolved = covered & (misses < _RESOLVED)
    resolved &= np.array([study.smooth(mask.astype(float)) > 0.4 for mask in resolved])  # no specks
    best = int(np.argmax(np.minimum(resolved.sum(axis=1), covered.sum() / 2)))
    found.arrays |= {
        "checkerboard": study.gridded(patterns[best]),
        "checkerboard_recovered": study.gridded(recovered[best]),
        "resolved": resolved[best].reshape(grid.shape),
    }
    found.metrics |= {
        "checker_size": sizes[best],
        "resolved_percent": 100 * resolved[best, active].mean(),
    }
    if not settings.checker_size:
        found.notes.choose(
            "appraisal.checker_size", sizes[best].tolist(), "the finest that is widely recovered"
        )
    if not settings.checker_change:
        found.notes.choose(
            "appraisal.checker_change", change, "about as strong as the model's anomalies"
        )
