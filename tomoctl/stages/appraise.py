"""The part of `invert` that says how far to trust the model."""

import numpy as np

from tomoctl.core.arrays import Array, by_rows
from tomoctl.inverse.appraisal import Appraisal
from tomoctl.inverse.path import Path
from tomoctl.spec.survey import RAY_KINDS
from tomoctl.stages import checkerboard
from tomoctl.stages.setup import memory
from tomoctl.stages.setup.compatibility import is_focused
from tomoctl.stages.study import Findings, Study, rms
from tomoctl.survey.models import depth_below
from tomoctl.survey.noise import Noise

_MOST_ENTRIES = 5e6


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
            checkerboard.add(study, study.survey.grid, parameters, coverage > 0, found)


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
    all, and would claim to know every cell. Where the rays have not fitted the data as well as
    their linearization promised, the prior stays as it is and only the noise is larger.
    """
    inversion, noise = study.inversion, study.inversion.appraised_noise
    family, value = inversion.solution.family, inversion.solution.choice.value
    fitted = inversion.rule.fixed is None and inversion.rule.selector == "evidence"
    given = inversion.knowledge.prior_variance
    if given or not (isinstance(family, Path) and family.quick and fitted):
        return study.appraisal, noise
    values = np.append(family.candidates(), value)
    variances = family.likeliest_noise(values, inversion.noise.range)
    deviance = family.deviance(values, variances)
    widest = int(np.argmin(np.where(deviance <= deviance[-1] + 1, values, np.inf)))
    value = values[widest] * (noise**2 / variances[widest] if noise and variances[widest] else 1)
    return Appraisal(family, float(value), study.smooth), noise


def trend_patterns(study: Study) -> Array:
    """Changes of the unknowns by up to half: even, growing with depth, and under the rays.

    A surface line adds one along it. Between boreholes no ray sees that, so it is the prior's.
    """
    grid, inversion = study.survey.cells("a trend"), study.inversion
    depths = depth_below(grid, study.survey.ground)
    depths = depths / (depths.max() or 1.0)
    across = ((grid.centres() - grid.lower) / grid.extent - 0.5)[:, :-1] * study.survey.on_surface
    crossed = inversion.solution.family.system.column_squares > 0
    beneath = np.maximum(depths - np.quantile(depths[crossed], 0.98), 0)
    return inversion.scale / 2 * np.column_stack([np.ones(grid.size), across, depths, beneath])


def _doubt_of_reference(study: Study, appraisal: Appraisal, noise: float) -> Array:
    """Columns D, with D D' the covariance that the estimate has from a fitted reference model.

    The reference came from the data too, so its level and gradient are in doubt, as is the choice
    among profiles that fit about as well.
    """
    inversion, settings = study.inversion, study.settings
    columns = [np.zeros((study.survey.size, 0))]
    if settings.start or settings.regularizer.reference != "start":
        return columns[0]
    if study.experiment.kind in RAY_KINDS and appraisal.family.quick:
        patterns = trend_patterns(study)
        _, covariance = appraisal.regress(appraisal.system.dot(patterns), noise)
        variances, axes = np.linalg.eigh(covariance)
        columns.append(appraisal.unrecovered(patterns) @ axes * np.sqrt(np.maximum(variances, 0)))
    if (alternatives := inversion.starting.alternatives) is not None:
        per_log = inversion.start / study.parameters.slope(inversion.start)
        columns.append(appraisal.unrecovered(by_rows(per_log, alternatives)))
    return np.hstack(columns)


def _posterior(study: Study, parameters: Array, found: Findings) -> None:
    inversion = study.inversion
    appraisal, noise = _cautious(study)
    posterior = appraisal.posterior(noise, study.settings.appraisal.samples)
    if posterior is None:
        return
    doubt = _doubt_of_reference(study, appraisal, noise)
    deviation = np.hypot(posterior[0], np.linalg.norm(doubt, axis=1))
    amplitudes = np.random.default_rng(6).normal(size=(doubt.shape[1], posterior[1].shape[1]))
    draws = posterior[1] + doubt @ amplitudes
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
    noise = inversion.appraised_noise
    errors = np.divide(
        noise, inversion.weights, np.zeros(study.survey.count), where=inversion.weights > 0
    )
    _store_deviation(study, "scatter", appraisal.scatter(Noise(errors).root)[0], parameters, found)
    found.arrays["resolution"] = study.gridded(appraisal.resolution(noise))
    found.metrics["appraisal"] = "exact" if appraisal.exact else "sampled"
    misses = appraisal.leave_one_out(study.experiment.observed - inversion.predicted)
    if misses is not None and np.isfinite(misses).mean() > 0.9:
        found.metrics["withheld_rms"] = rms(np.delete(misses, found.arrays.get("mispicks", [])))
