"""`invert`: the model that explains the data."""

from dataclasses import asdict

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.text import name_numbers
from tomoctl.inverse import robust
from tomoctl.inverse.family import Family
from tomoctl.inverse.regularizers import Geostatistical
from tomoctl.stages import appraise, diagnosis
from tomoctl.stages.coverage import coverage, ray_arrays
from tomoctl.stages.forward import check_scattering
from tomoctl.stages.study import Findings, Study, percent_error, rms
from tomoctl.survey.pick_errors import picking_error


def run(study: Study) -> Findings:
    inversion, survey = study.inversion, study.survey
    solution = inversion.solution
    state = solution.state
    parameters = study.parameters.of_unknowns(state.model)
    physics = inversion.modelling.physics_at(state.scalar)
    seen = coverage(physics, state.jacobian) / study.parameters.slope(parameters)
    found = Findings()
    found.arrays = {
        "parameters": study.flat(parameters),
        "coverage": study.gridded(seen),
        "reference": study.flat(study.parameters.of_unknowns(inversion.reference)),
        **ray_arrays(physics, parameters, survey.count),
    }
    found.metrics = {
        "data": len(study.as_data(inversion.predicted)),
        "parameters": int(survey.active.sum()),
        "physics": study.experiment.kind,
    }
    for part in (_method, _iteration, _fit, _noise, _extra_unknowns, _picks):
        part(study, found)
    _model(study, parameters, found)
    appraise.add(study, parameters, seen, found)
    diagnosis.add(study, found)
    return found


def describe_choice(study: Study, family: Family, found: Findings) -> None:
    """The regularizer, and the value that was fixed or chosen for it."""
    settings, choice, rule = study.settings, study.inversion.solution.choice, study.inversion.rule
    selector = rule.selector if rule.fixed is None else "fixed"
    found.arrays["control"] = family.control
    found.metrics |= {
        "regularizer": settings.regularizer.kind,
        "selector": selector,
        "backend": family.backend,
        "flagged": bool(choice.doubt),
    }
    if rule.fixed is None:
        found.notes.choose(f"regularizer.{family.control}", choice.value, f"chosen by {selector}")
    strongest = choice.doubt and not rule.limits and choice.value >= family.candidates()[-1]
    if selector == "evidence" and strongest:
        found.notes.warn(
            "The data show nothing beyond the simple model that the inversion began with, so "
            "that is the estimate. Its error bars take the ground to be as simple where there "
            "are no data."
        )
    elif choice.doubt:
        found.notes.warn(
            f"{selector} chose {family.control} = {choice.value:.3g}, but {choice.doubt}. Compare "
            "with select-lambda, or widen selector.range."
        )


def _method(study: Study, found: Findings) -> None:
    solution = study.inversion.solution
    family, value = solution.family, solution.choice.value
    describe_choice(study, family, found)
    plain = study.settings.regularizer.kind == "none"
    found.arrays["lambda"] = found.metrics["lambda"] = 0.0 if plain else value
    found.metrics["degrees_of_freedom"] = family.freedom(np.array([value]))[0]
    if not family.converged(value):
        found.notes.warn(
            "The iterative solver ran out of steps; a larger lambda would converge sooner."
        )
    if isinstance(solution.regularizer, Geostatistical):
        correlation, settings = solution.regularizer.guess.correlation, study.settings.regularizer
        deviation = (
            study.inversion.appraised_noise / np.sqrt(value or np.nan) / study.inversion.scale
        )
        found.metrics |= {
            "lengths": correlation.lengths[::-1],
            "smoothness": correlation.smoothness,
            "dip": correlation.dip,
            "prior_deviation_percent": 100 * deviation,
        }
        fitted = {"lengths": not settings.lengths, "dip": settings.dip == "fit"}
        fitted["smoothness"] = not settings.smoothness and settings.correlation != "exponential"
        for name in filter(fitted.get, fitted):
            shown = np.vectorize(lambda number: float(f"{number:.3g}"))(
                found.metrics[name]
            ).tolist()
            found.notes.choose(f"regularizer.{name}", shown, "fitted by marginal likelihood")


def _iteration(study: Study, found: Findings) -> None:
    solution, bounds = study.inversion.solution, study.inversion.problem.bounds
    misfit, value, share = np.array([list(asdict(step).values()) for step in solution.history]).T
    found.arrays |= {"misfit_history": misfit, "lambda_history": value, "step_history": share}
    found.metrics |= {
        "iterations": len(misfit) - 1,
        "converged": solution.converged,
        "stop": solution.stop,
    }
    if not solution.converged:
        found.notes.warn(
            f"The iteration had not settled when {solution.stop}. Raise inversion.iterations."
        )
    if bounds:
        found.metrics["cells_at_bounds"] = int(
            (bounds.touched(solution.state.model) & study.survey.active).sum()
        )
        if found.metrics["cells_at_bounds"] > 0.75 * study.survey.active.sum():
            found.notes.warn(
                "Nearly all of the model is at a bound. Check [bounds]: bare numbers are m/s."
            )
    if solution.barrier:
        found.arrays |= {"barrier_phi": solution.barrier.phi, "barrier_eta": solution.barrier.eta}
        found.metrics |= {
            "barrier_steps": len(solution.barrier.phi) - 1,
            "objective": solution.barrier.phi[-1],
        }
        if not solution.barrier.converged:
            found.notes.warn(
                "The barrier ran out of steps: the model is within its bounds, but may not be "
                "the best one there."
            )


def _fit(study: Study, found: Findings) -> None:
    observed, predicted = study.experiment.observed, study.inversion.predicted
    both = np.isfinite(observed + predicted)
    found.arrays |= {"observed": study.as_data(observed), "predicted": study.as_data(predicted)}
    found.metrics |= {
        "rms": rms(observed - predicted),
        "data_error_percent": percent_error(predicted[both], observed[both]),
    }
    if not study.survey.measured:
        found.metrics["noise_percent"] = percent_error(observed[both], study.experiment.exact[both])
    if unreached := int((np.isfinite(observed) & ~both).sum()):
        found.metrics["unreached"] = unreached
        found.notes.warn(
            f"No ray of the final model reaches {unreached} of the receivers; those data were "
            "left out."
        )


def _noise(study: Study, found: Findings) -> None:
    inversion, measured = study.inversion, study.survey.measured
    used = inversion.weights > 0
    typical = rms(1 / inversion.weights[used])
    estimated, stated = inversion.estimated_noise, inversion.noise.stated
    found.metrics["noise_estimate"] = estimated * typical
    if stated:
        residual = inversion.weights * (study.experiment.observed - inversion.predicted)
        found.metrics |= {
            "noise_stated": stated * typical,
            "chi_square": (rms(residual) / stated) ** 2,
        }
    if measured:
        found.arrays["errors"] = measured.errors


def _extra_unknowns(study: Study, found: Findings) -> None:
    inversion, solution = study.inversion, study.inversion.solution
    if study.settings.inversion.anisotropy != 1:
        found.arrays["anisotropy"] = found.metrics["anisotropy"] = np.exp(solution.state.scalar)
    if study.settings.inversion.delay:
        found.arrays["delay"] = found.metrics["delay"] = inversion.delay
    if inversion.shifts or study.settings.inversion.delay:
        found.arrays["shifts"] = added = inversion.predicted - solution.state.predicted
        found.metrics["shift_rms"] = rms(added)
    for group, (kind, nodes) in enumerate(inversion.shift_nodes.items()):
        assert inversion.shifts
        shifts = solution.amplitudes[inversion.shifts.groups == group]
        found.arrays |= {f"shifted_{kind}s": nodes, f"{kind}_shifts": shifts}
        found.metrics[f"{kind}_shift_rms"] = rms(shifts)
    if not inversion.problem.robust:
        return
    rows = np.flatnonzero(solution.trust < robust.trust(np.array(robust.MISPICK)))
    found.arrays |= {"trust": solution.trust, "mispicks": rows}
    found.metrics["mispicks"] = len(rows)
    if len(rows):
        picks = study.survey.picks
        where = (
            name_numbers("line", picks.lines[rows]) if picks else name_numbers("number", rows + 1)
        )
        found.notes.warn(
            f"Given little weight as likely mispicks: {len(rows)} of {len(solution.trust)} data "
            f"({where})."
        )


def _picks(study: Study, found: Findings) -> None:
    if picks := study.survey.picks:
        errors = picking_error(picks)
        found.arrays["lines"] = picks.lines
        found.metrics |= {
            "dropped": sum(map(len, picks.dropped.values())),
            "dropped_by_reason": {reason: len(lines) for reason, lines in picks.dropped.items()},
            "reading": picks.notes,
            "reciprocal_error": errors.reciprocal,
            "repeated_error": errors.repeated,
        }


def model_errors(study: Study, parameters: Array) -> dict[str, float]:
    """The percent errors of the parameter and the velocity, where the truth is known."""
    truth, active = study.experiment.truth, study.survey.active
    if truth is None:
        return {}
    errors = {"model_error_percent": percent_error(parameters[active], truth[active])}
    if study.survey.grid:
        velocities = (study.parameters.velocity(model[active]) for model in (parameters, truth))
        errors["velocity_error_percent"] = percent_error(*velocities)
    return errors


def _model(study: Study, parameters: Array, found: Findings) -> None:
    survey, truth = study.survey, study.experiment.truth
    found.metrics |= model_errors(study, parameters)
    if truth is not None:
        found.arrays["true_parameters"] = study.flat(truth)
    if survey.grid is None:
        if survey.size <= 31:
            found.metrics["coefficients"] = parameters
        return
    velocity = study.parameters.velocity(parameters)
    found.arrays["velocity"] = study.gridded(velocity)
    if truth is not None:
        found.arrays["true_velocity"] = study.gridded(study.parameters.velocity(truth))
    physical = (np.isfinite(velocity) & (velocity > 0))[survey.active]
    known = velocity[survey.active][physical]
    found.metrics |= {
        "velocity_min": known.min(initial=np.inf),
        "velocity_max": known.max(initial=-np.inf),
        "unphysical_cells": int((~physical).sum()),
    }
    if not physical.all():
        found.notes.warn(
            f"{(~physical).sum()} cells have no physical velocity; regularize more strongly, or "
            "add [bounds]."
        )
    if study.experiment.kind == "born":
        check_scattering(study, parameters if truth is None else truth, found)
