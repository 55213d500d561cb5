"""`svd-criteria`: how many singular values to keep, at each noise level."""

from typing import Any

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.inverse.criteria import consensus, criteria, estimates
from tomoctl.inverse.system import System
from tomoctl.inverse.truncation import DEFAULT_LEADING, Svd, decompose, within_reach
from tomoctl.inverse.weighting import Weighting
from tomoctl.spec.appraisal import SvdSettings
from tomoctl.stages.invert import model_errors
from tomoctl.stages.setup import memory
from tomoctl.stages.study import Findings, Study


def _system(study: Study) -> System:
    """The linear problem, about the inverted model if the physics is not linear."""
    problem = study.inversion.problem
    if not problem.forward.linear or problem.shifts:
        return study.inversion.solution.family.system
    state = problem.forward(problem.start, problem.scalar)
    return problem.linearize(state, state.jacobian, Weighting(problem.weights))


def _at_level(study: Study, system: System, svd: Svd, level: float) -> dict[str, Any]:
    """The arrays of one noise level. On measured data, that noise is added to their own."""
    experiment, inversion, active = study.experiment, study.inversion, study.survey.active
    noise = experiment.noise_at(level)
    data = np.nan_to_num(experiment.clean + noise.draw(0))
    rhs = system.rhs + system.whiten(data - np.nan_to_num(experiment.observed))
    deviations = estimates(svd, rhs)
    models = study.parameters.of_unknowns(inversion.reference[:, None] + deviations)
    truth = None if experiment.truth is None else experiment.truth[active]
    simulation = study.settings.simulation
    known = inversion.modelling.linear and not (
        study.survey.measured or simulation.physics or simulation.refine > 1
    )
    found = criteria(system, svd, rhs, models[active], deviations, truth, known and level == 0)

    arrays: dict[str, Any] = {}
    for name, criterion in found.items():
        arrays |= {
            f"{name}_curve": criterion.curve,
            f"{name}_pick": criterion.pick,
            f"{name}_range": criterion.range,
        }
    size = np.linalg.norm(system.weights * data) or np.nan
    arrays["data_error_percent_curve"] = 100 * arrays["data_error_curve"] * len(rhs) / size
    if truth is not None:
        arrays["model_error_percent_curve"] = (
            100 * arrays["model_error_curve"] * len(truth) / (np.linalg.norm(truth) or np.nan)
        )
    kept = arrays["consensus"] = consensus(found)
    arrays["parameters"] = study.flat(models[:, kept - 1])
    if study.survey.grid:
        arrays["velocity"] = study.gridded(study.parameters.velocity(models[:, kept - 1]))
        arrays["rank_velocity"] = study.gridded(study.parameters.velocity(models[:, svd.rank - 1]))
    for name, count in (("consensus", kept), ("rank", svd.rank)):
        if errors := model_errors(study, models[:, count - 1]):
            arrays[f"{name}_model_error_percent"] = errors["model_error_percent"]
    return arrays


def run(study: Study) -> Findings:
    settings, survey = study.settings.svd or SvdSettings(), study.survey
    shape, found = (survey.count, survey.size), Findings()
    leading = settings.leading
    if leading is None and not within_reach(shape):
        leading = DEFAULT_LEADING
        found.notes.choose("svd.leading", leading, "a full SVD of this size is out of reach")
    count = min(*shape, leading or survey.size)
    memory.require(
        study.settings,
        64.0 * count * sum(shape),
        f"{count:,} singular vectors",
        "Lower svd.leading",
    )
    system = _system(study)
    svd = decompose(system, leading)
    if svd.rank == 0:
        raise InputError(
            "The data do not depend on the model at all: every singular value is zero."
        )
    simulated = study.settings.noise and not survey.measured
    levels = settings.levels or (
        study.settings.noise.level if study.settings.noise and simulated else 0.0,
    )
    rows = [_at_level(study, system, svd, level) for level in levels]
    stacked: dict[str, Array] = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    width = max(5, len(svd.values) // 18)
    zoom = settings.zoom or (svd.rank - width, svd.rank + width)
    truth = study.experiment.truth
    found.arrays = stacked | {
        "singular_values": svd.values,
        "rank": svd.rank,
        "coverage": study.gridded(np.sqrt(system.column_squares)),
        "noise_levels": levels,
        "zoom": np.clip(zoom, 1, len(svd.values)),
        "true_velocity": None
        if truth is None or not survey.grid
        else study.gridded(study.parameters.velocity(truth)),
    }
    found.metrics = {"rank": svd.rank, "complete": svd.complete, "noise_levels": levels}
    found.metrics |= {
        name: values
        for name, values in stacked.items()
        if name.endswith(("_pick", "consensus", "_percent"))
    }
    if not svd.complete:
        found.notes.warn(
            f"Only the leading {len(svd.values)} singular values were computed, so the rank and "
            "the picks may be larger."
        )
    undefined = np.isnan(stacked["entropy_curve"][:, : svd.rank]).any(axis=1)
    found.metrics["entropy_undefined"] = undefined
    return found
