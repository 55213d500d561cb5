"""Inverting other data than the times, along the rays of a velocity model and on its grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.appraisal.accuracy import Truth
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.posterior import posterior
from tomoctl.appraisal.scatter import Tolerance
from tomoctl.core.arrays import Array, finite
from tomoctl.defaults.estimator import spans_dips, supports_statics
from tomoctl.defaults.regularizer import Context, build_regularizer
from tomoctl.defaults.starting_model import Start
from tomoctl.inverse import gauss_newton
from tomoctl.inverse.forward_model import ForwardModel
from tomoctl.inverse.noise_level import NoiseLevel, data_weights
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.regularization.envelope import envelope_of
from tomoctl.inverse.regularization.regularizers import Geostatistical, Regularizer
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.inverse.selection.side_information import SideInformation
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.solvers.barrier import Bounds
from tomoctl.inverse.statics import Statics, statics_for, with_column
from tomoctl.model.parameterization import Cells
from tomoctl.model.quantity import Quantity
from tomoctl.physics.base import Physics
from tomoctl.spec.appraisal import StabilitySettings
from tomoctl.spec.method import InversionSettings, RegularizerSettings, SelectorSettings
from tomoctl.survey.noise import Noise
from tomoctl.survey.survey import Survey

FREE = 1e6  # noise variances: a prior that holds an offset back no more than rounding requires

# The Matérn order, and the deviation of its logarithm. With no rays to bend, it can be left freer.
_SMOOTHNESS, _SMOOTHNESS_DEVIATION = 1.5, 0.7
_NARROWINGS, _LEAST_FREEDOM = 3, 3.0  # of the prior; what an estimate needs to show any body
_FITTED = 20.0  # deviance that a narrowed prior gains even where anomalies are everywhere
_TEMPER = 3.0  # differences of deviance are divided by this, since each is good to only about 10
_SURE = 0.99  # probability from which a rival would not move an interval
_DRAWS = 20  # noisy copies, for the selector that judges by scatter
_SIGNAL = 0.03  # of the largest data: a smaller residual is no outlier, even among exact data

_EVIDENCE = SelectorSettings(kind="evidence")


@dataclass(frozen=True, eq=False)
class Measurement:
    """Data `observed` at the sensors of a `survey`, with NaN for none, and their `physics`.

    `errors` are relative, and the noise is at least `least_error`. The data share an unknown
    `offset`, and may have statics of these `kinds`.
    """

    survey: Survey
    physics: Physics
    quantity: Quantity
    observed: Array
    errors: Array | None
    least_error: float
    kinds: tuple[str, ...]
    offset: bool = True
    truth: Truth | None = None


class MeasurementMethod(NamedTuple):
    """How to invert a measurement. `backend` gives the one for a regularizer and a shape."""

    regularizer: RegularizerSettings
    selector: SelectorSettings
    inversion: InversionSettings
    stability: StabilitySettings | None
    robust: bool
    backend: Callable[[RegularizerSettings, tuple[int, int]], Backend]

    @property
    def rule(self) -> LambdaRule:
        selector = self.selector
        return LambdaRule(
            selector.kind or "gcv", self.regularizer.fixed, selector.range, selector.count
        )

    @property
    def bounded(self) -> bool:
        """Whether it has an objective that can be minimised within bounds."""
        return self.regularizer.control == "lambda"

    def pilot(self, survey: Survey) -> "MeasurementMethod":
        """The automatic method, which also finds how large the noise and the statics are."""
        automatic = RegularizerSettings(kind="covariance", dip="fit" if spans_dips(survey) else 0.0)
        return self._replace(regularizer=automatic, selector=_EVIDENCE)

    def is_automatic(self) -> bool:
        regularizer, selector = self.regularizer, self.selector
        fitted = not (regularizer.lengths or regularizer.smoothness or regularizer.correlation)
        free = (
            regularizer.fixed is None
            and not regularizer.deviation
            and regularizer.dip in ("fit", 0)
        )
        return (
            regularizer.kind == "covariance"
            and fitted
            and free
            and dict(selector) == dict(_EVIDENCE)
        )


class PriorChoice(NamedTuple):
    """The likelier of two automatic estimates, the other, and the `probability` of the first."""

    best: Estimate
    rival: Estimate
    probability: float


def _statics(data: Measurement) -> Statics | None:
    used = np.isfinite(data.observed)
    ends = data.survey.placed[1:]
    kinds = [k for k in data.kinds if supports_statics(k, ends[0][used], ends[1][used])]
    statics = statics_for(kinds, False, *ends)
    if statics and "angle" in kinds:
        # Between two wells a ray's length is a function of its angle. What uniform ground would
        # give is taken out of these statics, or they would take the ground's place.
        uniform = data.physics.linearize(np.ones(data.survey.domain.size)).predicted
        basis, columns = np.column_stack([np.ones(len(used)), uniform]), statics.columns.toarray()
        own = statics.groups == kinds.index("angle")
        columns[:, own] -= basis @ np.linalg.lstsq(basis[used], columns[used][:, own])[0]
        statics = replace(statics, columns=sparse.csr_array(columns))
    return with_column(statics, np.ones(len(used)), FREE) if data.offset else statics


def pose(data: Measurement, method: MeasurementMethod, reference: float, scale: float) -> Problem:
    """Around a uniform `reference`. The offset, if any, is the last of the statics."""
    cells = data.survey.domain
    noise = NoiseLevel(data_weights(data.observed, data.errors)).above(data.least_error)
    sizes = np.abs(finite(data.observed) - np.nanmedian(data.observed))
    least = _SIGNAL * float(np.quantile(sizes, 0.99, method="lower"))
    return Problem(
        forward=ForwardModel(data.physics, Cells(cells)),
        observed=np.nan_to_num(data.observed),
        noise=replace(noise, least_spread=max(noise.least_spread, least)),
        reference=np.full(cells.size, reference),
        start=np.full(cells.size, reference),
        backend=method.backend(method.regularizer, (data.survey.count, cells.size)),
        scale=scale,
        statics=_statics(data),
        robust=method.robust,
        iterations=method.inversion.iterations,
        tolerance=method.inversion.tolerance,
    )


def _side(data: Measurement, method: MeasurementMethod, problem: Problem) -> SideInformation:
    cells, truth = data.survey.domain, data.truth
    tolerance = cache(partial(Tolerance, method.stability, cells, data.quantity))
    deviation = method.regularizer.kind == "covariance" and method.regularizer.deviation

    def disturbances(level: Callable[[], float]) -> Array:
        noise = Noise(level() / np.where(problem.weights > 0, problem.weights, np.inf))
        return np.column_stack([noise.draw(index) for index in range(_DRAWS)])

    return SideInformation(
        unknowns=cells,
        reference=problem.reference,
        noise=problem.noise,
        disturbances=disturbances,
        instability=lambda models: tolerance().worst(models),
        model_error=partial(truth.rms_errors, of_image=False) if truth else None,
        prior_variance=(deviation * problem.scale) ** 2 if deviation else None,
        scaled=method.selector.scaled,
        folds=method.selector.folds,
    )


def _solved(
    data: Measurement, method: MeasurementMethod, problem: Problem, prior: Regularizer
) -> Estimate:
    rule = method.rule
    if method.regularizer.kind == "none":
        rule = replace(rule, fixed=min(data.survey.count, len(problem.reference)))
    solution = gauss_newton.solve(problem, prior, rule, _side(data, method, problem))
    return Estimate(problem, solution, Start(problem.reference), data.quantity)


def _prior(data: Measurement, method: MeasurementMethod, problem: Problem) -> Regularizer:
    mapping, groups = problem.forward.parameterization, problem.statics and problem.statics.nodes
    context = Context(
        mapping, data.quantity, data.survey, problem.reference, problem.scale, len(groups or ())
    )
    return build_regularizer(method.regularizer, context)


def everywhere(data: Measurement, method: MeasurementMethod, problem: Problem) -> Estimate:
    """Under the automatic prior, which expects the same of every cell."""
    automatic = method.pilot(data.survey)
    prior = _prior(data, automatic, problem)
    assert isinstance(prior, Geostatistical) and prior.prior
    centre = replace(prior.prior.centre, smoothness=_SMOOTHNESS)
    hyperprior = replace(prior.prior, centre=centre, smoothness_deviation=_SMOOTHNESS_DEVIATION)
    prior = replace(prior, prior=hyperprior, current=replace(prior.current, correlation=centre))
    return _solved(data, automatic, problem, prior)


def deviance(estimate: Estimate) -> float:
    """Its own, and the price of narrowing its prior around what the data showed."""
    narrowed = getattr(estimate.solution.regularizer, "envelope", None) is not None
    return estimate.deviance + _FITTED * narrowed


def probability_of(gain: float) -> float:
    """The probability of the second of two estimates, whose deviance is less by this."""
    return float(0.5 + 0.5 * np.tanh(gain / (4 * _TEMPER)))


def compare_priors(
    data: Measurement, method: MeasurementMethod, problem: Problem, about_median: bool
) -> PriorChoice:
    """Anomalies `everywhere`, against ones that are local in ground that is otherwise even.

    No ray between two wells sees what is the same at all depths. A prior that is the same
    everywhere therefore smears a body from well to well, and rings above and below it. The second
    prior is narrowed, a few times over, wherever the last estimate shows nothing.
    """
    first = local = everywhere(data, method, problem)
    anomaly = first.model - problem.reference
    if about_median:
        anomaly = anomaly - np.median(anomaly[first.family.system.column_squares > 0])
    for _ in range(_NARROWINGS if first.freedom > _LEAST_FREEDOM else 0):
        prior = local.solution.regularizer
        assert isinstance(prior, Geostatistical)
        current = replace(prior.current, value=None)
        prior = replace(prior, envelope=envelope_of(anomaly, first.cells), current=current)
        local = _solved(data, method.pilot(data.survey), problem, prior)
        anomaly = local.model - problem.reference
    if local is first:
        return PriorChoice(first, first, 1.0)
    probability = probability_of(deviance(first) - deviance(local))
    return (
        PriorChoice(local, first, probability)
        if probability > 0.5
        else PriorChoice(first, local, 1 - probability)
    )


def solve(
    data: Measurement, method: MeasurementMethod, problem: Problem, pilot: Estimate
) -> Estimate:
    """With what the `pilot` found of the statics, and of the prior if the method is automatic."""
    found = pilot.solution.regularizer
    problem = replace(
        problem, statics=problem.statics and problem.statics.with_variances(found.variances)
    )
    if isinstance(level := method.selector.noise, float):
        problem = replace(
            problem, noise=replace(problem.noise, assumed=level, limits=(level, level))
        )
    prior = found.held() if method.is_automatic() else _prior(data, method, problem)
    return _solved(data, method, problem, prior)


def not_negative(problem: Problem) -> Problem:
    size = len(problem.reference)
    return replace(problem, bounds=Bounds(np.zeros(size), np.full(size, np.inf)))


def residual_of(estimate: Estimate) -> tuple[Array, Array]:
    """What the model and the statics leave of each datum, and the sum of those statics."""
    problem, solution = estimate.problem, estimate.solution
    added = (
        problem.statics.columns @ solution.amplitudes if problem.statics else 0 * problem.observed
    )
    used = (problem.weights > 0) & solution.state.reached
    return np.where(used, problem.observed - solution.state.predicted - added, np.nan), added


def _deviation(
    estimate: Estimate, data: Measurement, method: MeasurementMethod, of_level: bool
) -> Array | None:
    given, rule = method.regularizer, method.rule
    chosen = "evidence" if rule.fixed is None and rule.selector == "evidence" else "other"
    chosen = "prior" if given.kind == "covariance" and given.deviation else chosen
    bars = None if given.reweighted else posterior(estimate, data.survey, 0, chosen, of_level)
    return bars.deviation if bars else None


def spanning(deviation: Array, apart: Array, probability: float) -> Array:
    """That about an estimate of this `probability`, whose rival lies `apart` from it in RMS."""
    doubt = (1 - probability) * (probability < _SURE)
    return np.sqrt((1 - doubt) * deviation**2 + doubt * apart**2)


def error_bar(
    estimate: Estimate,
    data: Measurement,
    method: MeasurementMethod,
    found: PriorChoice,
    level: float | None = None,
) -> tuple[Array, str]:
    """Each cell's deviation: the "posterior" one, or without a Gaussian prior the "scatter".

    That of the automatic method spans the rival too. `level` is what the rival's statics add to
    its cells, if the reference was fitted.
    """
    of_level = level is not None and method.regularizer.reference == "start"
    if (deviation := _deviation(estimate, data, method, of_level)) is None:
        weights = estimate.problem.weights
        noise = Noise(estimate.noise / np.where(weights > 0, weights, np.inf))
        return estimate.response.scatter(noise.root)[0], "scatter"
    if method.is_automatic() and found.probability < _SURE:
        theirs = _deviation(found.rival, data, method, False)
        apart = found.rival.model + (level or 0.0) - estimate.model
        apart = np.hypot(apart, 0.0 if theirs is None else theirs)
        deviation = spanning(deviation, apart, found.probability)
    return deviation, "posterior"
