"""From a posed problem to its answer: an ensemble over counts of layers, or one smooth estimate."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.accuracy import Truth
from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.services import Services
from tomoctl.defaults.starting_model import Start
from tomoctl.interpretation.central import CentralEstimate, mean_profile
from tomoctl.interpretation.ensemble import BYTES_PER_VALUE, MEMBERS, Ensemble, ensemble_of
from tomoctl.interpretation.interpret import Interpretation, interpret
from tomoctl.interpretation.scales import Scales
from tomoctl.model.grid import Grid
from tomoctl.model.layers import Columns
from tomoctl.model.painting import resample
from tomoctl.physics.base import in_medium
from tomoctl.physics.derived import Reordered
from tomoctl.workflow import inversion
from tomoctl.workflow.inputs.bounds_input import cell_limits
from tomoctl.workflow.inputs.tie_input import ties_of
from tomoctl.workflow.inversion import Method, Posed
from tomoctl.workflow.planning import plan_physics
from tomoctl.workflow.profiling import first_anisotropy
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data


class Answer(NamedTuple):
    """The `estimate` of each cell and all that led to it.

    Where counts of layers were weighed, there is their `interpretation`. If the estimate comes
    from that, there is its `ensemble` too, and `setup` has thinner cells than the `original`.
    """

    setup: Setup
    method: Method
    posed: Posed
    data: Data
    estimate: Estimate
    original: Setup
    interpretation: Interpretation | None = None
    ensemble: Ensemble | None = None


def _refined(setup: Setup) -> Setup:
    """The same case, with each cell split into `layers.refine` thinner ones."""
    grid, factor = setup.survey.placed[0], setup.settings.layers.refine or 1
    fine = Grid(grid.lower, grid.upper, (*grid.counts[:-1], factor * grid.counts[-1]))
    survey = replace(setup.survey, domain=setup.survey.domain.on(fine))
    plan, truth = plan_physics(setup.kind, setup.settings, survey), setup.truth
    truth = truth and Truth(resample(truth.parameters, grid, fine), survey.domain, truth.quantity)
    return replace(setup, survey=survey, plan=plan, physics=plan.build(), truth=truth)


def _interpreted(setup: Setup, posed: Posed, data: Data, services: Services) -> Interpretation:
    """Rays are traced in the survey's own frame, since their last digits can steer a fit."""
    settings, survey, cells, profile = (
        setup.settings,
        setup.survey,
        setup.survey.domain,
        posed.start.profile,
    )
    assert profile
    needed = BYTES_PER_VALUE * max(MEMBERS, settings.appraisal.samples) * cells.size
    setup.limit.require(needed, "An ensemble", "Enlarge grid.cell, or set layers.count = 1")
    given = settings.bounds
    limits = cell_limits(given, setup.files, cells, setup.quantity).T if given else None
    order = np.arange(cells.size).reshape(cells.shape)[..., :: -1 if survey.is_reversed else 1]
    rays = Reordered(plan_physics(setup.kind, settings, survey.reframed()).build(), order.ravel())
    forward = replace(posed.problem.forward, physics=in_medium(rays, first_anisotropy(settings)))
    return interpret(
        replace(posed.problem, forward=forward, noise=data.level),
        Scales(Columns(cells, limits), survey, profile.frame),
        profile,
        settings.layers.count if isinstance(settings.layers.count, int) else None,
        ties_of(settings.layers.tie, survey),
        settings.rock.velocity,
        lambda count: services.progress("Counts of layers", count, None),
    )


def answer(
    setup: Setup, method: Method, posed: Posed, data: Data, plain: Callable[[], Estimate],
    services: Services,
) -> Answer:  # fmt: skip
    """Unless the spec insists on an ensemble, three cases get the `plain` smooth estimate.

    They are ground of too little contrast for an interface; ground that is likeliest to be smooth,
    if the spec gives a start or the sensors are buried; and beds among buried sensors that are no
    refractors, which cells image better.
    """
    layers, profile = setup.settings.layers, posed.start.profile
    insists = layers.count != "auto" or layers.tie or setup.settings.appraisal.method == "refit"
    if not (profile and setup.settings.has_ensemble and (insists or profile.has_contrast)):
        return Answer(setup, method, posed, data, plain(), setup)
    found = _interpreted(fine := _refined(setup), posed, data, services)
    likeliest = found.likeliest.hypothesis
    if not insists and likeliest.count == 1 and (method.start or not setup.survey.is_shallow):
        return Answer(setup, method, posed, data, plain(), setup, found)
    if not (insists or setup.survey.is_shallow or found.layers[1]):
        return Answer(setup, method, posed, data, plain(), setup)
    ensemble, method = ensemble_of(found.fits, found.weights), inversion.choose_method(fine)
    start = Start(mean_profile(likeliest.scales, ensemble.median), True, profile)
    posed = inversion.pose(fine, method, data, start)
    estimate = CentralEstimate(found, ensemble.median, *posed, setup.quantity)
    posed = posed._replace(problem=estimate.problem)
    return Answer(fine, method, posed, data, estimate, setup, found, ensemble)


def final_members(answer: Answer, services: Services) -> Ensemble | None:
    """The ensemble that the spec asks for, about the estimate."""
    found, first, settings = answer.interpretation, answer.ensemble, answer.setup.settings.appraisal
    if not (found and first):
        return None
    members, workers = first, services if settings.method == "refit" else None
    if workers or settings.samples > len(first.weights):
        members = ensemble_of(found.fits, found.weights, settings.samples, workers)
    return members.with_detail(answer.estimate.model - np.log(first.median))
