"""From a posed problem to its answer: an ensemble over counts of layers, or one smooth estimate."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.accuracy import Truth
from tomoctl.appraisal.estimate import Estimate
from tomoctl.beds.estimate import BedsEstimate
from tomoctl.beds.sampling import Beds
from tomoctl.core.services import Services
from tomoctl.defaults.starting_model import Start
from tomoctl.interpretation.central import CentralEstimate, mean_profile
from tomoctl.interpretation.ensemble import BYTES_PER_VALUE, MEMBERS, Ensemble, ensemble_of
from tomoctl.interpretation.fitting import Fit
from tomoctl.interpretation.interpret import Interpretation, Wave, interpret, smooth_fit
from tomoctl.interpretation.scales import Scales
from tomoctl.model.grid import Grid
from tomoctl.model.layers import Columns
from tomoctl.model.painting import resample
from tomoctl.physics.base import in_medium
from tomoctl.physics.derived import Reordered
from tomoctl.spec.schema import Settings
from tomoctl.workflow import inversion, level
from tomoctl.workflow.inputs.bounds_input import cell_limits
from tomoctl.workflow.inputs.tie_input import ties_of
from tomoctl.workflow.inversion import Method, Posed
from tomoctl.workflow.planning import plan_physics
from tomoctl.workflow.profiling import first_anisotropy
from tomoctl.workflow.revision import revisable, widened
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data

_FIRST_STEPS = 3  # of a fit, after which its rays are about as deep as they will be


class Answer(NamedTuple):
    """The `estimate` of each cell and all that led to it.

    Where counts of layers were weighed, there is their `interpretation`. If the estimate comes
    from that, there is its `ensemble` too, and `setup` has thinner cells than the `original`.
    A survey that cannot see sideways has level `beds`, and an ensemble of those.
    """

    setup: Setup
    method: Method
    posed: Posed
    data: Data
    estimate: Estimate
    original: Setup
    interpretation: Interpretation | None = None
    ensemble: Ensemble | None = None
    beds: Beds | None = None


def _insists(settings: Settings) -> bool:
    """Whether the spec asks for what only an ensemble has."""
    layers = settings.layers
    return layers.count != "auto" or bool(layers.tie) or settings.appraisal.method == "refit"


def _refined(setup: Setup) -> Setup:
    """The same case, with each cell split into `layers.refine` thinner ones."""
    grid, factor = setup.survey.placed[0], setup.settings.layers.refine or 1
    return on_grid(
        setup, Grid(grid.lower, grid.upper, (*grid.counts[:-1], factor * grid.counts[-1]))
    )


def on_grid(setup: Setup, fine: Grid) -> Setup:
    grid, survey = (
        setup.survey.placed[0],
        replace(setup.survey, domain=setup.survey.domain.on(fine)),
    )
    plan, truth = plan_physics(setup.kind, setup.settings, survey), setup.truth
    truth = truth and Truth(resample(truth.parameters, grid, fine), survey.domain, truth.quantity)
    return replace(setup, survey=survey, plan=plan, physics=plan.build(), truth=truth)


def report_step(services: Services, fit: Fit) -> None:
    count = fit.hypothesis.count
    label = f"Fitting {count} layers" if count > 1 else "Fitting smooth ground"
    services.progress(f"{label}, step", len(fit.history) - 1, None)


def _require_memory(setup: Setup) -> None:
    values = max(MEMBERS, setup.settings.appraisal.samples) * setup.survey.domain.size
    remedy = "Enlarge grid.cell, or set layers.count = 1"
    setup.limit.require(BYTES_PER_VALUE * values, "An ensemble", remedy)


def columns_of(setup: Setup) -> Columns:
    """The columns that an ensemble is painted on, if there is memory for one."""
    _require_memory(setup)
    given, cells = setup.settings.bounds, setup.survey.domain
    return Columns(
        cells, cell_limits(given, setup.files, cells, setup.quantity).T if given else None
    )


def wave_of(setup: Setup, posed: Posed, data: Data) -> Wave:
    """Its rays are traced in the survey's own frame, since their last digits can steer a fit."""
    settings, survey, forward = setup.settings, setup.survey, posed.problem.forward
    framed = plan_physics(setup.kind, settings, survey.reframed())
    rays = in_medium(framed.build(), first_anisotropy(settings))
    rays = rays if forward.fits_anisotropy else rays.for_fitting()
    forward = replace(forward, physics=Reordered(rays, survey.own_order))
    assert posed.start.profile
    return Wave(
        replace(posed.problem, forward=forward, noise=data.level), survey, posed.start.profile
    )


def has_level_beds(setup: Setup) -> bool:
    """Whether the survey cannot see sideways, and the spec asks for nothing that needs cells."""
    settings = setup.settings
    own = settings.start or settings.bounds or settings.inversion.anisotropy != 1
    return (
        settings.has_ensemble and setup.survey.sees_only_depth and not (own or _insists(settings))
    )


def level_answer(setup: Setup, data: Data) -> Answer:
    (beds,), fine = level.beds_of([(setup, data)]), _refined(setup)
    _require_memory(fine)
    ensemble = level.painted(beds, fine.survey, max(MEMBERS, setup.settings.appraisal.samples))
    method, delay = (
        inversion.choose_method(fine)._replace(statics=None),
        setup.settings.inversion.delay,
    )
    delay = float(beds.delay.mean()) if delay == "fit" else delay
    known = replace(fine, settings=fine.settings.with_values("inversion", {"delay": delay}))
    posed = inversion.pose(known, method, data, Start(ensemble.median, True, setup.profile))
    estimate = BedsEstimate(beds, ensemble.median, *posed, setup.quantity)
    posed = posed._replace(problem=estimate.problem)
    return Answer(fine, method, posed, data, estimate, setup, None, ensemble, beds)


def first_fit(
    setup: Setup, posed: Posed, data: Data, services: Services
) -> tuple[Setup, Fit] | None:
    """The case on thinner cells and its smooth fit, unless it is to have no ensemble.

    The fit is given up if its first steps show that the grid will have to be widened.
    """
    settings, profile = setup.settings, posed.start.profile
    if not (profile and settings.has_ensemble and (_insists(settings) or profile.has_contrast)):
        return None
    setup = _refined(setup)
    scales = Scales(columns_of(setup), setup.survey, profile.frame)

    def is_cramped(fit: Fit) -> bool:
        report_step(services, fit)
        judged = len(fit.history) - 1 == _FIRST_STEPS and revisable(setup)
        return judged and bool(widened(setup, fit.state.rays.lengths.sum(axis=0)))

    return setup, smooth_fit([wave_of(setup, posed, data)], scales, is_cramped)


def answer(
    setup: Setup, method: Method, posed: Posed, data: Data, plain: Callable[[], Estimate],
    first: tuple[Setup, Fit] | None, services: Services,
) -> Answer:  # fmt: skip
    """From the ensemble that grows from a `first` fit, or else the `plain` smooth estimate.

    Unless the spec insists, cells image the ground between buried sensors if it has no refractor,
    and smooth ground for which the spec gives a start.
    """
    if not first:
        return Answer(setup, method, posed, data, plain(), setup)
    (fine, smooth), settings = first, setup.settings
    found = interpret(
        smooth,
        settings.layers.count if isinstance(settings.layers.count, int) else None,
        ties_of(settings.layers.tie, fine.survey),
        settings.rock.velocity,
        partial(report_step, services),
    )
    likeliest = found.likeliest.hypothesis
    smooth_wins = likeliest.count == 1
    suits = not (smooth_wins and method.start) if setup.survey.is_shallow else found.has_refractors
    if not (suits or _insists(settings)):
        return Answer(setup, method, posed, data, plain(), setup, found if smooth_wins else None)
    ensemble, method = ensemble_of(found.fits, found.weights), inversion.choose_method(fine)
    start = Start(mean_profile(likeliest.scales, ensemble.median), True, posed.start.profile)
    posed = inversion.pose(fine, method, data, start)
    estimate = CentralEstimate(found, ensemble.median, *posed, setup.quantity)
    posed = posed._replace(problem=estimate.problem)
    return Answer(fine, method, posed, data, estimate, setup, found, ensemble)


def final_members(answer: Answer, services: Services) -> Ensemble | None:
    """The ensemble that the spec asks for, about the estimate."""
    found, first, settings = answer.interpretation, answer.ensemble, answer.setup.settings.appraisal
    if not (found and first):
        return first
    members, workers = first, services if settings.method == "refit" else None
    if workers or settings.samples > len(first.weights):
        members = ensemble_of(found.fits, found.weights, settings.samples, workers)
    step = answer.estimate.model - np.log(first.median)
    return members.with_detail(step, answer.setup.survey.own_order)
