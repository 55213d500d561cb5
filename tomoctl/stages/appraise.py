"""The part of `invert` that says how far to trust the model."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.appraisal import Appraisal
from tomoctl.inverse.clues import noise_left
from tomoctl.inverse.path import Path
from tomoctl.stages.setup import memory
from tomoctl.stages.setup.compatibility import is_focused
from tomoctl.stages.study import Findings, Study, rms
from tomoctl.survey.grid import Grid
from tomoctl.survey.noise import Noise
from tomoctl.survey.shapes import checker_signs, per_axis

_MOST_ENTRIES = 5e6
_RESOLVED = 0.5  # share of a checkerboard's variance that a resolved neighbourhood may miss
_CHECKER_LENGTHS = (2, 3, 4.5, 7)  # sides to try, in lengths of ground that one freedom stands for
_CHECKER_CHANGES = (0.1, 0.3)


def add(study: Study, parameters: Array, coverage: Array, found: Findings) -> None:
    settings = study.settings
    large = settings.solver.backend == "krylov" and study.experiment.built.entries > _MOST_ENTRIES
    enabled = settings.appraisal.enabled
    if enabled is None and large:
        found.notes.choose(
            "appraisal.enabled", False, "it would take many times as long as the inversion"
        )
    thorough = not large if enabled is None else enabled
    if not thorough and (enabled is False or settings.regularizer.kind != "covariance"):
        return
    samples = settings.appraisal.samples
    memory.require(
        settings,
        48.0 * samples * (study.survey.size + study.survey.count),
        f"{samples} samples",
        "Lower appraisal.samples",
    )
    if not is_focused(settings):  # frozen cells would look certain
        _posterior(study, parameters, found)
    if thorough:
        _sensitivity(study, parameters, found)
        if study.survey.grid:
            _checkerboard(study, study.survey.grid, parameters, coverage > 0, found)


def _store_deviation(
    study: Study, name: str, deviation: Array, parameters: Array, found: Findings
) -> None:
    """Store a deviation of the unknowns as one of the parameter, and of the velocity."""
    of_parameter = deviation * study.parameters.slope(parameters)
    found.arrays[f"parameter_{name}"] = study.flat(of_parameter)
    if study.survey.grid:
        with np.errstate(divide="ignore", invalid="ignore"):
            share = of_parameter / study.parameters.velocity_share(parameters)
        found.arrays[f"velocity_{name}"] = study.gridded(
            share * np.abs(study.parameters.velocity(parameters))
        )
        found.metrics[f"velocity_{name}_percent"] = 100 * np.median(share[study.survey.active])


def _cautious(study: Study) -> tuple[Appraisal, float]:
    """The appraisal and the noise under the widest prior that is nearly as likely as the best.

    With many data that is the chosen one. With few, the likeliest prior may allow no anomaly at
    all, and would claim to know every cell.
    """
    inversion = study.inversion
    family, value = inversion.solution.family, inversion.solution.choice.value
    rule = inversion.rule
    fitted = rule.fixed is None and rule.selector == "evidence"
    if (
        not (isinstance(family, Path) and family.quick and fitted)
        or inversion.knowledge.prior_variance
    ):
        return study.appraisal, inversion.estimated_noise
    values = np.append(family.candidates(), value)
    deviance = family.deviance(values)
    widest = float(values[deviance <= deviance[-1] + 1].min())
    noise = (
        inversion.estimated_noise * noise_left(family, widest) / (noise_left(family, value) or 1.0)
    )
    return Appraisal(family, widest, study.smooth), noise


def _posterior(study: Study, parameters: Array, found: Findings) -> None:
    inversion = study.inversion
    appraisal, noise = _cautious(study)
    posterior = appraisal.posterior(noise, study.settings.appraisal.samples)
    if posterior is None:
        return
    deviation, draws = posterior
    unknowns, bounds = inversion.solution.state.model + draws.T, inversion.problem.bounds
    if bounds:  # no distribution within limits deviates by more than half their width
        deviation = np.minimum(deviation, (bounds.upper - bounds.lower) / 2)
        unknowns = np.clip(unknowns, bounds.lower, bounds.upper)
    _store_deviation(study, "std", deviation, parameters, found)
    if study.survey.grid and len(unknowns):
        velocities = study.parameters.velocity(study.parameters.of_unknowns(unknowns))
        found.arrays["velocity_samples"] = study.gridded(velocities)
    truth = study.experiment.truth
    if truth is not None and study.survey.grid:
        miss = np.abs(found.arrays["velocity"] - found.arrays["true_velocity"])
        held = (miss <= 1.96 * found.arrays["velocity_std"]).ravel()[study.survey.active]
        found.metrics["interval_coverage_percent"] = 100 * held.mean()


def _sensitivity(study: Study, parameters: Array, found: Findings) -> None:
    inversion, appraisal = study.inversion, study.appraisal
    noise = inversion.estimated_noise
    errors = np.divide(
        noise, inversion.weights, np.zeros(study.survey.count), where=inversion.weights > 0
    )
    _store_deviation(study, "scatter", appraisal.scatter(Noise(errors).root)[0], parameters, found)
    found.arrays["resolution"] = study.gridded(appraisal.resolution(noise))
    found.metrics["appraisal"] = "exact" if appraisal.exact else "sampled"
    misses = appraisal.leave_one_out(study.experiment.observed - inversion.predicted)
    if misses is not None and np.isfinite(misses).mean() > 0.9:
        found.metrics["withheld_rms"] = rms(misses)


def _checker_sizes(study: Study, grid: Grid, covered: Array, freedom: float) -> Array:
    """Squares that the data may just be able to show, in whole cells, from small to large."""
    if given := study.settings.appraisal.checker_size:
        return per_axis(given, grid.ndim, "appraisal.checker_size")[None]
    length = (max(covered.sum(), 1) / max(freedom, 1)) ** (1 / grid.ndim)
    cells = np.round(length * np.array(_CHECKER_LENGTHS))[:, None]
    return (
        np.unique(np.clip(cells, 1, np.maximum(np.array(grid.counts) // 2, 1)), axis=0)
        * grid.spacing
    )


def _checkerboard(
    study: Study, grid: Grid, parameters: Array, covered: Array, found: Findings
) -> None:
    """Invert checkerboards laid over the model, through the final rays and the estimated noise.

    The one that is kept is the finest that comes back in half of the covered ground.
    """
    inversion, active, settings = study.inversion, study.survey.active, study.settings.appraisal
    per_change = study.parameters.velocity_share(parameters) / study.parameters.slope(parameters)
    per_change = np.where(per_change > 0, per_change, inversion.scale)
    covered = active & (study.smooth(covered.astype(float)) > 0.3)
    anomalies = (
        inversion.solution.state.model - inversion.parameters.unknowns(inversion.start)
    ) / per_change
    change = settings.checker_change or round(
        float(np.clip(np.nan_to_num(rms(anomalies[covered])), *_CHECKER_CHANGES)), 2
    )
    sizes = _checker_sizes(study, grid, covered, found.metrics["degrees_of_freedom"])
    patterns = change * np.array(
        [checker_signs(grid.centres(), np.array(grid.lower), size) for size in sizes]
    )
    recovered = (
        study.appraisal.recover((patterns * per_change).T, inversion.estimated_noise).T / per_change
    )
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
