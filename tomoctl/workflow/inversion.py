"""From a set-up and its data to an inverse problem, and from that to an estimate."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.scatter import Tolerance
from tomoctl.catalog import PARAMETERIZATIONS
from tomoctl.core.arrays import Array
from tomoctl.core.services import Services
from tomoctl.core.units import shown_time, shown_velocity
from tomoctl.defaults.regularizer import Context, build_regularizer
from tomoctl.defaults.starting_model import Start, homogeneous_level, profile_start
from tomoctl.defaults.zero_time import measured_delay, skin_delay
from tomoctl.inverse import gauss_newton
from tomoctl.inverse.forward_model import ForwardModel
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.regularization.regularizers import Regularizer
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.inverse.selection.side_information import SideInformation
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.solvers.barrier import Bounds
from tomoctl.inverse.statics import (
    KINDS,
    Statics,
    neighbouring_picks,
    statics_for,
    tied_to_level_rays,
)
from tomoctl.model.parameterization import Cells, Flooded, Parameterization, Tangent
from tomoctl.model.quantity import VELOCITY
from tomoctl.physics.base import in_medium
from tomoctl.workflow.inputs.bounds_input import build_bounds, cell_limits
from tomoctl.workflow.inputs.model_input import model_file, model_parameters
from tomoctl.workflow.planning import plan_inversion
from tomoctl.workflow.profiling import first_anisotropy, first_delay, profile_of
from tomoctl.workflow.setup import Setup
from tomoctl.workflow.simulation import Data

_QUICK_DRAWS, _DRAWS = 50, 20  # noisy copies, whose deviation is then good to 10% and to 16%


class Method(NamedTuple):
    """The parts of an inversion that need no data, and the bytes that it will take.

    `bounds` are on the unknowns, and `limits` the same on each cell's parameter, as (cells, 2).
    It is `direct` if other data can be inverted by the last linear problem alone.
    """

    forward: ForwardModel
    anisotropy: float
    statics: Statics | None
    bounds: Bounds | None
    limits: Array | None
    start: Start | None
    backend: Backend
    bytes: float
    direct: bool


class Posed(NamedTuple):
    """All that `gauss_newton.solve` is given, and the start that it came from."""

    problem: Problem
    regularizer: Regularizer
    rule: LambdaRule
    side: SideInformation
    start: Start


def choose_method(setup: Setup) -> Method:
    settings, survey, given = setup.settings, setup.survey, setup.settings.inversion
    kind = PARAMETERIZATIONS[given.parameters] if given.parameters else Cells
    parameterization: Parameterization = kind(survey.domain)
    if survey.domain.water:
        parameterization = Flooded(parameterization)
    backend, needed = plan_inversion(settings, survey.count, survey.domain.size, setup.plan.bytes)
    anisotropy = first_anisotropy(settings)
    physics = in_medium(setup.physics, anisotropy)
    forward = ForwardModel(physics, parameterization, given.anisotropy == "fit")
    statics = bounds = limits = start = None
    if survey.has_rays:
        kinds = [kind for kind in KINDS if getattr(given, f"{kind}_shifts")]
        readings = measured_delay(survey.picks)[1] if survey.picks else 0
        statics = statics_for(kinds, given.delay == "fit", *survey.placed[1:], readings)
        if statics and given.angle_shifts == "relative":
            statics = tied_to_level_rays(statics)
    if settings.bounds:
        limits = cell_limits(settings.bounds, setup.files, survey.domain, setup.quantity)
        bounds = build_bounds(limits, parameterization)
    if model := settings.start:
        stored = model_file(model, setup.files, "start")
        parameters = model_parameters(
            model, stored, survey, setup.quantity, "start", setup.method_notes
        )
        start = Start(parameters, fitted=False)
    if limits is not None:  # water is as it was given
        limits[survey.domain.wet > 0] = [-np.inf, np.inf]
    reweights = given.misfit == "robust" or any(t.kind == "tv" for t in settings.regularizer.terms)
    direct = forward.linear and not (bounds or reweights)
    return Method(forward, anisotropy, statics, bounds, limits, start, backend, needed, direct)


def _nonlinear_start(setup: Setup, method: Method, times: Array) -> Start:
    """The spec's start or else the simple profile, which is fitted either way to compare with."""
    survey, notes, (grid, sources, receivers) = (
        setup.survey,
        setup.method_notes,
        setup.survey.placed,
    )
    profile = setup.profile or profile_of(
        setup.settings, (sources, receivers), times, survey.domain, survey.picks
    )
    simple = profile_start(profile, grid)
    if method.start:
        return simple._replace(parameters=method.start.parameters, fitted=False)
    top, bottom = map(shown_velocity, profile.at(np.array([0, profile.ray_depths.max()])))
    shown = top if top == bottom else f"{top} at the top to {bottom} at the deepest ray"
    notes.choose("start.velocity", shown, "the simple model that fits the picks best")
    unsettled = (
        survey.picks and setup.given.inversion.delay is None and not setup.settings.inversion.delay
    )
    if unsettled and survey.domain.bed and (skin := skin_delay(profile)):
        reason = (
            f"a thin slow top layer explains about {shown_time(skin)} of each pick, "
            "as a late zero time would"
        )
        notes.choose("inversion.delay", 0.0, reason)
    if survey.domain.bed and not profile.frame.ground:
        notes.choose(
            "start.gradient_from", "zero", "level beds fit better than beds that follow the ground"
        )
    return simple


def _linear_start(setup: Setup, method: Method, observed: Array, weights: Array) -> Start:
    cells, notes = setup.survey.domain, setup.method_notes
    if setup.kind.starts_at_zero:
        return Start(np.zeros(cells.size))
    level = homogeneous_level(method.forward.physics, cells.size, observed, weights)
    if setup.settings.regularizer.reference == "start":
        as_velocity = cells.grid and level and setup.quantity.drawn == VELOCITY
        shown = shown_velocity(1 / level) if as_velocity else f"{level:.4g}"
        notes.choose("regularizer.reference", shown, "the homogeneous model that fits best")
    return Start(np.full(cells.size, level))


def pose(setup: Setup, method: Method, data: Data, start: Start | None = None) -> Posed:
    """Fit the delay and any `start` that is not given, and build the problem around them."""
    settings, survey, quantity = setup.settings, setup.survey, setup.quantity
    given = setup.settings.inversion
    forward, mapping, delay = method.forward, method.forward.parameterization, 0.0
    if survey.has_rays:
        delay = first_delay(settings, survey.placed[1:], data.observed, survey.domain, survey.picks)
    observed = np.nan_to_num(data.observed - delay)
    if setup.kind.linear:
        start = start or method.start or _linear_start(setup, method, observed, data.level.weights)
    else:
        start = start or _nonlinear_start(setup, method, data.observed)
    if survey.picks:
        data = data._replace(level=data.level.above(start.cell_error))
    first = reference = mapping.backward(start.parameters)
    if method.bounds and setup.profile and start.fitted:  # the profile knows nothing of them
        first = reference = np.clip(first, method.bounds.lower, method.bounds.upper)
    if (towards := settings.regularizer.reference) == "zero":
        reference = np.zeros(len(first))
    elif not isinstance(towards, str):
        velocity = np.full(survey.domain.size, towards)
        reference = mapping.backward(quantity.of_velocity(velocity, "regularizer.reference"))
    tangent = Tangent(mapping, first)
    scale = np.abs(
        tangent.in_unknowns(quantity.full_change(mapping.forward(first)) / tangent.slope)
    )
    problem = Problem(
        forward=forward,
        observed=observed,
        noise=data.level,
        reference=reference,
        start=reference if forward.linear else first,
        backend=method.backend,
        scale=float(scale.sum() / (np.count_nonzero(scale) or 1)) or 1.0,
        log_anisotropy=float(np.log(method.anisotropy)),
        delay=delay,
        statics=method.statics,
        bounds=method.bounds,
        robust=given.misfit == "robust",
        neighbours=neighbouring_picks(*survey.placed[1:]) if settings.has_ensemble else None,
        iterations=given.iterations,
        tolerance=given.tolerance,
    )
    groups = len(method.statics.nodes) if method.statics else 0
    level_beds = not (start.profile and start.profile.frame.ground)
    context = Context(
        mapping, quantity, survey, reference, problem.scale, groups, level_beds, method.bounds
    )
    regularizer, selector = settings.regularizer, settings.selector
    fixed = min(survey.count, len(first)) if regularizer.kind == "none" else regularizer.fixed
    rule = LambdaRule(selector.kind or "gcv", fixed, selector.range, selector.count)
    side = _side_information(setup, method, data, problem)
    return Posed(problem, build_regularizer(regularizer, context), rule, side, start)


def disturbances(setup: Setup, method: Method, data: Data, level: Callable[[], float]) -> Array:
    """Each noisy copy that stability is judged on, minus the observed data, as columns."""
    given, survey = setup.settings.stability, setup.survey
    quick = method.direct and method.backend.name == "spectral"
    count = (given and given.realizations) or (_QUICK_DRAWS if quick else _DRAWS)
    needed = 32.0 * count * (survey.count + survey.domain.size)
    setup.limit.require(needed, f"{count:,} noise draws", "Lower stability.realizations")
    noise, offset = data.copy_noise(level), np.nan_to_num(data.clean - data.observed)
    return np.column_stack([offset + noise.draw(index) for index in range(count)])


def _side_information(
    setup: Setup, method: Method, data: Data, problem: Problem
) -> SideInformation:
    settings, truth, mapping = setup.settings, setup.truth, method.forward.parameterization
    tolerance = cache(partial(Tolerance, settings.stability, mapping.cells, setup.quantity))
    deviation = (
        settings.regularizer.deviation if settings.regularizer.kind == "covariance" else None
    )
    of_image = settings.selector.quantity == "velocity"
    return SideInformation(
        unknowns=mapping.unknowns,
        reference=problem.reference,
        noise=problem.noise,
        disturbances=partial(disturbances, setup, method, data) if settings.has_noise else None,
        instability=lambda models: tolerance().worst(mapping.forward(models)),
        model_error=(lambda m: truth.rms_errors(mapping.forward(m), of_image)) if truth else None,
        prior_variance=deviation and (deviation * problem.scale) ** 2,
        scaled=settings.selector.scaled,
        folds=settings.selector.folds,
    )


def invert(setup: Setup, posed: Posed, services: Services) -> Estimate:
    def report(steps: int) -> None:
        services.progress("Gauss-Newton steps", steps, None)

    solution = gauss_newton.solve(posed.problem, posed.regularizer, posed.rule, posed.side, report)
    return Estimate(posed.problem, solution, posed.start, setup.quantity)
