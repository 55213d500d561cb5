"""`svd-criteria`: how many singular values to keep, at each noise level."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.resolution import filter_factors
from tomoctl.core.errors import InputError
from tomoctl.core.notes import Notes
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.selection.criteria import consensus, criteria, estimates
from tomoctl.inverse.solvers.tsvd import DEFAULT_LEADING, Svd, decompose, within_reach
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting
from tomoctl.model.parameterization import Tangent
from tomoctl.spec.appraisal import SvdSettings
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data, noise_at
from tomoctl.workflow.stages.findings import Findings


def _at_level(
    setup: Setup, data: Data, problem: Problem, system: System, svd: Svd, level: float
) -> dict[str, Any]:
    """The arrays of one noise level. On measured data, that noise is added to their own."""
    cells, quantity, simulation = setup.survey.domain, setup.quantity, setup.settings.simulation
    noisy = np.nan_to_num(data.clean + noise_at(setup, data.clean, level).draw(0))
    rhs = system.rhs + system.whiten(noisy - np.nan_to_num(data.observed))
    deviations = estimates(svd, rhs)
    models = problem.forward.parameterization.forward(problem.reference[:, None] + deviations)
    truth = setup.truth.parameters[cells.active] if setup.truth else None
    inexact = level or setup.survey.measured or simulation.physics or simulation.refine > 1
    exact = problem.forward.linear and not inexact
    found = criteria(system, svd, rhs, models[cells.active], deviations, truth, exact)

    parts = ("curve", "pick", "range")
    arrays = {f"{name}_{part}": getattr(found[name], part) for name in found for part in parts}
    arrays["picard"] = np.abs(svd.left.T @ rhs)
    size = np.linalg.norm(system.weights * noisy) or np.nan
    arrays["data_error_percent_curve"] = 100 * arrays["data_error_curve"] * len(rhs) / size
    if truth is not None:
        size = np.linalg.norm(truth) or np.nan
        arrays["model_error_percent_curve"] = 100 * arrays["model_error_curve"] * len(truth) / size
    kept = arrays["consensus"] = consensus(found)
    arrays["parameters"] = cells.flat(models[:, kept - 1])
    for name, prefix, count in (("consensus", "", kept), ("rank", "rank_", svd.rank)):
        if cells.grid:
            arrays[prefix + quantity.array] = cells.gridded(quantity.image_of(models[:, count - 1]))
        if setup.truth:
            errors = setup.truth.errors(models[:, count - 1])
            arrays[f"{name}_model_error_percent"] = errors["model_error_percent"]
    return arrays


def run(setup: Setup, problem: Problem, data: Data, invert: Callable[[], Estimate]) -> Findings:
    """The estimate gives the filter factors, and any linearization and sizes of statics."""
    settings, survey, cells = setup.settings.svd or SvdSettings(), setup.survey, setup.survey.domain
    shape, leading, notes = (survey.count, len(problem.start)), settings.leading, Notes()
    if leading is None and not within_reach(shape):
        leading = DEFAULT_LEADING
        notes.choose("svd.leading", leading, "a full SVD of this size is out of reach")
    count = min(*shape, leading or shape[1])
    what = f"{count:,} singular vectors"
    setup.limit.require(64.0 * count * sum(shape), what, "Lower svd.leading")
    if problem.forward.linear and not problem.statics:
        state = problem.forward(problem.start, problem.log_anisotropy)
        system = problem.linearize(state, state.jacobian, Weighting(problem.weights))
    else:
        system = invert().family.system
    svd = decompose(system, leading)
    if svd.rank == 0:
        raise InputError(
            "The data do not depend on the model at all: every singular value is zero."
        )
    simulated = None if survey.measured else setup.settings.noise
    levels = settings.levels or tuple(alpha / 2 for alpha in settings.alpha or ())
    levels = levels or (simulated.level if simulated else 0.0,)
    rows = [_at_level(setup, data, problem, system, svd, level) for level in levels]
    stacked = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    width = max(5, len(svd.values) // 18)
    tangent = Tangent(problem.forward.parameterization, problem.start)
    arrays = stacked | {
        "singular_values": svd.values,
        "filter_factors": filter_factors(invert(), svd),
        "rank": svd.rank,
        "coverage": cells.gridded(np.sqrt(tangent.in_cells(system.column_squares))),
        "noise_levels": levels,
        "zoom": np.clip(settings.zoom or (svd.rank - width, svd.rank + width), 1, len(svd.values)),
        f"true_{setup.quantity.array}": cells.grid
        and setup.truth
        and cells.gridded(setup.truth.image),
    }
    metrics = {"rank": svd.rank, "complete": svd.complete, "noise_levels": levels}
    metrics |= {n: v for n, v in stacked.items() if n.endswith(("_pick", "consensus", "_percent"))}
    metrics["entropy_undefined"] = np.isnan(stacked["entropy_curve"][:, : svd.rank]).any(axis=1)
    if not svd.complete:
        notes.warn(
            f"Only the leading {len(svd.values)} singular values were computed, so the rank and "
            "the picks may be larger."
        )
    return Findings(arrays, metrics, notes)
