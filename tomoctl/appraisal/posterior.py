"""The error bar: the posterior deviation of each cell, and samples of the ground."""

from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.response import LinearResponse, Refit
from tomoctl.appraisal.start import rival_starts
from tomoctl.core.arrays import Array
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.survey.survey import Survey

_AS_LIKELY = 1.0  # in -2 log likelihood: one standard deviation of one fitted number
_REJECTED = 9.0  # the same at three deviations: the data contradict a prior of that strength
_SMALL, _WEAKER = 3e6, 1e3  # entries of a Krylov problem that is run on to so much smaller a lambda
_UNDER_THE_RAYS = 0.98  # quantile of the crossed cells' depths; a few stray rays go deeper
_DIP = 0.1  # the slope of beds that is to be expected: about six degrees
SCALE_ERROR = 0.0025  # of all distances alike: 5 cm between wells that are 20 m apart
_LEAST_SIDEWAYS = 0.03  # change across the grid that even plain ground may have
_MOST_DRAWS = 32  # from this many draws, the solves for a few trends add little to the time
_TREND_DEVIATION = 0.5  # of the model: a prior on its level and gradients that says next to nothing


class Posterior(NamedTuple):
    """The `deviation` of the parameter, as (cells,), and `samples` of it, as (samples, cells).

    `delay` is the deviation of a fitted delay, in seconds.
    """

    deviation: Array
    samples: Array
    delay: float | None = None


def posterior(
    estimate: Estimate, survey: Survey, samples: int, lambda_from: str, of_start: bool
) -> Posterior | None:
    """What the data and the prior leave unknown, linearized about the estimate.

    The penalty lambda x' H x is read as a Gaussian prior. With A the weighted Jacobian and s the
    RMS of the weighted noise, the unknowns have the covariance (Tarantola 2005, Inverse Problem
    Theory, section 3.2)

        C = s^2 (A'A + lambda H)^-1 + D D',

    and the parameters T C T', T being the tangent. D is there if the reference is the start,
    `of_start`, and that is in doubt. For measured picks, the spread of the ground within a cell
    is added. The result is in the parameter's unit, or None if there is not a Gaussian prior.

    `lambda_from` is "evidence", a stated "prior", or an "other" rule. For the first, the smallest
    lambda that is nearly as likely is used. So it is for another rule if the data reject the prior
    that its lambda implies, and the distance of the estimate from that posterior's mean is added.
    """
    response = (
        estimate.response if lambda_from == "prior" else _under_widest_prior(estimate, lambda_from)
    )
    count = max(samples, response.draws if estimate.fits_delay else 0)
    found = conditional_deviation(response, estimate.noise, count)
    if found is None:
        return None
    deviation, draws = found
    if lambda_from == "other" and response is not estimate.response:
        away = response.family.solution(response.value) - estimate.family.solution(estimate.value)
        deviation, draws = np.hypot(deviation, estimate.tangent.dot(away)), draws + away[:, None]
    if of_start:
        doubt = _reference_deviation(estimate, survey, response)
        deviation = np.hypot(deviation, np.linalg.norm(estimate.tangent.dot(doubt), axis=1))
        draws = draws + doubt @ np.random.default_rng(6).normal(size=(doubt.shape[1], count))
    if survey.picks:
        deviation = np.hypot(deviation, _spread_within_cells(estimate))
    unknowns = estimate.model + draws[:, :samples].T
    if bounds := estimate.problem.bounds:  # nothing deviates by more than half its limits' width
        widths = estimate.tangent.slope * estimate.tangent.in_cells(bounds.upper - bounds.lower)
        deviation = np.minimum(deviation, widths / 2)
        unknowns = np.clip(unknowns, bounds.lower, bounds.upper)
    delay = delay_deviation(estimate, draws)
    return Posterior(deviation, estimate.parameterization.forward(unknowns.T).T, delay)


def _spread_within_cells(estimate: Estimate) -> Array:
    """A cell has one value, and ground that changes by c across it has the deviation c / sqrt(12).

    c is the mean of the steps to the neighbours that are ground, along each axis. No cell is known
    better than the scale of the survey, whose error no pick can show.
    """
    cells = estimate.cells
    solid = cells.active & (cells.wet < 1) & (estimate.parameters > 0)
    logs = np.log(np.where(solid, estimate.parameters, np.nan)).reshape(cells.shape)
    squares = np.zeros(cells.shape)
    for axis in range(logs.ndim):
        steps = np.diff(logs, axis=axis, prepend=np.nan, append=np.nan) ** 2
        sides = np.array([np.delete(steps, end, axis) for end in (0, -1)])
        squares += np.nansum(sides, axis=0) / np.maximum(np.isfinite(sides).sum(axis=0), 1)
    return np.abs(estimate.parameters) * np.sqrt(squares.ravel() / 12 + solid * SCALE_ERROR**2)


def delay_deviation(estimate: Estimate, draws: Array) -> float | None:
    """What the noise leaves unknown of the delay, and what it takes up of errors of the model."""
    if not estimate.fits_delay:
        return None
    system, row = estimate.family.system, len(estimate.solution.amplitudes) - 1
    taken = system.weighting.amplitudes(system.jacobian.dot(draws))[row]
    return float(np.sqrt(estimate.noise**2 * system.weighting.variances()[row] + np.mean(taken**2)))


def conditional_deviation(
    response: LinearResponse, noise: float, samples: int
) -> tuple[Array, Array] | None:
    """The first term of `posterior`: each cell's deviation, and draws as (unknowns, samples).

    A draw is the error of inverting noisy data of a sample of the prior, as in conditional
    simulation (Chilès and Delfiner 2012, Geostatistics, section 7.3). Where the diagonal of the
    inverse is out of reach, or is not all that is needed, the deviation comes from draws too.
    """
    family, value, tangent = response.family, response.value, response.tangent
    if not isinstance(family, TikhonovFamily) or value <= 0:
        return None
    variance = None
    if tangent.selects:
        variance = response.once("variance", lambda: family.posterior_variance(value))
    count = max(samples, response.draws if variance is None else 1)
    draws = noise * family.sampled_errors(value, count, lambda: response.white_noise(3, count))
    if variance is None:
        return response.deviation(draws), draws[:, :samples]
    return noise * tangent.slope * np.sqrt(tangent.in_cells(variance)), draws[:, :samples]


def _under_widest_prior(estimate: Estimate, lambda_from: str) -> LinearResponse:
    """The response under the widest prior that is nearly as likely as the best.

    With many data that is the chosen one. With few, the likeliest prior may allow no anomaly at
    all, and would claim to know every cell. Where the rays have not fitted the data as well as
    their linearization promised, the prior stays as it is and only the noise is larger.
    """
    family, noise = estimate.family, estimate.noise
    if not isinstance(family, TikhonovFamily) or estimate.value <= 0:
        return estimate.response
    if not family.quick:
        if lambda_from == "evidence":
            return estimate.response
        if np.prod(family.system.shape) < _SMALL:
            family.reach(estimate.value / _WEAKER)
    values = np.append(family.candidates(), estimate.value)
    variances = family.likeliest_noise(values, estimate.problem.noise.limits)
    deviance = family.deviance(values, variances)
    if lambda_from == "other" and deviance[-1] < deviance.min() + _REJECTED:
        return estimate.response
    best = deviance[-1] if lambda_from == "evidence" else deviance.min()
    widest = int(np.argmin(np.where(deviance <= best + _AS_LIKELY, values, np.inf)))
    value = values[widest] * (noise**2 / variances[widest] if noise and variances[widest] else 1)
    family.reach(float(value))
    return LinearResponse(family, float(value), estimate.tangent, estimate.cells)


def trend_patterns(estimate: Estimate) -> Array:
    """Changes of the unknowns, as columns: even, sideways, growing with depth, and under the rays.

    The one sideways is that of the starting profile if its beds dipped. Between boreholes no ray
    sees it, so it must not be left as free as the others.
    """
    grid, depths = estimate.cells.grid_for("A trend"), estimate.cells.depths()
    sideways = np.zeros(grid.ndim)
    if profile := estimate.start.profile:
        dipping = _DIP * profile.possible_contrast / profile.span * grid.extent
        sideways = np.clip(dipping, _LEAST_SIDEWAYS, _TREND_DEVIATION) / _TREND_DEVIATION
    depths = depths / (depths.max() or 1.0)
    across = (((grid.centres() - grid.lower) / grid.extent - 0.5) * sideways)[:, :-1]
    crossed = estimate.tangent.in_cells(estimate.family.system.column_squares) > 0
    beneath = np.maximum(depths - np.quantile(depths[crossed], _UNDER_THE_RAYS), 0)
    patterns = np.column_stack([np.ones(grid.size), across, depths, beneath])
    return _TREND_DEVIATION * estimate.problem.scale * estimate.tangent.in_unknowns(patterns)


def refit_of(estimate: Estimate) -> Refit | None:
    """Other noise would give another starting profile. Its trends stand in for fitting it again."""
    start, response = estimate.start, estimate.response
    if not (start.fitted and start.profile and response.draws >= _MOST_DRAWS):
        return None
    if not (
        isinstance(estimate.family, TikhonovFamily)
        and np.array_equal(estimate.problem.start, estimate.problem.reference)
    ):
        return None
    patterns = trend_patterns(estimate)
    amplitudes = response.regress(response.system.dot(patterns), estimate.noise)[0]
    return Refit(response.unrecovered(patterns), amplitudes)


def _reference_deviation(estimate: Estimate, survey: Survey, response: LinearResponse) -> Array:
    """D = (I - R) [F S, P], the error that an estimate takes over from a fitted reference.

    R is the resolution matrix. F holds the `trend_patterns`, and S S' is the covariance of their
    amplitudes, as in universal kriging (Chilès and Delfiner 2012, section 3.4). P P' is the
    covariance of the starting profiles that fit about as well.
    """
    rivals = rival_starts(estimate)
    columns = [response.unrecovered(rivals) if rivals.size else rivals]
    in_doubt = estimate.start.fitted or rivals.size
    if in_doubt and survey.has_rays and response.draws >= _MOST_DRAWS:
        patterns = trend_patterns(estimate)
        _, covariance = response.regress(response.system.dot(patterns), estimate.noise)
        variances, axes = np.linalg.eigh(covariance)
        columns.append(response.unrecovered(patterns) @ axes * np.sqrt(np.maximum(variances, 0)))
    return np.hstack(columns)
