"""`invert`: the model that explains the data."""

import numpy as np

from tomoctl.appraisal.diagnostics import diagnose, undetermined
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.targets import Target
from tomoctl.core.arrays import percent_error, rms
from tomoctl.core.notes import Notes
from tomoctl.core.services import Services
from tomoctl.defaults.zero_time import measured_delay
from tomoctl.inverse.regularization.regularizers import Geostatistical
from tomoctl.model.painting import resample
from tomoctl.spec.method import InversionSettings, RegularizerSettings
from tomoctl.survey.pick_errors import picking_error
from tomoctl.survey.survey import Survey
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data
from tomoctl.workflow.stages import layers, logs, targets
from tomoctl.workflow.stages.appraise import appraise
from tomoctl.workflow.stages.findings import Findings, lambda_choice, ray_arrays

_MOST_LISTED = 31  # parameters off a grid that go into the metrics: a polynomial of degree 30
_NEARLY_ALL = 0.75  # of the unknowns at a bound: the bounds and not the data made the model


def run(answer: Answer, bodies: list[Target], services: Services) -> Findings:
    setup, _, posed, data, estimate, *_ = answer
    settings, survey, cells = setup.settings, setup.survey, estimate.cells
    state = estimate.solution.state
    physics = posed.problem.forward.physics_at(state.log_anisotropy)
    arrays = {
        "parameters": cells.flat(estimate.parameters),
        "coverage": cells.gridded(state.coverage),
        "reference": cells.flat(estimate.parameterization.forward(posed.problem.reference)),
        **ray_arrays(physics, estimate.parameters, survey.count),
    }
    metrics = {
        "data": len(survey.as_data(estimate.predicted)),
        "parameters": int(cells.active.sum()),
        "physics": settings.physics.kind,
    }
    found = (
        Findings(arrays, metrics)
        + lambda_choice(settings.regularizer.kind, posed.rule, estimate)
        + _prior(estimate, settings.regularizer, not answer.ensemble)
        + _iteration(estimate)
        + _fit(estimate, survey, data)
        + _statics(estimate, settings.inversion)
        + _picks(estimate, survey)
        + _model(estimate, setup)
        + layers.run(answer)
        + logs.run(answer.beds, survey, data.observed)
        + appraise(answer, services)
        + Findings(notes=diagnose(estimate, survey))
    )
    if (grid := answer.original.survey.domain.grid) and cells.grid:  # layers split its cells
        bodies = [body._replace(cells=resample(body.cells, grid, cells.grid)) for body in bodies]
    if (
        survey.picks
        and len(survey.picks.waves) > 1
        and settings.measured
        and not settings.measured.wave
    ):
        key = "records.wave" if settings.records else "data.wave"
        found.notes.choose(key, "P", "there are picks of P and S, and invert takes one wave")
    found.metrics.update({"wave": survey.picks.wave} if survey.picks and survey.picks.wave else {})
    found += targets.run(setup, bodies, found.arrays.get("truth_held"))
    return found.judged(setup.notes + setup.method_notes)


def signs(answer: Answer) -> Notes:
    """What speaks against the estimate itself, without its appraisal."""
    return _iteration(answer.estimate).notes + diagnose(answer.estimate, answer.setup.survey)


def _prior(estimate: Estimate, given: RegularizerSettings, fits_shape: bool) -> Findings:
    value, prior, notes = estimate.value, estimate.solution.regularizer, Notes()
    arrays = {"lambda": 0.0 if given.kind == "none" else value}
    found = Findings(arrays, arrays | {"degrees_of_freedom": estimate.freedom}, notes)
    if not estimate.family.converged(value):
        notes.warn(
            "The iterative solver ran out of steps; a larger lambda would converge sooner.",
            "doubtful",
        )
    if given.kind in ("sirt", "backprojection") and estimate.fits_delay:
        notes.warn(
            f'With "{given.kind}", a fitted delay takes up what the steps have yet to explain, and '
            'is not the true one. Give inversion.delay as a number, or use "cg".',
            "doubtful",
        )
    if free := undetermined(estimate, given.kind == "none"):
        notes.warn(
            f"The estimate is not unique: neither the data nor the regularizer constrain {free:,} "
            f"pattern{'s' * (free > 1)} in it (the null space). Add rays from other directions, "
            "or use a regularizer that penalizes every pattern, such as ridge.",
            "doubtful",
        )
    if not isinstance(prior, Geostatistical):
        return found
    matern = prior.current.correlation
    shape = {"lengths": matern.lengths[::-1], "smoothness": matern.smoothness, "dip": matern.dip}
    fitted = {"lengths": not given.lengths, "dip": given.dip == "fit"}
    fitted["smoothness"] = not given.smoothness and given.correlation != "exponential"
    for name in filter(fitted.get, fitted) if fits_shape else ():
        shown = np.vectorize(lambda number: float(f"{number:.3g}"))(shape[name]).tolist()
        notes.choose(f"regularizer.{name}", shown, "fitted by marginal likelihood")
    deviation = estimate.noise / np.sqrt(value or np.nan) / estimate.problem.scale
    return found + Findings(metrics=shape | {"prior_deviation_percent": 100 * deviation})


def _iteration(estimate: Estimate) -> Findings:
    solution, bounds, notes = estimate.solution, estimate.problem.bounds, Notes()
    misfit, value, share = np.array(solution.history).T
    arrays = {"misfit_history": misfit, "lambda_history": value, "step_history": share}
    metrics = {
        "iterations": len(misfit) - 1,
        "converged": solution.converged,
        "stop": solution.stop,
    }
    if not solution.converged:
        notes.warn(
            f"The iteration had not converged when {solution.stop}. Raise inversion.iterations.",
            "doubtful",
        )
    if bounds:
        touched = bounds.touched(estimate.model)[estimate.parameterization.unknowns.active]
        metrics["cells_at_bounds"] = int(touched.sum())
        if touched.mean() > _NEARLY_ALL:
            notes.warn(
                "Nearly all of the model is at a bound. Check [bounds]: bare numbers are m/s.",
                "failed",
            )
    if barrier := solution.barrier:
        arrays |= {"barrier_phi": barrier.phi, "barrier_eta": barrier.eta}
        metrics |= {"barrier_steps": len(barrier.phi) - 1, "objective": barrier.phi[-1]}
        if not barrier.converged:
            notes.warn(
                "The barrier ran out of steps: the model is within its bounds, but may not be "
                "the best one there. Loosen [bounds].",
                "doubtful",
            )
    return Findings(arrays, metrics, notes)


def _fit(estimate: Estimate, survey: Survey, data: Data) -> Findings:
    observed, predicted, notes = data.observed, estimate.predicted, Notes()
    both = np.isfinite(observed + predicted)
    arrays = {"observed": survey.as_data(observed), "predicted": survey.as_data(predicted)}
    metrics = {"rms": rms(observed - predicted)}
    metrics["data_error_percent"] = percent_error(predicted[both], observed[both])
    if not survey.measured:
        metrics["noise_percent"] = percent_error(observed[both], data.clean[both])
    if unreached := int((np.isfinite(observed) & ~both).sum()):
        metrics["unreached"] = unreached
        notes.warn(
            f"No ray of the final model reaches {unreached} of the receivers; those data were "
            "left out."
        )
    metrics["noise_estimate"] = estimate.unweighted(estimate.residual_noise)
    if stated := data.level.stated:
        metrics["noise_stated"] = estimate.unweighted(stated)
        metrics["chi_square"] = (rms(data.level.weights * (observed - predicted)) / stated) ** 2
    return Findings(arrays | {"errors": survey.measured and survey.measured.errors}, metrics, notes)


def _statics(estimate: Estimate, given: InversionSettings) -> Findings:
    state, statics = estimate.solution.state, estimate.problem.statics
    arrays, metrics = {}, {}
    if given.anisotropy != 1:
        arrays["anisotropy"] = metrics["anisotropy"] = np.exp(state.log_anisotropy)
    if given.delay:
        arrays["delay"] = metrics["delay"] = estimate.delay
    if statics or given.delay:
        arrays["shifts"] = estimate.predicted - state.predicted
        metrics["shift_rms"] = rms(arrays["shifts"])
    arrays["gather_shifts"] = estimate.runs
    for kind, shifts in estimate.statics().items():
        arrays |= {f"shifted_{kind}s": statics and statics.nodes[kind], f"{kind}_shifts": shifts}
        metrics[f"{kind}_shift_rms"] = rms(shifts)
    return Findings(arrays, metrics)


def _picks(estimate: Estimate, survey: Survey) -> Findings:
    rows, picks, found = estimate.mispicks, survey.picks, Findings()
    if estimate.problem.robust:
        arrays = {"trust": estimate.solution.robust_weights, "mispicks": rows}
        found = Findings(arrays, {"mispicks": len(rows)})
    if not picks:
        return found
    errors = picking_error(picks)
    metrics = {
        "dropped": sum(map(len, picks.dropped.values())),
        "dropped_by_reason": {reason: len(lines) for reason, lines in picks.dropped.items()},
        "zero_offset_picks": measured_delay(picks)[1],
        "reading": picks.notes,
        "reciprocal_error": errors.reciprocal,
        "repeated_error": errors.repeated,
    }
    return found + Findings({"lines": picks.lines}, metrics)


def _model(estimate: Estimate, setup: Setup) -> Findings:
    cells, quantity, truth, notes = estimate.cells, setup.quantity, setup.truth, Notes()
    arrays = {"true_parameters": truth and cells.flat(truth.parameters)}
    metrics = truth.errors(estimate.parameters) if truth else {}
    if cells.grid is None:
        listed = {"coefficients": estimate.parameters} if cells.size <= _MOST_LISTED else {}
        return Findings(arrays, metrics | listed)
    image, name = quantity.image_of(estimate.parameters), quantity.array
    arrays |= {name: cells.gridded(image), f"true_{name}": truth and cells.gridded(truth.image)}
    physical = cells.active & np.isfinite(image) & ((image > 0) | (not quantity.positive))
    metrics[f"{name}_min"] = image[physical].min(initial=np.inf)
    metrics[f"{name}_max"] = image[physical].max(initial=-np.inf)
    metrics["unphysical_cells"] = others = int(cells.active.sum() - physical.sum())
    if others and quantity.draws_image:
        notes.warn(
            f"{others} cells have no physical {quantity.image.name}; regularize more strongly, or "
            "add [bounds].",
            "failed",
        )
    metrics |= setup.physics.validity((truth or estimate).parameters, notes)
    return Findings(arrays, metrics, notes)
