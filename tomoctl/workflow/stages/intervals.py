"""The part of `invert` that stores error bars, intervals and samples."""

from typing import NamedTuple

import numpy as np

from tomoctl.appraisal.accuracy import DEVIATIONS_95, FEWEST_HELD, Truth
from tomoctl.appraisal.estimate import Estimate
from tomoctl.appraisal.mixture import Mixture
from tomoctl.appraisal.posterior import posterior
from tomoctl.appraisal.slow_bodies import with_slow_bodies
from tomoctl.core.arrays import Array
from tomoctl.interpretation.central import CentralEstimate
from tomoctl.interpretation.derived import quantiles
from tomoctl.interpretation.ensemble import BAND, Ensemble
from tomoctl.workflow.interpreting import Answer
from tomoctl.workflow.stages.findings import Findings, deviation_of

_BY_CHANCE = 3.0  # deviations: of a few parameters, a fifth may miss by less through noise alone
_ROUNDING = 1e-7  # of a parameter: what exact data are fitted to


class Spread(NamedTuple):
    """Each parameter's `deviation`, the `ends` of its interval, and `samples` of them all.

    It is `gaussian` if the deviation says it all. `delay` is the deviation of a fitted one, and
    `bodies` are the places of any slow bodies that rays avoid.
    """

    deviation: Array
    ends: Array
    samples: Array
    gaussian: bool
    delay: float | None
    bodies: Array | None = None


def _with_slow_bodies(estimate: Estimate, spread: Spread) -> Spread:
    parameters, grid = estimate.parameters, estimate.cells.grid_for("A body")
    mixture, middles = with_slow_bodies(estimate, Mixture.of_one(parameters, spread.deviation))
    ends = np.exp(mixture.interval().clip(-100, 100))
    if not spread.gaussian:
        ends = np.where(mixture.weights[0] < 1, ends, spread.ends)
    if not len(middles):
        return spread._replace(ends=ends)
    deviation = parameters * mixture.deviation(np.log(parameters))
    return spread._replace(
        deviation=deviation, ends=ends, gaussian=False, bodies=grid.centres()[middles]
    )


def spread_of_members(answer: Answer, members: Ensemble) -> Spread:
    """Between boreholes it also allows for slow bodies, which no hypothesis has."""
    estimate, slowness = answer.estimate, members.slowness
    delay = None
    if answer.beds and answer.setup.settings.inversion.delay == "fit":
        delay = float(answer.beds.delay.std())
    elif isinstance(estimate, CentralEstimate) and estimate.fits_delay:
        delay = estimate.delay_deviation
    spread = Spread(
        estimate.parameters
        * np.sqrt(members.weights @ np.log(slowness / estimate.parameters) ** 2),
        quantiles(slowness, members.weights, BAND[1:]),
        members.samples(answer.setup.settings.appraisal.samples),
        False,
        delay,
    )
    return (
        spread
        if answer.beds or answer.setup.survey.is_shallow
        else _with_slow_bodies(estimate, spread)
    )


def spread_of_estimate(answer: Answer) -> Spread | None:
    """The Gaussian posterior of one smooth estimate, if its regularizer has one."""
    settings, rule, estimate = answer.setup.settings, answer.posed.rule, answer.estimate
    chosen = "prior" if answer.posed.side.prior_variance else "other"
    if chosen == "other" and rule.fixed is None and rule.selector == "evidence":
        chosen = "evidence"
    of_start, parameters = settings.regularizer.reference == "start", estimate.parameters
    bars = posterior(estimate, answer.setup.survey, settings.appraisal.samples, chosen, of_start)
    if bars is None:
        return None
    ends = parameters + DEVIATIONS_95 * bars.deviation * np.array([[-1], [1]])
    spread = Spread(bars.deviation, ends, bars.samples, True, bars.delay)
    logarithmic = estimate.parameterization.logarithmic and answer.setup.kind.rays
    return _with_slow_bodies(estimate, spread) if logarithmic else spread


def against_truth(
    truth: Truth | None, parameters: Array, deviation: Array, ends: Array | None = None
) -> Findings:
    """Where the 95% intervals hold a known truth. They lie between any `ends` of the image."""
    if truth is None:
        return Findings()
    deviation = np.maximum(deviation, _ROUNDING * np.abs(truth.parameters))
    held, active = truth.held(parameters, deviation), truth.cells.active
    if ends is not None:
        held = (ends[0] <= truth.image * (1 + 1e-12)) & (truth.image * (1 - 1e-12) <= ends[1])
    share = 100 * held[active].mean()
    found = Findings(
        {"truth_held": held.reshape(truth.cells.shape)}, {"interval_coverage_percent": share}
    )
    if share < FEWEST_HELD and not truth.held(parameters, deviation, _BY_CHANCE)[active].all():
        parts = "cells" if truth.cells.grid else "parameters"
        found.notes.warn(
            "The estimate differs from the true model by more than its error bars: "
            "the 95% intervals "
            f"hold the truth in {share:.0f}% of the {parts}.",
            "doubtful",
        )
    return found


def error_bars(answer: Answer, spread: Spread) -> Findings:
    """`*_std`, `*_low`, `*_high` and `*_samples`."""
    setup, estimate, deviation, ends = answer.setup, answer.estimate, spread.deviation, spread.ends
    cells, quantity, parameters = estimate.cells, estimate.quantity, estimate.parameters
    if (limits := answer.method.limits) is not None:
        ends = np.clip(ends, *limits.T)
    bars = deviation_of(estimate, "std", deviation) + Findings({"slow_bodies": spread.bodies})
    if spread.delay is not None:
        bars.arrays["delay_std"] = bars.metrics["delay_std"] = spread.delay
    if cells.grid is None:
        return bars + against_truth(setup.truth, parameters, deviation)
    ends = np.array([np.minimum(ends[0], parameters), np.maximum(ends[1], parameters)])
    ends = np.sort(quantity.image_of(np.maximum(ends, 0) if quantity.positive else ends), axis=0)
    images = {"low": ends[0], "high": ends[1], "samples": quantity.image_of(spread.samples)}
    for name, values in images.items():
        bars.arrays[f"{quantity.array}_{name}"] = cells.gridded(values) if len(values) else None
    return bars + against_truth(
        setup.truth, parameters, deviation, None if spread.gaussian else ends
    )
